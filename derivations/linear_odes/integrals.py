"""Integrals over time: in closed form for the classes that arise, and otherwise left standing."""

from collections.abc import Iterable
from itertools import count

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.linear_odes.constant import ConstantSolver
from itoforge.derivations.linear_odes.forcing import forcing_terms, regrouped, with_forcing_states
from itoforge.derivations.linear_odes.system import LinearSystem, Row, Span, shared_dummy
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.printing import text
from itoforge.symbolic.stable_functions import ExpDiff, LogRatio
from itoforge.symbolic.symbols import TIME

_Power = tuple[sp.Expr, sp.Expr, sp.Expr]  # coefficient, linear function, exponent


def integral(f: sp.Expr, s: sp.Symbol, span: Span, domain: Domain, stable: bool) -> sp.Expr:
    """Return ∫ f ds over the span, from its earlier end to its later one."""
    lower, upper = (span.end, span.origin) if span.backward else (span.origin, span.end)
    constant, varying = f.as_independent(s, as_Add=False)
    if varying == 1 or f == 0:
        return f * (upper - lower)
    closed = None
    if not varying.has(AppliedUndef, sp.Integral):
        closed = _of_forcing(varying, s, lower, upper, domain, stable)
        if closed is None and (powers := _powers(varying, s, domain)) is not None:
            closed = sp.Add(*(_of_power(power, s, lower, upper, stable) for power in powers))
            closed = factored(closed) if closed.is_rational_function() else closed
    return constant * (sp.Integral(varying, (s, lower, upper)) if closed is None else closed)


def growth(rate: sp.Expr, s: sp.Symbol, span: Span, domain: Domain, stable: bool) -> sp.Expr:
    """Return exp(∫ rate ds) over the span. A pole of the rate becomes a power."""
    lower, upper = (span.end, span.origin) if span.backward else (span.origin, span.end)
    powers = None if rate.is_polynomial(s) else _powers(rate, s, domain)
    if powers is None:
        constant, varying = rate.as_independent(s, as_Add=True)
        return sp.exp(constant * (upper - lower) + integral(varying, s, span, domain, stable))
    factors = []
    for term in powers:
        coefficient, line, exponent = term
        if exponent == -1:
            power = factored(coefficient / line.diff(s))
            factors.append(line.xreplace({s: upper}) ** power / line.xreplace({s: lower}) ** power)
        else:
            factors.append(sp.exp(_of_power(term, s, lower, upper, stable)))
    return sp.Mul(*factors)


def bound_variables(how_many: int, inner: sp.Basic, taken: Iterable[object]) -> list[sp.Dummy]:
    """Variables of integration whose names are neither taken nor used inside `inner`."""
    used = {*map(str, taken), *(s.name for s in inner.atoms(sp.Symbol))}
    names = (letter + (str(n) if n else "") for n in count() for letter in "suvw")
    # A Dummy cannot capture a time that is substituted later.
    free = (shared_dummy(name) for name in names if name not in used)
    return [next(free) for _ in range(how_many)]


def before_poles(coefficients: Iterable[sp.Expr], domain: Domain) -> tuple[sp.Basic, ...]:
    """Conditions on t that keep the span from time 0 clear of these coefficients' singularities."""
    later = domain.given(TIME >= 0)
    conditions = []
    for power in sp.ordered(sp.Tuple(*(a for a in coefficients if a.has(TIME))).atoms(sp.Pow)):
        if (power.exp.is_nonnegative and power.exp.is_integer) or power.base.has(AppliedUndef):
            continue
        for part in sp.Mul.make_args(factored(power.base)):
            base, multiple = part.as_base_exp()
            start = base.xreplace({TIME: sp.S.Zero})
            if base == TIME and not later.implies(integrable := multiple * power.exp > -1):
                if integrable is sp.false:
                    raise NotDerivable(f"{text(power)} cannot be integrated from time 0")
                conditions.append(integrable)
            if not base.has(TIME) or start == 0 or later.implies(base * start > 0):
                continue
            if not base.diff(TIME).has(TIME):
                zero = -start / base.diff(TIME)
                is_ahead = later.implies(zero > 0)
                conditions.append(sp.Lt(TIME, zero) if is_ahead else base * start > 0)
            elif not power.exp.is_nonnegative:
                raise NotDerivable(f"a coefficient may be infinite where {text(base)} = 0")
    return tuple(dict.fromkeys(conditions))


