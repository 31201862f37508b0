"""The parameters of an asset model that today's market gives: the spot, the rate and the yield."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy as sp

from itoforge.calibration.reading.option_contracts import Forwards
from itoforge.calibration.stored import model_class
from itoforge.calibration.unknowns import numbers_by_name, own_values
from itoforge.files.errors import InputError
from itoforge.runtime.lacking import NotAvailable
from itoforge.sde.generator import generator
from itoforge.sde.model import Model
from itoforge.sde.roles import option_asset
from itoforge.symbolic.arrays import vectorised
from itoforge.symbolic.symbols import TIME


def asset_market(model: Model, given: Mapping[str, float]) -> tuple[Forwards, dict[str, float]]:
    """Return the forward prices, and the model's defaults that had to be taken for them."""
    try:
        model_class(model).option  # noqa: B018
    except NotAvailable as reason:
        raise InputError(
            str(reason), "caps and swaptions need a curve: give --curve FILE"
        ) from None
    parts, held = _spot_rate_and_growth(model), own_values(model, given)
    needed = [p.name for p in model.parameters if parts.has(p) and p.name not in held]
    defaults = numbers_by_name(model.defaults)
    if any(name not in defaults for name in needed):
        raise InputError(
            "the spot, the short rate and the asset's yield are not estimated from options",
            f"give {' '.join(f'{name}=VALUE' for name in needed)}",
        )
    taken = {name: defaults[name] for name in needed}
    with np.errstate(all="ignore"):
        spot, rate, growth = (float(vectorised(part)(held | taken)) for part in parts)
    if not spot > 0:
        raise InputError(f"the spot is {spot:g}", "give one above 0")
    if not max(abs(rate), abs(rate - growth)) < 1:
        problem = f"the short rate is {rate:.0%} and the asset's yield {rate - growth:.0%}"
        raise InputError(problem, "give them as decimals, so that 3% is 0.03")
    return Forwards(spot, rate, growth), taken


@lru_cache(maxsize=16)
def _spot_rate_and_growth(model: Model) -> sp.Tuple:
    asset = option_asset(model)
    growth = sp.expand(generator(model.risk_neutral, asset) / asset)
    if len(sp.Add.make_args(growth)) > 2:  # as where a drift makes up for the jumps
        growth = sp.cancel(growth)
    parts = sp.Tuple(model.at_start(asset), model.rate or sp.S.Zero, growth)
    if parts.has(TIME, *model.states):
        raise InputError(
            f"in {model.name} the short rate or the asset's yield is not a constant",
            "to calibrate to calls and puts, write each as a parameter",
        )
    return parts
