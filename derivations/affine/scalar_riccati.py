"""The Riccati equation y′ = c − k·y − h·y² with y(0) = u and constant coefficients.

Putting y = w′/(h·w) makes it linear: w″ + k·w′ − h·c·w = 0, with w(0) = 1. The exponents of w are
m = (γ − k)/2 and −p = −(γ + k)/2, where γ² = k² + 4·h·c. Then ∫y = log(w)/h, and y is infinite
from the first zero of w on.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import mpmath
import sympy as sp

from itoforge.derivations.branches import explained
from itoforge.derivations.linear_odes.system import Forms
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.stable_functions import ExpDiff, LogRatio, MatrixExp

# The reasons of the branches, for a reader of generated code. There k is called the speed.
_REVERTING = (
    "The speed is positive. The textbook's Riccati solution is divided through by its growing "
    "exponential, which would overflow, and gamma - speed, which cancels at a small volatility, "
    "is replaced by (gamma^2 - speed^2)/(gamma + speed)."
)
_SPREAD = (
    "The speed is not positive, so gamma + speed may vanish and is no divisor here. The Riccati "
    "solution is written in divided differences of exp, at its two real exponents "
    "(gamma - speed)/2 and -(gamma + speed)/2 times the time."
)
_DEGENERATE = (
    "The speed and gamma are both 0, where the textbook's Riccati solution is 0/0. This is its "
    "limit. The terms of first order are 0 too, and are kept so that derivatives are right."
)
_OSCILLATING = (
    "The root gamma is 0 or imaginary, so the exponents of the Riccati solution are equal or "
    "complex. Their divided differences come from a matrix exponential, in real numbers."
)
_FINITE = "The Riccati solution is finite up to this time."
_EXPLODED = "The Riccati solution has exploded by this time."
_NEVER = "The Riccati solution never explodes."


class Parts(NamedTuple):
    """The solution y(t), with ∫₀ᵗ y, ∫₀ᵗ y² and y′(t)."""

    value: sp.Expr
    area: sp.Expr
    square_area: sp.Expr
    slope: sp.Expr


class _Branch(NamedTuple):
    applies: sp.Basic
    is_finite: sp.Basic
    parts: Parts
    reason: str = _SPREAD


@dataclass(frozen=True)
class ScalarRiccati:
    """The equation, and its solution at time t for coefficients in `domain`."""

    c: sp.Expr
    k: sp.Expr
    h: sp.Expr
    u: sp.Expr
    t: sp.Expr
    domain: Domain

    @cached_property
    def is_complex(self) -> bool:
        symbols = sp.Tuple(self.c, self.k, self.h, self.u).free_symbols
        return any(not s.is_real for s in symbols)

    @cached_property
    def discriminant(self) -> sp.Expr:
        discriminant = self.k**2 + 4 * self.h * self.c
        return sp.S.Zero if sp.expand(discriminant) == 0 else discriminant

    @cached_property
    def gamma(self) -> sp.Expr:
        root = sp.sqrt(self.discriminant)
        return self.domain.simplify(root) if root.has(sp.Abs) else root

    @cached_property
    def textbook(self) -> Parts:
        """The textbook's solution. With complex coefficients its log may be on a wrong branch."""
        c, k, h, u, t, gamma = self.c, self.k, self.h, self.u, self.t, self.gamma
        if self.discriminant.is_nonpositive:
            return self._oscillating()
        rise = sp.exp(gamma * t) - 1
        below = (gamma + k + 2 * h * u) * rise + 2 * gamma
        value = sp.Mul(2, c, rise, 1 / below) + u * (2 * gamma + (gamma - k) * rise) / below
        area = -sp.log(2 * gamma * sp.exp((gamma + k) * t / 2) / below) / h
        slope = 4 * gamma**2 * self.slope_at(u) * sp.exp(gamma * t) / below**2
        return Parts(value, area, self.square_area(value, area), slope)

    @cached_property
    def continuous(self) -> Parts:
        """Forms that hold for complex coefficients too, with the logarithm continuous in t."""
        arguments = (self.c, self.k, self.h, self.u, self.t)
        value, area = RiccatiValue(*arguments), RiccatiIntegral(*arguments)
        return Parts(value, area, self.square_area(value, area), self.slope_at(value))

    @property
    def exact(self) -> Parts:
        """The textbook's solution, with the continuous logarithm for complex coefficients."""
        if not self.is_complex:
            return self.textbook
        area = self.continuous.area
        square_area = self.square_area(self.textbook.value, area)
        return self.textbook._replace(area=area, square_area=square_area)

    def forms(self, combine: Callable[[Parts], sp.Expr], beyond: sp.Expr) -> Forms:
        """Return the compact and the stable form of a combination of the parts."""
        return Forms(combine(self.exact), self.stable(combine, beyond))

    def stable(self, combine: Callable[[Parts], sp.Expr], beyond: sp.Expr) -> sp.Expr:
        """Combine the parts free of cancellation. After a blow-up the value is `beyond`."""
        if self.is_complex:
            return combine(self.continuous)
        cases = []
        for applies, is_finite, parts, reason in self._branches:
            value = combine(parts)
            if self.blow_up != sp.oo:
                value = explained((value, is_finite, _FINITE), (beyond, True, _EXPLODED))
            cases.append((value, applies, reason))
        return self._first_of(*cases)

    @cached_property
    def blow_up(self) -> sp.Expr:
        """The time at which y becomes infinite, for real coefficients; oo if it never does."""
        k, h, u, gamma, implies = self.k, self.h, self.u, self.gamma, self.domain.implies
        is_damped, has_real_roots = implies(h * u >= 0), implies(h * self.c >= 0)
        if self.slope_at(u) == 0 or (is_damped and has_real_roots):
            return sp.oo
        push, frequency = -k - 2 * h * u, sp.sqrt(-self.discriminant)
        turning = 2 * sp.atan2(frequency, push) / frequency
        wave = "With complex exponents the Riccati solution is a tangent, and this is its pole."
        cases = [] if has_real_roots else [(turning, self.discriminant < 0, wave)]
        if self.discriminant.is_negative:
            return turning
        if is_damped and implies(k >= 0):
            return explained(*cases, (sp.oo, True, _NEVER))
        away = "The Riccati solution starts beyond its unstable level, and explodes at this time."
        cases += [
            (sp.oo, push - gamma <= 0, _NEVER),
            (2 * sp.atanh(gamma / push) / gamma, self.discriminant > 0, away),
        ]
        return explained(*cases, (2 / push, True, "This is the time of explosion as gamma -> 0."))

    def limit(self) -> tuple[sp.Expr, sp.Expr, tuple[sp.Basic, ...]]:
        """The limit of y from u = 0, its stable form, and the conditions for it to be finite."""
        c, k, h, gamma = self.c, self.k, self.h, self.gamma
        expr = 2 * c / (gamma + k)
        stable = self._first_of(
            (expr, k > 0, "The limit of B, with a sum of two positive terms below."),
            ((gamma - k) / (2 * h), sp.true, "The same limit, since that sum would now cancel."),
        )
        settles = sp.Or(k > 0, (h * c).as_content_primitive()[1] > 0)
        return expr, stable, (self.discriminant >= 0, settles)

    def _oscillating(self) -> Parts:
        """The forms for equal or complex exponents, where w·e^(k·t/2) is linear or a wave."""
        c, k, h, u, t = self.c, self.k, self.h, self.u, self.t
        frequency = self.domain.simplify(sp.sqrt(-self.discriminant)) / 2
        even, odd = sp.cos(frequency * t), sp.sin(frequency * t) / frequency if frequency else t
        wave = even + (k / 2 + h * u) * odd
        value = (u * (even - k * odd / 2) + c * odd) / wave
        area = (sp.log(wave) - k * t / 2) / h
        return Parts(value, area, self.square_area(value, area), self.slope_at(u) / wave**2)

    def slope_at(self, y: sp.Expr) -> sp.Expr:
        """Return y′ where the solution has this value."""
        return self.c - self.k * y - self.h * y**2

    def square_area(self, value: sp.Expr, area: sp.Expr) -> sp.Expr:
        """Return ∫y² from y and ∫y, by integrating the equation."""
        return (self.c * self.t - self.k * area - value + self.u) / self.h

    def _first_of(self, *cases: tuple[sp.Expr, sp.Basic, str]) -> sp.Expr:
        """A Piecewise without the cases that the domain settles."""
        kept: list[tuple[sp.Expr, sp.Basic, str]] = []
        for value, condition, reason in cases:
            if self.domain.implies(condition):
                return explained(*kept, (value, True, reason))
            if not self.domain.implies(sp.Not(condition)):
                kept.append((value, condition, reason))
        return explained(*kept)

    @cached_property
    def _branches(self) -> list[_Branch]:
        k, t, q = self.k, self.t, self.h * self.c
        if self.domain.implies(q >= 0):
            # Only k = h·c = 0 is left. Keeping the first order makes derivatives right there too.
            series = (
                1 / sp.factorial(n) - k * t / sp.factorial(n + 1) + q * t**2 / sp.factorial(n + 2)
                for n in (1, 2, 3)
            )
            last, reverts = self._by_divided(*series)._replace(reason=_DEGENERATE), k > 0
        else:
            last = self._by_divided(*(_entire(n, k * t, q * t**2) for n in (0, 1, 2)))
            half_turn = -self.discriminant * t**2 < 4 * sp.pi**2
            last = last._replace(is_finite=sp.And(last.is_finite, half_turn), reason=_OSCILLATING)
            reverts = (k > 0) & (self.discriminant > 0)
        if self.discriminant.is_nonpositive:
            return [last]
        m, p = (self.gamma - k) / 2, (self.gamma + k) / 2
        nodes = (m * t, -p * t)
        spread = self._by_divided(ExpDiff(*nodes), ExpDiff(0, *nodes), ExpDiff(0, 0, *nodes), m)
        branches = [spread._replace(applies=self.discriminant > 0), last]
        if self.domain.implies(k <= 0):
            return branches
        return [self._reverting(spread.parts)._replace(applies=reverts), *branches]

    def _reverting(self, divided: Parts) -> _Branch:
        """Solve for k > 0, with the growth e^(m·t) of w taken out and no subtraction in m."""
        c, h, u, t, gamma = self.c, self.h, self.u, self.t, self.gamma
        level = 2 * c / (gamma + self.k)
        mean_decay = ExpDiff(0, -gamma * t)
        x = h * (level - u) * t * mean_decay
        remainder = _log_remainder(-x)
        value = c * t * mean_decay / (1 - x)
        value += u * (sp.exp(-gamma * t) + h * level * t * mean_decay) / (1 - x)
        area = level * t * (gamma * t * ExpDiff(0, 0, -gamma * t) - mean_decay * x * remainder)
        area += u * t * mean_decay * LogRatio(1, -x)
        square_area = self.square_area(value, area)
        if u == 0:
            # ∫y·(level − y) ds = ∫y dy/(p + h·y). For small p·t it nearly equals level·∫y.
            p = (gamma + self.k) / 2
            late = level * area - value**2 / p * _log_remainder(h * value / p)
            square_area = explained(
                (late, p * t > 1, "The integral of B^2, from the level that B settles at."),
                (divided.square_area.args[0].expr, True, "That form cancels at short times."),
            )
        slope = self.slope_at(u) * sp.exp(-gamma * t) / (1 - x) ** 2
        return _Branch(sp.true, x < 1, Parts(value, area, square_area, slope), _REVERTING)

    def _by_divided(
        self, first: sp.Expr, second: sp.Expr, third: sp.Expr, m: sp.Expr | None = None
    ) -> _Branch:
        """Solve from exp[m·t, −p·t], and from that with the node 0 added once and twice.

        These divided differences give the G in w = 1 + h·(u·G′ + c·G).
        """
        c, k, h, u, t = self.c, self.k, self.h, self.u, self.t
        weighted = u * first + c * t * second
        x = h * t * weighted
        # G″ follows from G's equation, or for real exponents as a sum of positive terms.
        bend = 1 + h * c * t**2 * second - k * t * first
        if m is not None:
            bend = sp.exp(-(m + k) * t) + m * t * first
        value = c * t * first / (1 + x) + u * bend / (1 + x)
        area = t * weighted * LogRatio(1, x)
        square_area = self.square_area(value, area)
        if u == 0:
            remainder = _log_remainder(x)
            near = c**2 * t**3 * (first * second / (1 + x) + k * t * second**2 * remainder - third)
            is_small = sp.Abs(x, evaluate=False) < sp.S.Half
            square_area = explained(
                (near, is_small, "The integral of B^2, with no division by a small variance."),
                (square_area, True, "The integral of B^2, from the Riccati equation itself."),
            )
        slope = self.slope_at(u) * sp.exp(-k * t) / (1 + x) ** 2
        return _Branch(sp.true, x > -1, Parts(value, area, square_area, slope))


