"""The sizes of jumps in a claim: their averages, and the values that they can take."""

from collections.abc import Sequence

import sympy as sp

from itoforge.sde.jumps import Jump
from itoforge.sde.size_laws import DoubleExponential, LogNormal, Normal
from itoforge.sde.sizes import Size, averaged, sizes_in
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.symbols import DT, TIME
from itoforge.verification.language.context import HELD, Context
from itoforge.verification.language.paths import Paths


def over_sizes(
    expr: sp.Expr, sizes: Sequence[Size], paths: Paths, context: Context, time: sp.Expr = TIME
) -> sp.Expr:
    """Average `expr` over the sizes of a jump at `time`, and require the average to be finite."""
    used = sizes_in([expr], sizes)
    then = [Size(x, law.mapped(lambda e: _at(e, time, paths, context))) for x, law in used]
    value, margins = averaged(expr, then)
    real = (paths.bare(sp.re(margin) if margin.has(sp.I) else margin) for margin in margins)
    context.require(tuple(margin > 0 for margin in real), "the average over the jumps")
    return value


def mean_rate(
    changes: Sequence[sp.Expr], paths: Paths, context: Context, time: sp.Expr = TIME
) -> sp.Expr:
    """Return the mean of Σ change·dN per unit of time, given the states at `time`."""
    total = sp.S.Zero
    for jump, change in zip(context.model.jumps, changes, strict=True):
        mean = over_sizes(change, jump.sizes, paths, context, time)
        refuse_sizes(mean, paths)
        total += _at(jump.intensity, time, paths, context) * mean
    return total


def compensated(parts: dict[sp.Expr, sp.Expr], paths: Paths, context: Context) -> sp.Expr:
    """Return the dt coefficient among `parts`, with the sizes of c·(dN − λ dt) averaged out."""
    from_jumps = [parts[jump.differential] for jump in context.base.jumps]
    shared = sizes_in(from_jumps, context.model.sizes)
    return over_sizes(parts[DT], shared, paths, context)


def refuse_sizes(expr: sp.Basic, paths: Paths) -> None:
    """Raise Undecided if a size stands where it belongs to no jump."""
    for size in paths.sizes(expr):
        raise Undecided(
            f"{size} is drawn anew at each jump, so it has a meaning only in the coefficient of "
            "its counter, in an integral against that, or alone in E, Var or Cov"
        )


def in_support(jump: Jump, expr: sp.Basic, context: Context) -> Context:
    """Return the context with the sizes in `expr` kept to the supports of their laws."""
    for x, law in sizes_in(expr.free_symbols, jump.sizes):
        lower, upper = law.support
        context = context.assuming(x >= lower, x <= upper)
    return context


def happens(jump: Jump, expr: sp.Basic) -> sp.Basic:
    """Return a condition under which the jump can come, with these values of its sizes."""
    needed = [jump.intensity > 0]
    for x, law in sizes_in(expr.free_symbols, jump.sizes):
        spreads = law.arguments[1:] if isinstance(law, Normal | LogNormal) else law.arguments
        needed += [x > law.support[0], *(spread > 0 for spread in spreads)]
        if isinstance(law, DoubleExponential):
            needed.append(law.arguments[0] < 1)
    return sp.And(*needed)


def _at(expr: sp.Expr, time: sp.Expr, paths: Paths, context: Context) -> sp.Expr:
    """Write a coefficient of the model in the claim's terms, at a time."""
    then = {x: paths.at(x, time) for x in context.base.states}
    return expr.xreplace({TIME: time, HELD: TIME, **then})
