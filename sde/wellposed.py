"""What an SDE needs in order to make sense, and the interval that each state then stays in.

`sqrt(r)` needs r0 >= 0 and a drift that does not point out of the half-line at zero. These
conditions join the domain, so that no verdict rests on a point where the process does not exist.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.sde.jump_domain import allowing_for_jumps
from itoforge.sde.model import Model
from itoforge.symbolic.domains.correlations import correlation_conditions
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.functions import BRANCHED, by_formula
from itoforge.symbolic.symbols import TIME


def with_implied_domain(model: Model) -> Model:
    """Return the model with the conditions that its form implies, and its states' bounds."""
    domain = model.domain
    bounds = {x: [-sp.oo, sp.oo] for x in model.states}

    def need(*conditions: sp.Basic) -> None:
        nonlocal domain
        for condition in conditions:
            is_constant = not condition.has(TIME, AppliedUndef, *model.states)
            if is_constant and not domain.implies(condition):
                domain = domain.given(condition)

    need(*correlation_conditions(model.correlation))
    coefficients = sp.Tuple(*model.drift, *model.diffusion, *model.correlation)
    at_start = model.start_values
    for power in sp.ordered(coefficients.atoms(sp.Pow)):
        if power.exp.is_negative:
            need(*(sp.Ne(f.xreplace(at_start), 0) for f in sp.Mul.make_args(power.base)))
    for inside, relation in radicands(sp.Tuple(coefficients, model.rate or 0), domain):
        involved = inside.free_symbols & at_start.keys()
        if len(involved) == 1 and not inside.has(TIME):
            (x,) = involved
            interval, conditions = _interval(inside, x, at_start[x], domain)
            need(*conditions)
            for side, bound in enumerate(interval):
                # A root that lies beyond the bound of another is never reached.
                is_beyond = ((1 - 2 * side) * (bounds[x][side] - bound)).is_positive
                if not (bound.is_infinite or is_beyond):
                    bounds[x][side] = bound
                    need(
                        relation(at_start[x], bound) if side == 0 else relation(bound, at_start[x])
                    )
                    need(*inward_conditions(model, x, bound, 1 - 2 * side))
        need(relation(inside.xreplace(at_start), 0))
    for i, x in enumerate(model.states):
        if bounds[x][0] is -sp.oo and _stays_positive(model, i, domain):
            bounds[x][0] = sp.S.Zero
    ends = tuple((a, b) for a, b in bounds.values())
    return allowing_for_jumps(replace(model, domain=domain, bounds=ends))


def noisy_ends(model: Model) -> list[tuple[int, int]]:
    """Return the state and the side of each finite end at which the noise need not vanish."""
    return [
        (i, side)
        for i, x in enumerate(model.states)
        for side, end in enumerate(model.bounds[i])
        if not end.is_infinite
        and any(sp.expand(entry.xreplace({x: end})) != 0 for entry in model.diffusion.row(i))
    ]


def with_own_bounds(model: Model) -> Model:
    """Drop each end that only another equation asks for, and that the state's noise crosses.

    In dS = √v·S dW₁, dv = −v dt + dW₂ the root needs v ≥ 0, but v is normal. A simulator cuts v off
    at the bound. A claim about v must not rest on it.
    """
    bounds = [list(ends) for ends in model.bounds]
    for i, side in noisy_ends(model):
        if not _own_roots(model, i):
            bounds[i][side] = (-sp.oo, sp.oo)[side]
    return replace(model, bounds=tuple((a, b) for a, b in bounds))


def foreign_roots(model: Model) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Yield each unbounded noisy state of which another equation takes a root, and the radicand."""
    for inside, _ in radicands(sp.Tuple(*model.drift, model.diffusion), model.domain):
        for i, x in enumerate(model.states):
            is_line = inside.has(x) and not inside.diff(x).has(x)
            is_free = all(end.is_infinite for end in model.bounds[i])
            noise = model.diffusion.row(i)
            if is_line and is_free and any(noise) and not noise.has(*model.states):
                yield x, inside


def inflow_conditions(model: Model) -> list[sp.Basic]:
    """Return what unknown functions must meet at all times, for no drift to point out of bounds."""
    return [
        condition
        for x, ends in zip(model.states, model.bounds, strict=True)
        for end, direction in zip(ends, (1, -1), strict=True)
        if model.functions and not end.is_infinite
        for condition in inward_conditions(model, x, end, direction)
        if condition.has(AppliedUndef) and not condition.has(*model.states)
    ]


def _own_roots(model: Model, index: int) -> bool:
    """Whether a state's own equation takes a root or a logarithm of it."""
    own = sp.Tuple(model.drift[index], *model.diffusion.row(index))
    return any(inside.has(model.states[index]) for inside, _ in radicands(own, model.domain))