def _log_remainder(x: sp.Expr) -> sp.Expr:
    """Return (x − log(1 + x))/x² in a form that is stable near 0."""
    return 1 / (1 + x) - LogRatio(2, x)


def _entire(zeros: int, total: sp.Expr, product: sp.Expr) -> sp.Expr:
    """Return exp[0, …, 0, a, b], where a and b, perhaps complex, solve z² + total·z = product."""
    size = zeros + 2
    matrix = sp.Matrix(size, size, lambda i, j: int(j == i + 1))
    matrix[-1, -2:] = sp.Matrix([[product, -total]])
    return MatrixExp.of(matrix, [sp.S.Zero] * (size - 1) + [sp.S.One])


class RiccatiValue(sp.Function):
    """RiccatiValue(c, k, h, u, t) = y(t), for complex coefficients too."""

    @classmethod
    def evaluate_mp(cls, *arguments: Any) -> Any:
        return _solution(*arguments)[0]


class RiccatiIntegral(sp.Function):
    """RiccatiIntegral(c, k, h, u, t) = ∫₀ᵗ y = log(w)/h, with the logarithm continuous in t."""

    @classmethod
    def evaluate_mp(cls, *arguments: Any) -> Any:
        return _solution(*arguments)[1]


class RiccatiBlowUp(sp.Function):
    """RiccatiBlowUp(c, k, h, u): when y′ = c − k·y − h·y² with y(0) = u becomes infinite."""

    runtime_name = "riccati_blow_up"

    @classmethod
    def evaluate_mp(cls, c: Any, k: Any, h: Any, u: Any) -> Any:
        push, discriminant = -k - 2 * h * u, k**2 + 4 * h * c
        gamma = mpmath.sqrt(abs(discriminant))
        if discriminant < 0:
            return 2 * mpmath.atan2(gamma, push) / gamma
        if push <= gamma:
            return mpmath.inf
        return 2 * mpmath.atanh(gamma / push) / gamma if gamma else 2 / push


