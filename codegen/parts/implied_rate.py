"""The short rate of a model that names none, where the drift of an asset leaves no doubt of it."""

from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.sde.model import Model
from itoforge.sde.structure import geometric_states


def with_implied_rate(model: Model) -> Model:
    """Give `model` the rate r, if it has none and each asset's pricing drift is S·(r − yields).

    An asset earns the short rate less what it pays out. So r must be the one term that is added,
    and a name by itself: numbers may be what is left of a difference.
    """
    if model.rate is not None:
        return model
    pricing = model.risk_neutral
    assets = geometric_states(pricing)
    rates = {_earned(pricing, asset) for asset in assets}
    rate = rates.pop() if len(rates) == 1 else None
    return model if rate is None or rate in assets else replace(model, rate=rate)


def _earned(model: Model, asset: sp.Symbol) -> sp.Expr | None:
    terms = sp.Add.make_args(sp.expand(model.drift[model.states.index(asset)] / asset))
    added = [term for term in terms if term.as_coeff_Mul()[0] >= 0]
    is_name = len(added) == 1 and isinstance(added[0], sp.Symbol | AppliedUndef)
    return added[0] if is_name else None
