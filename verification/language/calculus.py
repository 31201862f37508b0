"""The words of calculus: integrals, limits, derivatives, substitution and differentials."""

from collections.abc import Callable

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.syntax import Call
from itoforge.notation.translate import Scope
from itoforge.notation.trees import label
from itoforge.sde.generator import differential
from itoforge.symbolic.algebra.cases import NeedsCases, Undecided, sign
from itoforge.symbolic.algebra.limits import eventual_sign, limit, substituted
from itoforge.symbolic.algebra.normal_form import vanishes
from itoforge.symbolic.domains.slack_variables import constraint
from itoforge.symbolic.polynomials import polynomial
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, symbol
from itoforge.verification.integrals import definite
from itoforge.verification.language.context import Guarded
from itoforge.verification.language.existence import require_existence
from itoforge.verification.language.expectations import without_certainties
from itoforge.verification.language.future import placeholder
from itoforge.verification.language.jumps import mean_rate, refuse_sizes
from itoforge.verification.language.reading import Reader, Result

_CLOSE = sp.Rational(1, 10**9)


class _Cut(Exception):
    """An integrand changes its form at this point."""


class _Outside(Exception):
    """A formula has no meaning on this side of a limit."""


def integral(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    lower, upper = (reader.fixed(end, scope) for end in node.operands[2:4])
    if reader.context.precedes(lower, upper):
        return _over(reader, node, scope, (lower, upper), None)
    return -_over(reader, node, scope, (upper, lower), None)


def ito_integral(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    lower, upper = (reader.restricted(reader.time(end, scope)) for end in node.operands[2:4])
    reader.context.presuppose(lower <= upper)
    noise = reader.noise(node.operands[4] if len(node.operands) > 4 else None, node)
    return _over(reader, node, scope, (lower, upper), noise)


def _over(
    reader: Reader, node: Call, scope: Scope, ends: tuple[sp.Expr, sp.Expr], noise: int | None
) -> sp.Expr:
    """Integrate between ordered limits, cutting wherever the integrand changes its form."""
    (lower, upper), context, name = ends, reader.context, label(node.operands[1])
    s = placeholder(name, len(reader.bound))
    if lower == upper:
        return sp.S.Zero

    def integrand(local: Reader) -> sp.Expr:
        return local.restricted(local.paths.explicit(local.expression(node.operands[0], inside)))

    def choose(need: NeedsCases) -> sp.Basic:
        first = need.conditions[0]
        if not first.has(s):
            raise need
        gap = constraint(first)[0] if isinstance(first, sp.Rel) else s**2
        slope = gap.diff(s)
        if slope.has(s) and s in reader.notes.kinked:
            raise Undecided(f"the integrand changes its form where {text(first)}")
        if slope.has(s):
            reader.notes.kinked.add(s)
            return sp.true
        direction = sign(slope, context.domain)
        root = sp.expand(s - gap / slope)
        if len(need.conditions) == 1:
            context.presuppose(root <= lower if direction > 0 else root >= upper)
            return first
        if not (is_above := context.precedes(root, lower)) and not context.precedes(upper, root):
            raise _Cut(root)
        inward = 1 if is_above else -1
        gaps = ((c, *constraint(c)) for c in need.conditions if isinstance(c, sp.Rel))
        return next(c for c, g, met in gaps if inward * sign(g.diff(s), context.domain) in met)

    inside, derivatives = {**scope, name: s}, reader.notes.derivatives
    try:
        f = reader.under(context.assuming(s > lower, s < upper), s).locally(integrand, choose)
    except _Cut as cut:
        if reader.notes.derivatives > derivatives:
            raise Undecided("the integrand is the derivative of something that may jump") from None
        pieces = ((lower, cut.args[0]), (cut.args[0], upper))
        return sp.Add(*(_over(reader, node, scope, piece, noise) for piece in pieces))
    finally:
        reader.notes.kinked.discard(s)
    if noise is None or noise < len(context.base.noises):
        refuse_sizes(f, reader.paths)
    atoms = reader.paths.atoms(f)
    if noise is None and not any(atom.has(s) for atom in atoms):
        held = {atom: sp.Dummy(real=True) for atom in atoms}
        value = definite(f.xreplace(held), s, lower, upper, context.domain)
        return value.xreplace({dummy: atom for atom, dummy in held.items()})
    if noise is not None and not all(a.has(s) or context.precedes(a.args[0], lower) for a in atoms):
        problem = "this integrand looks ahead in time"
        raise InputError(problem, f"write each process at {name}, as in r({name})", node.place)
    context.presuppose(lower >= 0)
    value = reader.paths.integral(f, s, ends, noise, context)
    if noise is not None and lower == 0:
        for atom in reader.paths.atoms(value):
            if atom.args == (upper,) and upper is not sp.oo:
                require_existence(atom, reader.paths, context)
    if noise is not None and (lag := reader.lag(noise, s)) != 0:
        value -= reader.paths.integral(f * lag, s, ends, None, context)
    return value


def derivative(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    order = reader.fixed(node.operands[2], scope) if len(node.operands) > 2 else sp.S.One
    if not (order.is_Integer and order >= 0):
        raise InputError("the order of a derivative is a whole number", "give one", node.place)
    x, at, inside = _variable(reader, node, scope)
    reader.notes.derivatives += 1

    def work(local: Reader) -> sp.Expr:
        value = local.expression(node.operands[0], inside)
        for _ in range(int(order)):
            value = _slope(local, value, x)
        return value

    value = _moving(reader, x, at, work)
    return value if x == at else substituted(value, {x: at}, reader.context.domain)


def _slope(reader: Reader, value: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Differentiate along the path for a process with no noise, and otherwise partially."""
    paths = reader.paths
    if x in reader.context.base.states:
        reader.notes.is_pointwise = True
        return paths.bare(value).diff(x)
    _refuse_hidden(reader, value, x)
    held = {atom: sp.Dummy(real=True) for atom in paths.atoms(value)}
    plain, slope = value.xreplace(held), sp.S.Zero
    for atom in (atom for atom in held if atom.has(x)):
        now = placeholder("now")
        drift, *noises = paths.differential(atom.func(now), now, reader.context)
        if not any(noises):
            speed = drift.xreplace({now: atom.args[0]}) * atom.args[0].diff(x)
            slope += plain.diff(held[atom]) * speed
        elif not paths.are_states(atom) and atom.func.__name__ not in reader.context.base.noises:
            raise Undecided("a stochastic integral has no derivative in time")
        elif not plain.has(x):
            # With no time of its own in the formula, a partial derivative cannot be what is meant.
            raise Undecided(f"{text(atom)} has no derivative in time; write d(…) or drift(…)")
    return (slope + plain.diff(x)).xreplace({dummy: atom for atom, dummy in held.items()})


def substitution(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    name, model = label(node.operands[1]), reader.context.base
    value, x = reader.expression(node.operands[2], scope), symbol(name)
    if name in scope or x not in (*model.states, *model.parameters):
        return reader.expression(node.operands[0], {**scope, name: value})
    inner = _moving(reader, x, x, lambda local: local.expression(node.operands[0], scope))
    inner = reader.paths.bare(inner)
    _refuse_hidden(reader, inner, x)
    domain = reader.context.released(x).domain
    if x in model.parameters:
        for condition in (c for c in domain.conditions if c.has(x)):
            if not domain.implies(condition.xreplace({x: value})):
                raise Undecided(f"{x} = {text(value)} is not shown to meet {text(condition)}")
    return substituted(inner, {x: reader.paths.bare(value)}, domain)


def limiting(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    x, _, inside = _variable(reader, node, scope)
    target = reader.fixed(node.operands[2], scope)
    tied = (sp.Tuple(*pair) for pair in reader.context.values.items())
    if any(pair.has(x) and len(pair.free_symbols) > 1 for pair in tied) or target.has(x):
        raise Undecided(f"{x} cannot move alone, since an equality ties it to something else")

    def work(local: Reader) -> sp.Expr:
        value = local.expression(node.operands[0], inside)
        if x in local.context.base.states:
            value = local.paths.bare(value)
        elif not local.notes.is_pointwise:
            value = without_certainties(local.paths.explicit(value), local.paths, local.context)
        elif x == TIME:
            value = local.paths.explicit(value)
        _refuse_hidden(local, value, x)
        if any(atom.has(x) for atom in local.paths.atoms(value)):
            value = _by_continuity(local, local.restricted(value), x, target)
        return local.restricted(value)

    return limit_of(reader, work, x, target)


def _by_continuity(reader: Reader, value: sp.Expr, x: sp.Symbol, target: sp.Expr) -> sp.Expr:
    """Return the limit of a polynomial in states at the time x, or of its exponential.

    Each coefficient must have a finite limit, since (X(T) − X(t))/(T − t) has none.
    """
    paths, context = reader.paths, reader.context
    if isinstance(value, sp.exp):
        return sp.exp(_by_continuity(reader, value.exp, x, target))
    names = {atom: sp.Dummy(real=True) for atom in paths.atoms(value) if atom.has(x)}
    terms = polynomial(value.xreplace(names), list(names.values()))
    is_plain = paths.are_states(value) and all(atom.args == (x,) for atom in names)
    is_continuous = not (target.is_infinite or context.base.further_terms)
    refusal = Undecided("there is no method for the limit of a random path")
    if terms is None or not (is_plain and is_continuous and reader.notes.is_pointwise):
        raise refusal
    there, total = [atom.func(target) for atom in names], sp.S.Zero
    for atom in there:
        require_existence(atom, paths, context)
    for powers, weight in terms.items():

        def coefficient(_: Reader, weight: sp.Expr = weight) -> sp.Expr:
            return weight

        if (found := limit_of(reader, coefficient, x, target)).has(sp.oo, -sp.oo, sp.zoo, sp.nan):
            raise refusal
        total += found * sp.Mul(*(atom**n for atom, n in zip(there, powers, strict=True)))
    return total


def limit_of(
    reader: Reader, work: Callable[[Reader], sp.Expr], x: sp.Symbol, target: sp.Expr
) -> sp.Expr:
    """Return the limit of what `work` gives, from each side on which the domain lets x come."""
    context = reader.context.released(x)
    is_own = x in (*context.base.parameters, *context.base.states)
    if target.is_infinite:
        near = {1: [sp.sign(target) * x > 1 / _CLOSE]}
    else:
        near = {k: [k * (x - target) > 0, k * (x - target) < _CLOSE] for k in (1, -1)}
    sides = [k for k in near if not context.domain.given(*near[k]).is_empty()]
    local = context if is_own else context.forgetting(x)
    values = []
    for side in sides or ([] if is_own else near):

        def choose(need: NeedsCases, side: int = side) -> sp.Basic:
            if not any(c.has(x) for c in need.conditions):
                raise need
            for case in (c for c in need.conditions if isinstance(c, sp.Rel)):
                gap, allowed = constraint(case)
                if eventual_sign(gap, x, target, side, context.domain) in allowed:
                    return case
            raise _Outside

        try:
            value = reader.under(local).locally(work, choose)
        except _Outside:
            continue
        if any(guarded.has(x) for guarded in value.atoms(Guarded)):
            raise Undecided(f"an expectation may turn infinite as {x} tends to {text(target)}")
        values.append(limit(value, x, target, side, context.domain))
    if not values:
        raise Undecided(f"{x} cannot tend to {text(target)} within the domain")
    if values[0] != values[-1] and not vanishes(values[0] - values[-1], context.domain):
        raise Undecided(f"the limits as {x} tends to {text(target)} from the two sides may differ")
    return values[0]


def ito_parts(reader: Reader, node: Call, scope: Scope) -> list[sp.Expr]:
    """Return the coefficients of dt, each dW and each dN in the first argument's differential."""
    now = scope.get("t", TIME)
    reader.notes.derivatives += 1
    running = TIME if now == TIME else placeholder("now")
    reader.notes.is_pointwise = True

    def work(local: Reader) -> list[sp.Expr]:
        f = local.paths.explicit(local.expression(node.operands[0], {**scope, "t": running}))
        return local.paths.differential(f, running, local.context, bare=now == TIME)

    parts = _moving(reader, running, now, work)
    return [reader.paths.bare(part.xreplace({running: now})) for part in parts]


def ito_differential(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    model, (drift, *noises) = reader.context.base, ito_parts(reader, node, scope)
    count = len(model.noises)
    if any(noises[count:]) and scope.get("t", TIME) != TIME:
        raise Undecided("a differential with jumps is taken only at the time t")
    return differential(model, drift, tuple(noises[:count]), noises[count:])


def drift(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    """Read drift(f), the mean rate of change, to which the jumps contribute."""
    (steady, *noises), context = ito_parts(reader, node, scope), reader.context
    if not any(changes := noises[len(context.base.noises) :]):
        return steady
    return steady + reader.paths.bare(
        mean_rate(changes, reader.paths, context, scope.get("t", TIME))
    )


def diffusion(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    noise = reader.noise(node.operands[1] if len(node.operands) > 1 else None, node)
    return ito_parts(reader, node, scope)[1 + noise]


def _variable(reader: Reader, node: Call, scope: Scope) -> tuple[sp.Symbol, sp.Expr, Scope]:
    """Return the symbol that varies, its value outside, and the scope for the first argument."""
    name = label(node.operands[1])
    own = symbol(name)
    is_formula = name in reader.definitions or name == reader.section.rate_name
    if is_formula and name not in (*scope, *reader.vocabulary.states):
        problem = f"{name} stands for a formula, so it cannot move on its own"
        raise InputError(problem, "name a parameter, a state or a time", node.operands[1].place)
    at = scope.get(name, own)
    is_shared = any(value.has(own) for other, value in scope.items() if other != name)
    if reader.paths.bare(at) == own and not is_shared:
        return own, own, {**scope, name: own}
    x = sp.Dummy(name, real=True)
    return x, at, {**scope, name: x}


def _moving(reader: Reader, x: sp.Symbol, at: sp.Expr, work: Callable[[Reader], Result]) -> Result:
    """Do some work in which x is free to move about the value that it has in the context."""
    outer = reader.context
    released = outer.released(x)
    if released == outer and x == at:
        return work(reader)

    def choose(need: NeedsCases) -> sp.Basic:
        cases = [c.xreplace({x: at}).xreplace(outer.values) for c in need.conditions]
        for case, there in zip(need.conditions, cases, strict=True):
            if outer.domain.implies(there):
                is_kink = len(cases) > 1 and vanishes(
                    outer.restricted((case.lhs - case.rhs).xreplace({x: at})), outer.domain
                )
                if is_kink:
                    raise Undecided(f"a formula changes its form at this value of {x}")
                return case
        raise NeedsCases(*cases)

    return reader.under(released).locally(work, choose)


def _refuse_hidden(reader: Reader, value: sp.Expr, x: sp.Symbol) -> None:
    is_coordinate = reader.notes.is_pointwise and reader.paths.are_states(value)
    if reader.paths.depends(value, x) and not is_coordinate:
        raise Undecided(f"there is no method for how a random path depends on {x}")