def _solution(*arguments: Any) -> tuple[Any, Any]:
    c, k, h, u, t = map(mpmath.mpmathify, arguments)
    exp_diff = ExpDiff.evaluate_mp
    if h == 0 or t == 0 or c == u == 0:
        decayed = t * exp_diff(0, -k * t)
        return u * mpmath.exp(-k * t) + c * decayed, u * decayed + c * t**2 * exp_diff(0, 0, -k * t)
    smallness = sum(max(0, -mpmath.mag(x)) for x in (c, h, u, t, t) if x)
    with mpmath.extraprec(60 + smallness + max(0, mpmath.mag(1 + abs(k) * (1 + t))) * 3):
        gamma = mpmath.sqrt(k**2 + 4 * h * c)
        m, p = (gamma - k) / 2, (gamma + k) / 2
        decay, decayed = mpmath.exp(-gamma * t), t * exp_diff(0, -gamma * t)
        scaled = decay + (p + h * u) * decayed  # w·e^(−m·t)
        value = (u * (decay + m * decayed) + c * decayed) / scaled
        logarithm = mpmath.log(scaled)
        if mpmath.im(gamma) != 0:
            angle = _spiral_angle(p + h * u, m - h * u, gamma, t)
            turns = mpmath.nint((angle - mpmath.im(logarithm)) / (2 * mpmath.pi))
            logarithm += 2j * mpmath.pi * turns
        area = (m * t + logarithm) / h
    if all(mpmath.im(x) == 0 for x in (c, k, h, u)):
        return +mpmath.re(value), +mpmath.re(area)
    return +value, +area


def _spiral_angle(centre: Any, arm: Any, gamma: Any, t: Any) -> Any:
    """Return the angle that centre + arm·e^(−γ·s) turns about 0 for s in [0, t], if Re γ ≥ 0.

    While the arm is the longer, the point turns with it; afterwards it cannot go round 0 again.
    """
    if centre == 0:
        return -mpmath.im(gamma) * t
    ratio, switch, angle = arm / centre, 0, 0
    if abs(ratio) > 1:
        shrunk = abs(ratio * mpmath.exp(-gamma * t)) < 1
        switch = mpmath.log(abs(ratio)) / mpmath.re(gamma) if shrunk else t
        angle = mpmath.arg(1 + mpmath.exp(gamma * switch) / ratio) - mpmath.arg(1 + 1 / ratio)
        angle -= mpmath.im(gamma) * switch
    late, early = (mpmath.arg(1 + ratio * mpmath.exp(-gamma * s)) for s in (t, switch))
    return angle + late - early