def radicands(expr: sp.Basic, domain: Domain) -> list[tuple[sp.Expr, type[sp.Rel]]]:
    """Return what must be positive, under a logarithm, or not negative, under a root."""
    # An inverse function counts by its formula. Only that of atanh has a logarithm that can fail.
    formulas = sp.Tuple(expr, *map(by_formula, expr.atoms(*BRANCHED)))
    whole = {n: sp.Dummy(integer=True) for n in domain.integers}
    roots = {p.base for p in formulas.atoms(sp.Pow) if not p.exp.xreplace(whole).is_integer}
    logs = sp.Tuple(expr, *map(by_formula, expr.atoms(sp.atanh))).atoms(sp.log)
    positive = [(a, sp.Gt) for a in sp.ordered({logarithm.args[0] for logarithm in logs})]
    return [*positive, *((a, sp.Ge) for a in sp.ordered(roots))]


def _interval(
    inside: sp.Expr, x: sp.Symbol, start: sp.Expr, domain: Domain
) -> tuple[tuple[sp.Expr, sp.Expr], list[sp.Basic]]:
    """Return the interval of x on which `inside` is not negative, and the conditions for that."""
    polynomial = inside.as_poly(x)
    factors = [] if polynomial is None else polynomial.factor_list()[1]
    roots = [sp.factor(-f.nth(0) / f.nth(1)) for f, k in factors if f.degree() == 1 and k % 2]
    if len(roots) == 1 and polynomial.degree() % 2:
        lead, root = polynomial.LC(), roots[0]
        if domain.implies(lead < 0) or domain.implies(start < root):
            return (-sp.oo, root), [lead <= 0]
        if domain.implies(sp.Ne(sp.denom(root), 0)):
            return (root, sp.oo), [lead >= 0]
    if len(roots) == 2 and polynomial.degree() == 2:
        lead = polynomial.LC()
        # With no assumption to order the roots, (x - a)*(b - x) is taken to mean a <= b.
        rising = [f for f in sp.Mul.make_args(inside) if f.diff(x) == 1]
        roots.sort(key=lambda root: not any(f.xreplace({x: root}) == 0 for f in rising))
        low, high = roots[::-1] if domain.implies(roots[1] <= roots[0]) else roots
        if domain.implies(lead <= 0) or (
            lead.could_extract_minus_sign() and not domain.implies(lead > 0)
        ):
            return (low, high), [lead <= 0, low <= high]
    return (-sp.oo, sp.oo), []


def inward_conditions(
    model: Model, x: sp.Symbol, bound: sp.Expr, direction: int
) -> Iterator[sp.Basic]:
    """Yield the conditions that the drift at a bound points inward, under each measure."""
    index = model.states.index(x)
    for drift in (model.drift[index], model.risk_neutral.drift[index]):
        push = sp.factor(direction * drift.xreplace({x: bound}))
        if push.has(sp.I) or push.is_extended_real is False:
            continue  # the bound of another root comes first
        if not push.has(sp.zoo, sp.nan, sp.oo, -sp.oo) and not _has_power_of_zero(push):
            yield push >= 0


def _has_power_of_zero(expr: sp.Expr) -> bool:
    return any(power.base == 0 for power in expr.atoms(sp.Pow))


def _stays_positive(model: Model, index: int, domain: Domain) -> bool:
    """Whether the noise dies at zero, and neither the drift there nor the start is negative."""
    at_zero = {model.states[index]: sp.S.Zero}
    pushes = [m.drift[index].xreplace(at_zero) for m in (model, model.risk_neutral)]
    return (
        all(entry.xreplace(at_zero) == 0 for entry in model.diffusion.row(index))
        and not sp.Tuple(*pushes).has(sp.zoo, sp.nan, sp.oo, -sp.oo)
        and all(domain.implies(value >= 0) for value in (model.starts[index], *pushes))
    )
