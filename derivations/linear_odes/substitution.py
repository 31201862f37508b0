"""The last step of each derivation: put the solution back into its equation and its start.

A short closed form is differentiated, and its residual reduced to zero exactly. For the others,
and for the stable forms, the residual is worked at a generic point to many digits: that takes
milliseconds where algebra takes minutes. Of a form with cases, it tests the case at that point.
"""

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.linear_odes.system import Forms, Span
from itoforge.derivations.result import Step
from itoforge.symbolic.algebra.normal_form import vanishes
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import Value, evaluate
from itoforge.symbolic.stable_functions import MatrixExp
from itoforge.symbolic.symbols import TIME

CONFIRMED = Step("Substituted back, this satisfies its equation and its starting value.")

_SHORT = 120  # nodes of an expression's tree
_ELEMENTARY = {sp.exp, sp.log, sp.sin, sp.cos, sp.sinh, sp.cosh}
_DIGITS = 120
_STEP = "1e-30"
_TOLERANCE = 1e-40
_TOLERANCE_WITH_QUADRATURE = 1e-11
_LENGTHS = (1 / 16, 1 / 4096)  # the second is for a pole or a blow-up inside the first
_ANCHOR = sp.Dummy("anchor")  # the time about which a difference quotient is taken


def confirm(
    solutions: Mapping[sp.Symbol, Forms],
    slopes: Mapping[sp.Symbol, sp.Expr],
    starts: Mapping[sp.Symbol, sp.Expr],
    span: Span,
) -> None:
    """Raise NotDerivable unless both forms of each solution have these slopes and starts."""
    # A matrix exponential solves its system by definition, and is slow in many digits.
    known = {y: forms for y, forms in solutions.items() if not _facts(forms.expr).has_matrix}
    compact = {y: forms.expr for y, forms in known.items()}
    stable = {y: forms[not _facts(forms.stable).has_matrix] for y, forms in known.items()}
    for y in known:
        used = _facts(slopes[y]).symbols & solutions.keys()
        for forms in (compact, stable):
            inputs = {z: forms[z] for z in used} if used <= known.keys() else None
            if forms is compact and inputs is not None and _is_short(forms[y], *inputs.values()):
                slope = slopes[y].xreplace(inputs)
                if holds_exactly(forms[y], slope, starts[y], span):
                    continue
            if not _holds_at_a_point(forms[y], slopes[y], inputs, starts[y], span):
                raise NotDerivable("the closed form failed when substituted back into its equation")


@lru_cache(maxsize=2048)
def holds_exactly(form: sp.Expr, slope: sp.Expr, start: sp.Expr, span: Span) -> bool:
    """Whether `form` is proved to have this slope and start. False means only "not shown"."""
    first = form.xreplace({TIME: span.origin})
    residuals = (first - start, span.direction * form.diff(TIME) - slope)
    return all(vanishes(residual, Domain()) for residual in residuals)


class _Facts(NamedTuple):
    symbols: set[sp.Symbol]
    functions: set[sp.FunctionClass]
    size: int

    @property
    def has_matrix(self) -> bool:
        return MatrixExp in self.functions


@lru_cache(maxsize=8192)
def _facts(expr: sp.Expr) -> _Facts:
    parts = list(sp.preorder_traversal(expr))
    functions = {p.func for p in parts if p.is_Function or isinstance(p, sp.Integral)}
    return _Facts(expr.free_symbols, functions, len(parts))


def _is_short(*forms: sp.Expr) -> bool:
    facts = [_facts(form) for form in forms]
    return all(f.size <= _SHORT and f.functions <= _ELEMENTARY for f in facts)