def _of_forcing(
    f: sp.Expr, s: sp.Symbol, lower: sp.Expr, upper: sp.Expr, domain: Domain, stable: bool
) -> sp.Expr | None:
    held = sp.Dummy("t", real=True)
    forcing = f.xreplace({TIME: held, s: TIME})
    if forcing_terms(forcing) is None:
        return None
    span = Span(lower.xreplace({TIME: held}), upper.xreplace({TIME: held}))
    rows: dict[str, Row] = {"area": {"one": forcing}, "one": {}}
    plain = LinearSystem(rows, {"area": sp.S.Zero, "one": sp.S.One})
    system = with_forcing_states(plain, ["area"], span)
    assert system is not None
    forms = ConstantSolver(system, domain).forms({("area", sp.S.One): sp.S.One}, span.elapsed)
    value = forms.stable if stable else forms.expr if lower == 0 else regrouped(forms.expr, span)
    return value.xreplace({held: TIME})


def fraction_terms(f: sp.Expr, s: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Return the partial fractions in s of f, whose coefficients may hold calls and roots."""
    constants = (e for e in f.atoms(sp.Function, sp.Pow) if not e.has(s))
    opaque = {e: sp.Dummy() for e in constants if not e.is_rational_function()}
    terms = sp.Add.make_args(sp.apart(f.xreplace(opaque), s))
    return tuple(term.xreplace({d: e for e, d in opaque.items()}) for term in terms)


def _powers(f: sp.Expr, s: sp.Symbol, domain: Domain) -> list[_Power] | None:
    """Write f as a sum of powers of s and of lines that are 1 at s = 0, or return None."""
    if f.has(AppliedUndef, sp.Integral):
        return None
    terms = sp.Add.make_args(f)
    if f.is_rational_function(s) and any(_power(term, s, domain) is None for term in terms):
        terms = fraction_terms(f, s)
    powers = [_power(term, s, domain) for term in terms]
    if None in powers:
        terms = sp.Add.make_args(sp.expand(f, power_base=False, power_exp=False))
        powers = [_power(term, s, domain) for term in terms]
    return None if None in powers else [power for power in powers if power]


def _power(term: sp.Expr, s: sp.Symbol, domain: Domain) -> _Power | None:
    coefficient, varying = term.as_independent(s, as_Add=False)
    lines, exponent = set(), sp.S.Zero
    for factor in sp.Mul.make_args(varying) if varying != 1 else ():
        base, power = factor.as_base_exp()
        if power.has(s) or not base.is_polynomial(s) or base.diff(s).has(s):
            return None
        scale = base.xreplace({s: sp.S.Zero}) or base.diff(s)
        if not (power.is_Integer or domain.implies(scale > 0)):
            return None
        lines.add(sp.expand(base / scale))
        coefficient, exponent = coefficient * scale**power, exponent + power
    line = lines.pop() if lines else s
    if lines or (line == s and not domain.implies(exponent > -1)):
        return None
    return coefficient, line, exponent


def _of_power(power: _Power, s: sp.Symbol, lower: sp.Expr, upper: sp.Expr, stable: bool) -> sp.Expr:
    coefficient, line, exponent = power
    first, last, slope = line.xreplace({s: lower}), line.xreplace({s: upper}), line.diff(s)
    raised = exponent + 1
    if stable and line != s and not (exponent.is_Integer and raised != 0):
        change = slope * (upper - lower) / first
        ratio = LogRatio(1, change)
        mean = ratio * ExpDiff(0, raised * change * ratio)
        return coefficient * first**exponent * (upper - lower) * mean
    if raised == 0:
        return coefficient / slope * sp.log(last / first)
    return coefficient / slope * (last**raised - (first**raised if first != 0 else 0)) / raised
