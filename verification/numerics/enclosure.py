"""Values with a running bound on their error, so that lost digits are seen to be lost.

Two precisions can agree on a wrong value: (exp(x) − 1)/x is 0 at both if x is small enough. A bound
that is carried through every operation cannot be fooled in that way. This is ball arithmetic, as in
van der Hoeven (2009) and Johansson (2017).
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import combinations, pairwise, product
from math import inf, log2
from typing import Any, NamedTuple

import mpmath as mp
import sympy as sp

from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.functions import KINKED, MPMATH
from itoforge.verification.numerics.panels import Piece, Unbounded, pieces
from itoforge.verification.numerics.quadrature import Diverges, integrate, magnitude

_MARGIN = 12  # bits by which a value must exceed its error, in order to count as not zero
_LARGEST_EXPONENT = 40  # bits
_LONGEST = 2**16  # bits of a difference; 1 − exp(−10¹²) would fill the memory if it were exact
_EXPONENTIAL = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh)
# The logarithm of a value must stay small enough for a float to hold it to the last bit.
_LARGEST_ARGUMENT: dict[Any, float] = {sp.erfc: _LARGEST_EXPONENT / 2} | dict.fromkeys(
    (sp.sinh, sp.cosh, sp.gamma, sp.besseli), _LARGEST_EXPONENT
)
_LEVELLING = (*KINKED, sp.atan, sp.atan2, sp.asinh, sp.acosh, sp.re, sp.im)  # cheap at any size


class Ball(NamedTuple):
    """A real or complex number that is within 2^error of `value`."""

    value: Any
    error: float

    @property
    def size(self) -> float:
        """An upper bound on log₂ of the modulus of `value`."""
        return magnitude(self.value)

    @property
    def is_nonzero(self) -> bool:
        return self.size > self.error + _MARGIN

    @property
    def is_real(self) -> bool:
        return not Ball(self.value.imag, self.error).is_nonzero

    def minus(self, other: "Ball") -> "Ball":
        if mp.isinf(self.value) and self.value == other.value:
            return Ball(mp.mpf(0), -inf)
        gap = mp.fsub(self.value, other.value, prec=_LONGEST)
        rounding = magnitude(gap) - _LONGEST + 1 if mp.isfinite(gap) else -inf
        return Ball(gap, _total(self.error, other.error, rounding))


def enclose(
    expressions: Sequence[sp.Expr], point: Mapping[sp.Symbol, sp.Expr], digits: int
) -> list[Ball]:
    """Evaluate the expressions at an exact point, with error bounds, or raise ArithmeticError."""
    with mp.workdps(digits):
        at: dict[sp.Expr, Ball] = {x: _Walk({}).ball(value) for x, value in point.items()}
        try:
            balls = list(map(_Walk(at).ball, expressions))
        except (TypeError, ValueError, mp.libmp.NoConvergence) as error:
            raise ArithmeticError(str(error)) from None
    if any(mp.isnan(ball.value) for ball in balls):
        raise ArithmeticError("no value")
    return balls


def _total(*errors: float) -> float:
    largest = max(errors)
    return largest if largest == -inf else largest + log2(sum(2 ** (e - largest) for e in errors))


def _rounded(value: Any, *errors: float) -> Ball:
    if not mp.isfinite(value):
        return Ball(value, -inf)
    return Ball(value, _total(magnitude(value) - mp.mp.prec + 1, *errors))


def _product(a: Ball, b: Ball) -> Ball:
    if mp.isinf(a.value) or mp.isinf(b.value):
        return Ball(a.value * b.value if a.is_nonzero and b.is_nonzero else mp.nan, -inf)
    return _rounded(a.value * b.value, a.size + b.error, b.size + a.error, a.error + b.error)


def _exp(x: Ball) -> Ball:
    if x.error > -1 or (x.size > _LARGEST_EXPONENT and mp.isfinite(x.value)):
        raise OverflowError("an exponent is too large")
    value = mp.exp(x.value)
    return _rounded(value, magnitude(value) + x.error + 1)


def _log(x: Ball) -> Ball:
    if not x.is_nonzero:
        raise ZeroDivisionError("the logarithm of zero")
    return _rounded(mp.log(x.value.real if x.is_real else x.value), x.error - x.size + 3)


def _power(base: Ball, exponent: Ball, whole: int | None) -> Ball:
    if exponent == (0, -inf):
        return Ball(mp.mpf(1), -inf)
    if not base.is_nonzero:
        if not (exponent.is_real and exponent.is_nonzero and exponent.value.real > 0):
            raise ZeroDivisionError("a denominator is zero")
        return Ball(mp.mpf(0), (_total(base.size, base.error) + 1) * float(exponent.value.real))
    if whole is None:
        return _exp(_product(exponent, _log(base)))
    value = base.value**whole
    return _rounded(value, magnitude(value) + base.error - base.size + 3 + log2(abs(whole)))


class _Walk:
    def __init__(self, known: Mapping[sp.Expr, Ball]) -> None:
        self._known: dict[sp.Expr, Ball] = dict(known)

    def ball(self, expr: sp.Expr) -> Ball:
        if expr not in self._known:
            self._known[expr] = self._compute(expr)
        return self._known[expr]

    def _compute(self, expr: sp.Expr) -> Ball:
        if expr.is_Atom:
            return _constant(expr)
        if isinstance(expr, sp.Integral):
            return self._integral(expr)
        if isinstance(expr, sp.Piecewise):
            at = {x: ball.value for x, ball in self._known.items() if x.is_Symbol}
            met = (e for e, case in expr.args if evaluate(case, at, mp.mp.dps))
            return self.ball(next(met, sp.nan))
        apply: Any = MPMATH.get(expr.func) or getattr(expr.func, "evaluate_mp", None)
        if not (apply or isinstance(expr, sp.Add | sp.Mul | sp.Pow)):
            raise NotDerivable(f"{expr.func.__name__} has no numerical value")
        first, *others = parts = [self.ball(argument) for argument in expr.args]
        if expr.is_Add:
            lost = max(part.size for part in parts) - mp.mp.prec
            return _rounded(mp.fsum(part.value for part in parts), lost, *(p.error for p in parts))
        if expr.is_Mul:
            return reduce(_product, parts)
        if expr.is_Pow:
            return _power(first, others[0], int(expr.exp) if expr.exp.is_Integer else None)
        if isinstance(expr, sp.exp | sp.log):
            return _exp(first) if isinstance(expr, sp.exp) else _log(first)
        if isinstance(expr, sp.sign) and not first.is_nonzero and first.error > -inf:
            raise OverflowError("a sign is lost in rounding")
        largest = inf if isinstance(expr, _LEVELLING) else _LARGEST_ARGUMENT.get(expr.func, 1000)
        if any(largest < part.size < inf for part in parts):
            raise OverflowError("an argument is too large")
        if isinstance(expr, _EXPONENTIAL) and first.error > -_MARGIN - 8:
            raise OverflowError("a phase or an exponent is lost in rounding")
        values = [part.value.real if part.is_real else part.value for part in parts]
        # Each argument moves by a different multiple of its error, lest the effects cancel.
        moved = [
            x + (2 * i + 1) * mp.ldexp(1, int(part.error) + 3) if part.error > -inf else x
            for i, (x, part) in enumerate(zip(values, parts, strict=True))
        ]
        value = apply(*values)
        change = apply(*moved) - value if mp.isfinite(value) and moved != values else 0
        return _rounded(value, magnitude(value) - mp.mp.prec + 4, magnitude(change))

    def _integral(self, expr: sp.Integral) -> Ball:
        *inner, (variable, lower, upper) = expr.limits
        integrand = sp.Integral(expr.function, *inner) if inner else expr.function
        ends = self.ball(lower), self.ball(upper)
        if not all(end.is_real for end in ends):
            raise ArithmeticError("a limit of an integral is not real")
        if ends[0].value == ends[1].value:
            return Ball(mp.mpf(0), _total(*(end.error for end in ends)) + _MARGIN)
        steady = {e: b for e, b in self._known.items() if variable not in e.free_symbols}
        for part in sp.preorder_traversal(integrand):
            if isinstance(part, sp.Expr) and part.free_symbols <= steady.keys():
                steady[part] = self.ball(part)
        values, errors = [], []
        # One term's narrow peak could hide behind another's smooth bulk.
        terms = sp.Add.make_args(integrand) if not inner else [integrand]
        cuts = self._cuts(integrand, variable, ends[0].value.real, ends[1].value.real)

        def exact(part: sp.Expr, x: Any) -> Any:
            ball = _Walk({**steady, variable: _rounded(x)}).ball(part)
            return ball.value.real if ball.is_real else ball.value

        spans, doubt = list(product(terms, pairwise(cuts))), None
        try:
            parts = [
                (f, piece) for f, (a, b) in spans for piece in pieces(f, variable, a, b, exact)
            ]
        except Unbounded as reason:
            # There will be no value, but quadrature may yet show that the integral diverges.
            parts, doubt = [(f, Piece(a, b, False)) for f, (a, b) in spans], reason
        for term, (a, b, is_singular) in parts:

            def at(x: Any, term: sp.Expr = term) -> tuple[Any, float]:
                return _Walk({**steady, variable: _rounded(x)}).ball(term)

            below = [p for p in term.atoms(sp.Pow) if not p.exp.is_positive]
            poles = (*(p.base for p in below), *term.atoms(sp.tan, sp.cot, sp.coth, sp.gamma))
            try:
                has_pole = any(part.has(variable) for part in poles)
                value, error = integrate(at, a, b, has_pole, is_singular)
            except ZeroDivisionError:
                raise Diverges("an integrand has a pole") from None
            values.append(value)
            errors += [error, *(magnitude(value) + end.error + _MARGIN for end in ends)]
        if doubt:
            raise doubt
        return _rounded(mp.fsum(values), *errors)

    def _cuts(self, integrand: sp.Expr, x: sp.Symbol, lower: Any, upper: Any) -> list[Any]:
        """Return the limits and, between them, the kinks that are zeros of polynomials."""
        cuts = set()
        for kink in integrand.atoms(*KINKED):
            gaps = [a - b for a, b in combinations(kink.args, 2)] or [kink.args[0]]
            for gap in gaps:
                is_known = gap.free_symbols - {x} <= self._known.keys()
                if gap.has(x) and is_known and (polynomial := gap.as_poly(x)) is not None:
                    weights = [self.ball(c).value for c in polynomial.all_coeffs()]
                    roots = mp.polyroots(weights, maxsteps=500, extraprec=4 * mp.mp.prec)
                    cuts |= {root.real for root in roots if not root.imag}
        between = (cut for cut in cuts if min(lower, upper) < cut < max(lower, upper))
        return [lower, *sorted(between, reverse=bool(upper < lower)), upper]


def _constant(atom: sp.Expr) -> Ball:
    if atom.is_Symbol:
        raise NotDerivable(f"{atom} has no value")
    if atom.is_Integer and int(atom).bit_length() < mp.mp.prec:
        return Ball(mp.mpf(int(atom)), -inf)
    if atom.is_Rational:
        return _rounded(mp.mpf(atom.p) / atom.q)
    if atom in (sp.zoo, sp.nan):
        raise ZeroDivisionError("a denominator is zero")
    special = {sp.oo: mp.inf, -sp.oo: -mp.inf, sp.I: mp.j, sp.pi: +mp.pi, sp.E: +mp.e}
    if atom not in special:
        raise NotDerivable(f"{atom} has no numerical value")
    return _rounded(special[atom])