def _holds_at_a_point(
    form: sp.Expr,
    slope: sp.Expr,
    inputs: Mapping[sp.Symbol, sp.Expr] | None,
    start: sp.Expr,
    span: Span,
) -> bool:
    """Check the start numerically, and the slope too given the `inputs` that it names."""
    exprs = (form, slope, *(inputs or {}).values())
    has_integral = any(sp.Integral in _facts(expr).functions for expr in exprs)
    tolerance = _TOLERANCE_WITH_QUADRATURE if has_integral else _TOLERANCE

    def agree(found: Value, expr: sp.Expr, size: Value, point: Mapping[Any, Any]) -> bool:
        expected = _value(expr, point)
        return bool(abs(found - expected) <= tolerance * (abs(expected) + size) + _TOLERANCE)

    for length in _LENGTHS:
        with suppress(ZeroDivisionError), mp.workdps(_DIGITS):
            first, middle, change = _sampled(form, span, length)
            point = _generic_point(sp.Tuple(slope, start), span, length)
            point |= {y: _sampled(f, span, length)[1] for y, f in (inputs or {}).items()}
            if agree(first, start, 1, point) and (
                inputs is None or agree(change, slope, abs(middle), point)
            ):
                return True
    return False


@lru_cache(maxsize=8192)
def _sampled(form: sp.Expr, span: Span, length: float) -> tuple[Value, Value, Value]:
    """The value at the origin, and the value and the slope after this length of time."""
    point = _generic_point(form, span, length)
    end, step = point[TIME], span.direction * mp.mpf(_STEP)
    origin = end - span.direction * length
    first, before, after = (
        _value(form, {**point, TIME: time, _ANCHOR: anchor})
        for time, anchor in ((origin, origin), (end - step, end), (end + step, end))
    )
    return first, (before + after) / 2, (after - before) / (2 * abs(step))


def _generic_point(expr: sp.Basic, span: Span, length: float) -> dict[Any, Any]:
    """Draw each symbol's value from its name, so that all expressions are read at one point."""
    facts = _facts(expr)
    point: dict[Any, Any] = {s: _drawn(s.name) for s in facts.symbols}
    for f in facts.functions:
        if issubclass(f, AppliedUndef):
            point[f] = partial(_smooth, _drawn(f"{f}"), _drawn(f"{f}'"))
    point |= dict.fromkeys(span.origin.free_symbols, mp.mpf(length) * 1.25)
    end = evaluate(span.origin, point, _DIGITS) + span.direction * length
    return {**point, TIME: end, _ANCHOR: end}


@lru_cache(maxsize=4096)
def _drawn(name: str) -> Value:
    return mp.mpf(random.Random(name).uniform(0.3, 0.9))


def _smooth(level: Value, slope: Value, x: Value) -> Value:
    return level + slope * x + x * x / 3


def _value(expr: sp.Expr, point: Mapping[Any, Any]) -> Value:
    """Evaluate `expr` at a point, with a short Gauss rule for each integral."""
    integrals = set(_outer_integrals(expr)) if sp.Integral in _facts(expr).functions else ()
    known = {integral: _quadrature(integral, point) for integral in integrals}
    return evaluate(expr, {**point, **known}, _DIGITS)


def _outer_integrals(expr: sp.Basic) -> Iterator[sp.Integral]:
    if isinstance(expr, sp.Integral):
        yield expr
    else:
        for argument in expr.args:
            yield from _outer_integrals(argument)


def _quadrature(integral: sp.Integral, point: Mapping[Any, Any]) -> Value:
    """Integrate with the nodes fixed at the anchor, so that the error cancels in the residual."""
    *inner, (variable, *limits) = integral.limits
    integrand = sp.Integral(integral.function, *inner) if inner else integral.function
    lower, upper = (_value(limit, point) for limit in limits)
    a, b = (_value(limit, {**point, TIME: point[_ANCHOR]}) for limit in limits)
    nodes = [(a + (b - a) * x, (b - a) * weight) for x, weight in _gauss_rule()]
    nodes += [((lower + a) / 2, a - lower), ((b + upper) / 2, upper - b)]
    return mp.fsum(
        weight * _value(integrand, {**point, variable: x}) for x, weight in nodes if weight
    )


@cache
def _gauss_rule() -> list[tuple[Value, Value]]:
    """Return the three Gauss-Legendre nodes on [0, 1] with their weights."""
    return list(zip(*mp.mp.gauss_quadrature(3, "legendre01"), strict=True))
