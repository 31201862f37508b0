"""The words of calculus: integrals, limits, derivatives, substitution and differentials."""

from collections.abc import Callable

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.syntax import Call, Node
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
from itoforge.verification.language.names import TIME_NAMES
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
    s, body = placeholder(name, len(reader.bound)), node.operands[0]
    if lower == upper:
        return sp.S.Zero

    def integrand(local: Reader) -> sp.Expr:
        if noise is not None and name in TIME_NAMES and symbol(name) in context.base.parameters:
            value = local.expression(body, inside)
        elif _is_own(local, name, scope, context.base.parameters) and local.misses(
            name, body, inside
        ):
            value = _put(local, body, scope, symbol(name), s)
        else:
            local.require_reach(name, body, inside)
            value = local.expression(body, inside)
        return local.restricted(local.paths.explicit(value))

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
        value = _read(local, node.operands[0], inside, x)
        if x == TIME and order:
            value = _along_paths(local, value)
        for _ in range(int(order)):
            value = _slope(local, value, x)
        return value

    value = _moving(reader, x, at, work)
    return value if x == at else substituted(value, {x: at}, reader.context.domain)


def _along_paths(reader: Reader, value: sp.Expr) -> sp.Expr:
    """Write the bare states as values at t if one of them has no noise, so that it moves.

    A state that loses its noise only in one case of the claim stays as it is in the others.
    """
    paths, model = reader.paths, reader.context.base
    cases = sp.Tuple(*reader.notes.case).free_symbols
    for i, x in enumerate(model.states):
        if not value.has(x) or model.diffusion.row(i).free_symbols & cases:
            continue
        if not any(paths.differential(paths.at(x, TIME), TIME, reader.context)[1:]):
            if paths.bare(value).has(TIME):
                raise Undecided(
                    f"{x} has no noise, so a derivative in t may hold it fixed or follow it; write "
                    f"drift(…) to follow it, or substitute a new name for {x} to hold it"
                )
            return paths.explicit(value)
    return value


def _slope(reader: Reader, value: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Differentiate along the path for a process with no noise, and otherwise partially."""
    paths = reader.paths
    if x in reader.context.base.states:
        reader.notes.is_pointwise = True
        return paths.bare(value).diff(x)
    _refuse_hidden(reader, value, x)
    is_held = is_followed = False
    held = {atom: sp.Dummy(real=True) for atom in paths.atoms(value)}
    plain, slope = value.xreplace(held), sp.S.Zero
    for atom in (atom for atom in held if atom.has(x)):
        now = placeholder("now")
        drift, *noises = paths.differential(atom.func(now), now, reader.context)
        if not any(noises):
            speed = drift.xreplace({now: atom.args[0]}) * atom.args[0].diff(x)
            is_followed = True
            slope += plain.diff(held[atom]) * speed
        elif not paths.are_states(atom) and atom.func.__name__ not in reader.context.base.noises:
            raise Undecided("a stochastic integral has no derivative in time")
        elif not plain.has(x):
            # With no time of its own in the formula, a partial derivative cannot be what is meant.
            raise Undecided(f"{text(atom)} has no derivative in time; write d(…) or drift(…)")
        else:
            is_held = True
    if is_held and is_followed:
        raise Undecided("one process here has a derivative in time and one has none; write d(…)")
    return (slope + plain.diff(x)).xreplace({dummy: atom for atom, dummy in held.items()})


def substitution(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    name, model = label(node.operands[1]), reader.context.base
    value, x = reader.expression(node.operands[2], scope), symbol(name)
    if _is_own(reader, name, scope, (*model.states, *model.parameters)):
        return _put(reader, node.operands[0], scope, x, value)
    reader.require_reach(name, node.operands[0], inside := {**scope, name: value})
    return reader.expression(node.operands[0], inside)


def _is_own(reader: Reader, name: str, scope: Scope, among: tuple[sp.Symbol, ...]) -> bool:
    """Whether a name stands for one of these symbols, and no other bound name holds that."""
    x, values = symbol(name), {key: reader.paths.bare(value) for key, value in scope.items()}
    return x in among and values.pop(name, x) == x and not sp.Tuple(*values.values()).has(x)


def _put(reader: Reader, body: Node, scope: Scope, x: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """Derive a formula with a parameter or a state left free, and then put a value in for it."""
    inner = reader.paths.bare(_moving(reader, x, x, lambda local: _read(local, body, scope, x)))
    _refuse_hidden(reader, inner, x)
    domain = reader.context.released(x).domain
    if x in reader.context.base.parameters:
        if x in domain.integers and not (value.is_integer or value in domain.integers):
            raise Undecided(f"{x} is an integer, and {text(value)} is not shown to be one")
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
        value = _read(local, node.operands[0], inside, x)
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
    if is_own and len(sides) == 1:
        allowed = context.base.state_domain
        other = next((near[k] for k in near if k not in sides), None)
        if other and not allowed.given(*other).is_empty():
            cases = (case for case in reader.notes.case if isinstance(case, sp.Rel))
            if allowed.given(*other, *cases).is_empty():
                raise Undecided(f"the claim falls into cases on the two sides of {text(target)}")
    local = context if is_own else context.forgetting(x)
    values = []
    for side in sides or ([] if is_own else near):

        def choose(need: NeedsCases, side: int = side) -> sp.Basic:
            if not any(c.has(x) for c in need.conditions):
                raise need
            for case in (c for c in need.conditions if isinstance(c, sp.Rel)):
                gap, met = constraint(case)
                if eventual_sign(gap, x, target, side, context.domain) in met:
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
    known = reader.vocabulary
    noises = {*reader.paths.noises} - {*known.names, *known.states}
    if name not in scope and name in (*noises, *known.functions, *known.counters):
        raise Undecided(f"{name} is a function of time; write the formula in a new name")
    at = scope.get(name, own)
    is_shared = any(value.has(own) for other, value in scope.items() if other != name)
    if reader.paths.bare(at) == own and not is_shared:
        return own, own, {**scope, name: own}
    x = sp.Dummy(name, real=True)
    reader.require_reach(name, node.operands[0], {**scope, name: x})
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


def _read(reader: Reader, body: Node, scope: Scope, x: sp.Symbol) -> sp.Expr:
    """Read a formula in which x is to move, and refuse it if a random value would move too.

    Only the present states of a price, a differential or E[… | t] are held, as its coordinates.
    """
    paths, notes, model = reader.paths, reader.notes, reader.context.base
    if x not in (*model.parameters, *model.states):
        return reader.expression(body, scope)
    was_pointwise, notes.is_pointwise = notes.is_pointwise, False
    try:
        value = reader.expression(body, scope)
        is_held = notes.is_pointwise and not (reader.is_averaged or sp.Tuple(*model.starts).has(x))
    finally:
        notes.is_pointwise |= was_pointwise
    seen = paths.bare(value) if is_held or x in model.states else paths.explicit(value)
    solved = seen if x in model.states else without_certainties(seen, paths, reader.context)
    for atom in paths.atoms(solved):
        if paths.are_states(atom):
            raise Undecided(f"there is no method for how {text(atom)} depends on {x}")
    return value if solved == seen else solved


def _refuse_hidden(reader: Reader, value: sp.Expr, x: sp.Symbol) -> None:
    is_coordinate = reader.notes.is_pointwise and reader.paths.are_states(value)
    if reader.paths.depends(value, x) and not is_coordinate:
        raise Undecided(f"there is no method for how a random path depends on {x}")
