"""Cuts between which an integrand has no kink, no singularity and no narrow peak.

Any of these comes from the argument of some function: it passes zero, or it changes fast. Interval
arithmetic bounds each argument on a panel, and the panel is halved until all of them are calm.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from itertools import combinations, pairwise
from math import isinf
from operator import add, mul
from typing import Any, NamedTuple

import mpmath as mp
import sympy as sp
from mpmath import iv

from itoforge.symbolic.functions import KINKED, MPMATH, by_formula

Exact = Callable[[sp.Expr, Any], Any]  # the value of a formula at a value of the variable
Guard = tuple[str, sp.Expr]  # "kink", "base" or "argument", and what must be calm

_MOST_PANELS, _MOST_PIECES = 1200, 60
_FINEST = 2.0**-44
_WIDTH, _RATIO = 8, 6  # a calm argument changes by at most so much, or by at most this factor
_HUGE = 1e40
_RISING = (sp.erf, sp.erfc, sp.atan, sp.asinh, sp.tanh)  # or falling, on the whole real line


class Unbounded(ArithmeticError):
    """An integrand is not shown to be free of kinks and peaks between the nodes."""


class Piece(NamedTuple):
    lower: Any
    upper: Any
    is_singular: bool  # whether the nodes must crowd towards its ends


def pieces(f: sp.Expr, x: sp.Symbol, lower: Any, upper: Any, exact: Exact) -> list[Piece]:
    """Cut the range into pieces that quadrature can be trusted on, or raise Unbounded."""
    if upper < lower:
        return [Piece(b, a, kind) for a, b, kind in pieces(f, x, upper, lower, exact)]
    a, b = float(lower), float(upper)
    if not (guards := _guards(f, x)) or a == b:
        return [Piece(lower, upper, False)]
    spans = _Spans(x, exact)
    origin = next((end for end in (a, b) if not isinf(end)), 0.0)
    edges = [a, b]
    if isinf(b - a):
        steps = (origin + side * 2.0**k for k in range(44) for side in (1, -1))
        edges = sorted({origin, *(edge for edge in steps if a < edge < b)})
        for tail in ((a, edges[0]), (edges[-1], b)):
            if tail[0] < tail[1] and spans.restless([g for g in guards if g[0] == "kink"], *tail):
                raise Unbounded("an integrand may have a kink far out")
    found = _halved(edges, guards, spans)
    # The nodes crowd towards a singular point, so panels that shrink towards one need no cuts.
    cuts: dict[float, Any] = {edge: mp.mpf(edge) for edge, _, _ in found[1:]}
    singular = {end for end in (a, b) if isinf(end)}
    for k, (left, right, restless) in enumerate(found):
        if not restless:
            continue
        for edge in (left, right):
            cuts.pop(edge, None)
        for side in (found[k + 1 :], found[:k][::-1]):
            for near, far in pairwise(side):
                if near[2] or far[2] or not (_is_wide(near, left) and _is_wide(far, left)):
                    break
                cuts.pop(max(near[0], far[0]), None)
        point = a if left == a else b if right == b else (left + right) / 2
        singular.add(point)
        if a < point < b:
            cuts[point] = _crossing(restless, left, right, exact)
    for end, side in ((a, found), (b, found[::-1])):
        for far, near in pairwise(side if isinf(end) else ()):
            if near[2] or far[2] or not (_is_wide(near, origin) and _is_wide(far, origin)):
                break
            cuts.pop(max(near[0], far[0]), None)
    if len(cuts) > _MOST_PIECES:
        raise Unbounded("an integrand changes too fast")
    ends = [(a, lower), *sorted(cuts.items()), (b, upper)]
    return [Piece(p, q, bool({u, v} & singular)) for (u, p), (v, q) in pairwise(ends)]


_Panel = tuple[float, float, list[Guard]]  # with what is not calm on it


def _halved(edges: list[float], guards: tuple[Guard, ...], spans: "_Spans") -> list[_Panel]:
    """Return panels in order, each either calm or too short to halve."""
    pending = [(a, b, b - a, list(guards)) for a, b in pairwise(edges)][::-1]
    found: list[_Panel] = []
    for _ in range(_MOST_PANELS):
        if not pending:
            return found
        a, b, whole, doubtful = pending.pop()
        restless = spans.restless(doubtful, a, b)
        if restless and b - a > _FINEST * max(abs(a), abs(b), min(whole, 1)):
            pending += [((a + b) / 2, b, whole, restless), (a, (a + b) / 2, whole, restless)]
        elif restless and found and found[-1][2]:
            found[-1] = (found[-1][0], b, [*found[-1][2], *restless])
        else:
            found.append((a, b, restless))
    raise Unbounded("an integrand is not shown to be free of kinks and narrow peaks")


def _is_wide(panel: _Panel, point: float) -> bool:
    return 8 * (panel[1] - panel[0]) >= min(abs(panel[0] - point), abs(panel[1] - point))


def _crossing(guards: list[Guard], left: float, right: float, exact: Exact) -> Any:
    """Locate the point at which all of these pass zero, to the working precision."""
    a, b = mp.mpf(left), mp.mpf(right)
    for _, gap in guards:
        product = exact(gap, a) * exact(gap, b)
        if mp.im(product) or mp.re(product) > 0:
            raise Unbounded("a kink or a singularity of an integrand is not located")
    if a <= 0 <= b:
        return mp.mp.zero
    first = exact(gap, a)
    for _ in range(mp.mp.prec - 40):
        middle = (a + b) / 2
        a, b = (middle, b) if mp.re(exact(gap, middle) * first) > 0 else (a, middle)
    return (a + b) / 2


@lru_cache(maxsize=256)
def _guards(f: sp.Expr, x: sp.Symbol) -> tuple[Guard, ...]:
    return tuple(dict.fromkeys(g for g in _watched(f, x) if x in g[1].free_symbols))


def _watched(expr: sp.Basic, x: sp.Symbol) -> Iterator[Guard]:
    if expr.is_Atom or x not in expr.free_symbols:
        return
    if isinstance(expr, sp.Integral):
        *inner, (s, lower, upper) = expr.limits
        f = sp.Integral(expr.function, *inner) if inner else expr.function
        if any(kink.has(s) and kink.has(x) for kink in f.atoms(*KINKED, sp.Piecewise)):
            raise Unbounded("a kink of an inner integrand moves with the outer variable")
        start = next((end for end in (lower, upper) if not end.is_infinite), sp.S.Zero)
        step = sp.S.One if upper.is_infinite else -1 if lower.is_infinite else upper - lower
        for part in (lower, upper, *(f.subs(s, start + step * k / 7) for k in (1, 6))):
            yield from _watched(part, x)
        return
    for argument in expr.args:
        yield from _watched(argument, x)
    if isinstance(expr, (*KINKED, sp.Rel)):
        gaps = [a - b for a, b in combinations(expr.args, 2)] or expr.args
        yield from (("kink", gap) for gap in gaps)
    elif isinstance(expr, sp.Pow):
        base, exponent = expr.args
        if not (exponent.is_Integer and exponent > 0):
            yield "base", base
        if exponent.is_Integer and exponent > 12:
            yield "argument", exponent * sp.log(base**2 + sp.Rational(1, 16)) / 2
        elif not (exponent.is_Rational and abs(exponent) <= 12):
            yield "argument", exponent * sp.log(base**2 if exponent.is_Integer else base)
    elif isinstance(expr, sp.log | sp.gamma | sp.loggamma | sp.besseli):
        yield "base", expr.args[-1]
        if not isinstance(expr, sp.log):
            yield from (("argument", argument) for argument in expr.args)
    elif isinstance(expr, sp.tan | sp.cot | sp.coth):
        yield "base", {sp.tan: sp.cos, sp.cot: sp.sin, sp.coth: sp.tanh}[expr.func](expr.args[0])
    elif isinstance(expr, sp.asin | sp.acos | sp.acosh | sp.atanh):
        yield from _watched(by_formula(expr), x)
    elif isinstance(expr, sp.Function) and not isinstance(expr, sp.re | sp.im | sp.Piecewise):
        yield from (("argument", argument) for argument in expr.args)
    elif isinstance(expr, sp.Mul):
        exponents = [factor.exp for factor in expr.args if isinstance(factor, sp.exp)]
        if len(exponents) > 1:
            yield "argument", sp.Add(*exponents)


def _ends(span: Any) -> tuple[Any, Any]:
    low, high = span._mpi_
    return mp.mp.make_mpf(low), mp.mp.make_mpf(high)


def _is_calm(span: Any) -> bool:
    low, high = _ends(span)
    least, most = _ends(abs(span))
    return bool(high - low <= _WIDTH or most <= _RATIO * least)


class _Spans:
    """Intervals that hold the values of formulas on a panel."""

    def __init__(self, x: sp.Symbol, exact: Exact) -> None:
        self._x, self._exact = x, exact
        self._fixed: dict[sp.Expr, Any] = {}
        self._known: dict[sp.Expr, Any] = {}
        self._panel = (0.0, 0.0)

    def restless(self, guards: list[Guard], a: float, b: float) -> list[Guard]:
        """Return the guards that are not shown to be calm from a to b."""
        self._known, self._panel = {self._x: iv.mpf([a, b])}, (a, b)
        return [guard for guard in guards if not self._passes(*guard)]

    def _passes(self, kind: str, expr: sp.Expr) -> bool:
        try:
            span = self._span(expr)
        except (ArithmeticError, ValueError):
            return False
        if kind == "argument":
            return _is_calm(span.real) and _is_calm(span.imag)
        least, most = _ends(abs(span))
        if kind == "kink" or not least:
            return bool(least) or not most
        is_exponential = expr.has(sp.exp, sp.sinh, sp.cosh)
        return bool(most <= 16 * least) or (is_exponential and _is_calm(3 * iv.log(abs(span))))

    def _span(self, expr: sp.Expr) -> Any:
        if expr not in self._known and expr not in self._fixed:
            if self._x in expr.free_symbols:
                self._known[expr] = self._computed(expr)
            else:
                self._fixed[expr] = _hull([self._exact(expr, mp.mp.zero)])
        return self._known[expr] if expr in self._known else self._fixed[expr]

    def _computed(self, expr: sp.Expr) -> Any:
        if expr.is_Add or expr.is_Mul:
            return reduce(add if expr.is_Add else mul, map(self._span, expr.args))
        if isinstance(expr, sp.Integral | sp.Piecewise):
            return self._sampled(expr)
        u, *others = parts = [self._span(argument) for argument in expr.args]
        is_real = all(isinstance(part, iv.mpf) for part in parts)
        if expr.is_Pow:
            return u ** int(expr.exp) if expr.exp.is_Integer else _exp(others[0] * _log(u))
        if isinstance(expr, sp.exp | sp.log | sp.Abs):
            return (
                _exp(u) if isinstance(expr, sp.exp) else _log(u) if expr.func is sp.log else abs(u)
            )
        if isinstance(expr, sp.sinh | sp.cosh):
            return (_exp(u) + (1 if isinstance(expr, sp.cosh) else -1) * _exp(-u)) / 2
        if isinstance(expr, sp.re | sp.im):
            return u.real if isinstance(expr, sp.re) else u.imag
        if isinstance(expr, sp.sin | sp.cos):
            if not _ends(abs(u))[1] < _HUGE:
                raise OverflowError
            return iv.sin(u) if isinstance(expr, sp.sin) else iv.cos(u)
        if is_real and isinstance(expr, (*_RISING, sp.sign, sp.Min, sp.Max)):
            corners = zip(*map(_ends, parts), strict=True)
            if isinstance(expr, _RISING):
                corners = zip(max(-1e9, min(end, 1e9)) for end in _ends(u))
            return _hull([MPMATH[expr.func](*corner) for corner in corners])
        return self._sampled(expr)

    def _sampled(self, expr: sp.Expr) -> Any:
        """Span a function that has no interval form by three values, if its arguments are calm."""
        a, b = self._panel
        if isinf(b - a) or not all(self._passes(*guard) for guard in _guards(expr, self._x)):
            raise ArithmeticError
        return _hull([self._exact(expr, mp.mpf(a + (b - a) * k / 32)) for k in (1, 16, 31)])


def _hull(values: list[Any]) -> Any:
    real, imaginary = ([part(value) for value in values] for part in (mp.re, mp.im))
    span = iv.mpf([min(real), max(real)])
    return iv.mpc(span, iv.mpf([min(imaginary), max(imaginary)])) if any(imaginary) else span


def _exp(u: Any) -> Any:
    size = iv.exp(iv.mpf([max(-_HUGE, min(end, _HUGE)) for end in _ends(u.real)]))
    if isinstance(u, iv.mpf):
        return size
    if not _ends(abs(u.imag))[1] < _HUGE:
        raise OverflowError
    return iv.mpc(size * iv.cos(u.imag), size * iv.sin(u.imag))


def _log(u: Any) -> Any:
    if not isinstance(u, iv.mpf):
        return iv.log(u)
    low, high = _ends(u)
    if low < 0 < high:
        raise ArithmeticError
    return iv.log(u) if low >= 0 else iv.mpc(iv.log(-u), iv.pi)
