"""The `.ito` text of a model that was derived rather than read."""

from itertools import combinations

import sympy as sp

from itoforge.sde.generator import differential
from itoforge.sde.model import Model
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import DT, start_name, symbol


def source_text(model: Model) -> str:
    """Statements that read back as this SDE, with a parameter for each start that is new."""
    lines = ["model model"]
    for i, x in enumerate(model.states):
        change = differential(model, model.drift[i], tuple(model.diffusion.row(i)))
        lines.append(f"d{x} = {text(change) if change != 0 else '0 dt'}")
    driving = [k for k in range(len(model.noises)) if any(model.diffusion.col(k))]
    for j, k in combinations(driving, 2):
        if model.correlation[j, k] != 0:
            product = text(model.correlation[j, k] * DT)
            lines.append(f"d{model.noises[j]}*d{model.noises[k]} = {product}")
    is_stated = model.has_rate_line or model.asset is not None
    if model.rate is not None and (is_stated or (model.rate,) != model.states):
        lines.append(f"rate {text(model.rate)}")
    if model.asset is not None:
        label = f"{model.asset_name} = " if model.asset_name else ""
        lines.append(f"asset {label}{text(model.asset)}")
    lines += [f"risk d{model.noises[k]} = {text(model.risk[k])}" for k in driving if model.risk[k]]
    used = sp.Tuple(*model.drift, model.diffusion, model.correlation, model.rate or 0, *model.risk)
    used = sp.Tuple(*used, model.asset or 0)
    known = used.free_symbols | {symbol(start_name(str(x))) for x in model.states}
    lines += [
        f"{x}(0) = {text(start)}"
        for x, start in zip(model.states, model.starts, strict=True)
        if start.free_symbols <= used.free_symbols and str(start) != start_name(str(x))
    ]
    conditions = [text(c) for c in model.domain.conditions if c.free_symbols <= known]
    conditions += [f"{n} integer" for n in sp.ordered(model.domain.integers & known)]
    if conditions:
        lines.append(f"assume {', '.join(conditions)}")
    if defaults := [f"{name} = {text(value)}" for name, value in model.defaults if name in known]:
        lines.append(f"default {', '.join(defaults)}")
    return "\n".join(lines) + "\n"
