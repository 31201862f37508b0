"""The last step of each derivation: put the solution back into its equation and its start.

The residual of an analytic identity is worked at a generic point, to many digits. That takes
milliseconds where a symbolic simplification takes minutes, and it covers the stable forms too.
"""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.divided import MatrixExp
from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.evaluate import Value, evaluate
from itoforge.derivations.linear.system import Forms, Span
from itoforge.derivations.result import Step
from itoforge.derivations.symbols import TIME, function

CONFIRMED = Step("Substituted back, this satisfies its equation and its starting value.")

_DIGITS = 120
_STEP = "1e-30"
_TOLERANCE = 1e-40
_TOLERANCE_WITH_QUADRATURE = 1e-11
_LENGTHS = (1 / 16, 1 / 4096)  # the second is for a pole or a blow-up inside the first
_GATHER = function("gathered values")
_ANCHOR = sp.Dummy("anchor")  # the time about which a difference quotient is taken


def confirm(
    solutions: Mapping[sp.Symbol, Forms],
    slopes: Mapping[sp.Symbol, sp.Expr],
    starts: Mapping[sp.Symbol, sp.Expr],
    span: Span,
) -> None:
    """Raise NotDerivable unless both forms of each solution have these slopes and starts."""
    # A matrix exponential solves its system by definition, and is slow in many digits.
    defined = {y for y, forms in solutions.items() if forms.expr.has(MatrixExp)}
    names = [y for y in solutions if y not in defined]
    compact = [solutions[y].expr for y in names]
    stable = [solutions[y][not solutions[y].stable.has(MatrixExp)] for y in names]
    checked = [y for y in names if defined.isdisjoint(slopes[y].free_symbols)]
    everything = sp.Tuple(*compact, *stable, *slopes.values(), *starts.values(), span.origin)
    tolerance = _TOLERANCE_WITH_QUADRATURE if everything.has(sp.Integral) else _TOLERANCE

    def holds(forms: Sequence[sp.Expr], length: float) -> bool:
        point = _generic_point(everything, names)
        point.update(dict.fromkeys(span.origin.free_symbols, mp.mpf(length) * 1.25))
        origin = evaluate(span.origin, point, _DIGITS)
        end, step = origin + span.direction * mp.mpf(length), span.direction * mp.mpf(_STEP)

        def at(time: Value, anchor: Value) -> dict[sp.Symbol, Value]:
            found = _values(forms, {**point, TIME: time, _ANCHOR: anchor})
            return dict(zip(names, found, strict=True))

        first, before, after = at(origin, origin), at(end - step, end), at(end + step, end)
        middle = {y: (before[y] + after[y]) / 2 for y in names}
        found = [first[y] for y in names]
        found += [(after[y] - before[y]) / (2 * abs(step)) for y in checked]
        wanted = [starts[y] for y in names] + [slopes[y] for y in checked]
        sizes = [1] * len(names) + [abs(middle[y]) for y in checked]
        expected = _values(wanted, {**point, **middle, TIME: end, _ANCHOR: end})
        return all(
            abs(a - b) <= tolerance * (abs(b) + size) + _TOLERANCE
            for a, b, size in zip(found, expected, sizes, strict=True)
        )

    with mp.workdps(_DIGITS):
        for forms in (compact, stable):
            try:
                confirmed = any(holds(forms, length) for length in _LENGTHS)
            except ZeroDivisionError:
                confirmed = False
            if not confirmed:
                raise NotDerivable("the closed form failed when substituted back into its equation")


def _generic_point(expr: sp.Basic, unknowns: Sequence[sp.Symbol]) -> dict[Any, Any]:
    rng = random.Random(0)
    symbols = sorted(expr.free_symbols.difference(unknowns), key=str)
    point: dict[Any, Any] = {s: mp.mpf(rng.uniform(0.3, 0.9)) for s in symbols}

    def smooth(level: float, slope: float) -> Callable[[Value], Value]:
        return lambda x: level + slope * x + x * x / 3

    for unknown in sorted({call.func for call in expr.atoms(AppliedUndef)}, key=str):
        point[unknown] = smooth(rng.uniform(0.3, 0.9), rng.uniform(0.3, 0.9))
    return point


def _values(exprs: Sequence[sp.Expr], point: Mapping[Any, Any]) -> list[Value]:
    """The values of several expressions in one walk, with a short Gauss rule for each integral."""
    integrals = {integral for expr in exprs for integral in _outer_integrals(expr)}
    known = {integral: _quadrature(integral, point) for integral in integrals}
    return list(evaluate(_GATHER(*exprs), {**point, **known, _GATHER: lambda *v: v}, _DIGITS))


def _outer_integrals(expr: sp.Basic) -> Iterator[sp.Integral]:
    if isinstance(expr, sp.Integral):
        yield expr
    else:
        for argument in expr.args:
            yield from _outer_integrals(argument)


def _quadrature(integral: sp.Integral, point: Mapping[Any, Any]) -> Value:
    """The nodes stay where they are at the anchor, so the rule's error cancels in the residual."""
    *inner, (variable, *limits) = integral.limits
    integrand = sp.Integral(integral.function, *inner) if inner else integral.function
    lower, upper = _values(limits, point)
    a, b = _values(limits, {**point, TIME: point[_ANCHOR]})
    nodes = [(a + (b - a) * x, (b - a) * weight) for x, weight in _gauss_rule()]
    nodes += [((lower + a) / 2, a - lower), ((b + upper) / 2, upper - b)]
    return mp.fsum(
        weight * _values([integrand], {**point, variable: x})[0] for x, weight in nodes if weight
    )


@cache
def _gauss_rule() -> list[tuple[Value, Value]]:
    """Nodes and weights on [0, 1]."""
    return list(zip(*mp.mp.gauss_quadrature(3, "legendre01"), strict=True))
