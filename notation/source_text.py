"""The `.ito` text of a model that was derived rather than read."""

from itertools import combinations

import sympy as sp

from itoforge.sde.generator import state_differential
from itoforge.sde.model import Model
from itoforge.sde.sizes import sizes_in
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import DT, start_name, symbol


def source_text(model: Model) -> str:
    """Statements that read back as this SDE, with a parameter for each start that is new."""
    lines = ["model model"]
    for name, count in {v.func: len(v.args) for v in model.unknown_coefficients}.items():
        lines.append(f"unknown {name}({', '.join(f'x{k + 1}' for k in range(count))})")
    for i, x in enumerate(model.states):
        change = state_differential(model, i)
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
    jumps = [jump for jump in model.jumps if any(jump.changes)]
    for jump in jumps:
        lines.append(f"intensity d{jump.counter} = {text(jump.intensity)}")
        lines += [f"risk d{jump.counter} = {text(jump.risk)}"] * (jump.risk != 1)
    sizes = sizes_in((change for jump in jumps for change in jump.changes), model.sizes)
    lines += [f"jump {size}" for size in sizes]
    of_jumps = (c for jump in jumps for c in (*jump.coefficients, jump.risk))
    used = sp.Tuple(*used, model.asset or 0, *of_jumps)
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
