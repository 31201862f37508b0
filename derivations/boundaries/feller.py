"""Feller's test (Feller 1952) at one boundary of a one-factor diffusion.

In a coordinate z that falls to zero at the end, let the variance rate be ~ v·z^p and the drift
~ c·z^q. The scale density is s′ = exp(−∫2·drift/variance) and the speed density 1/(variance·s′).
With q < p − 1 the drift decides alone. Otherwise s′ ~ z^(−β) and the speed ~ z^(β − p), where β is
2c/v for q = p − 1 and 0 beyond. The integrals of the test are then integrals of powers.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from itoforge.sde.caching import cached
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import own_coefficients
from itoforge.symbolic.domains.cases import Case, nonzero, unsettled
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.leading_power import Leading, NoPowerLaw, leading
from itoforge.symbolic.domains.signs import NEGATIVE, NONPOSITIVE, POSITIVE, ZERO
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.polynomials import line
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

LOWER, UPPER = 0, 1
_Z = sp.Dummy("z", positive=True)


class Degenerate(Exception):
    """In this case there is no noise, or the noise does not vanish where the state should stop."""


@dataclass(frozen=True)
class ScalarDiffusion:
    """A time-homogeneous state whose noise does not vanish strictly between its `bounds`."""

    state: sp.Symbol
    start: sp.Expr
    drift: sp.Expr
    variance: sp.Expr
    bounds: tuple[sp.Expr, sp.Expr]
    conditions: tuple[sp.Basic, ...]
    domain: Domain  # with the conditions

    @cached_property
    def local(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        """The drift and the variance rate in terms of z, at each end.

        At an infinite end z is 1/|x|, and Itô's term is left out of the drift: it adds 2 to β.
        """
        found = []
        for end, inward in zip(self.bounds, (1, -1), strict=True):
            x, drift, variance = self.state, self.drift, self.variance
            at: dict[sp.Expr, sp.Expr] = {x: -inward / _Z if end.is_infinite else end + inward * _Z}
            if (end == 0 or end is sp.oo) and sp.Tuple(drift, variance).has(sp.log(x)):
                drift, variance = sp.expand(drift / x - variance / x**2 / 2), variance / x**2
                at = {sp.log(x): -inward / _Z, x: sp.exp(-inward / _Z)}
            slope = inward * _Z**2 if self.is_far(end) else sp.S(inward)
            drift, variance = (_inside(e.xreplace(at)) for e in (drift, variance))
            found.append((slope * drift, slope**2 * variance))
        return tuple(found)

    def is_far(self, end: sp.Expr) -> bool:
        """Whether the end is infinite, or is made so by a logarithm in the coefficients."""
        has_logarithm = sp.Tuple(self.drift, self.variance).has(sp.log(self.state))
        return bool(end.is_infinite) or (end == 0 and has_logarithm)


def _inside(expr: sp.Expr) -> sp.Expr:
    """Carry out differences such as (a + z) − a inside each factor."""
    return expr.replace(lambda e: e.is_Add and e.has(_Z), sp.expand_mul)


@cached(maxsize=128)
def diffusion_of(model: Diffusion, state: int = 0) -> ScalarDiffusion:
    """Restrict a state to the widest interval about its start with regular coefficients."""
    x, start = model.states[state], model.starts[state]
    drift, variance = own_coefficients(model, state)
    if sp.Tuple(drift, variance).has(TIME):
        raise NotDerivable(f"the coefficients of {x} depend on time")
    level, varying = factored(variance).as_independent(x, as_Add=False)
    needed = [*nonzero(model.domain, level)]
    domain, bounds = model.domain.given(*needed), list(model.bounds[state])
    poles = [p.base for p in drift.atoms(sp.Pow) if p.has(x) and not domain.implies(p.exp >= 0)]
    critical = [f for e in (varying, *sp.ordered(poles)) for f in _bases(factored(e), x)]
    for base in sorted(critical, key=lambda base: line(base, x) is None):
        straight = line(base, x)
        if straight is None:
            within = domain.given(x > bounds[LOWER], x < bounds[UPPER])
            if 0 in within.signs(base):
                raise NotDerivable(f"{text(base)} may be zero; assume the signs of its terms")
            continue
        root = factored(-straight[1] / straight[0])
        needed += nonzero(domain, straight[0])
        if not (domain.implies(root <= bounds[LOWER]) or domain.implies(root >= bounds[UPPER])):
            side = UPPER if domain.implies(start <= root) and start != root else LOWER
            inward = 1 - 2 * side
            bounds[side] = root
            needed.append(inward * (start - root) >= 0)
            push = drift.xreplace({x: root})
            if not push.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
                needed.append(inward * push >= 0)
        domain = model.domain.given(*needed)
    conditions = unsettled(model.domain, *needed)
    if (allowed := model.domain.given(*conditions)).is_empty():
        raise NotDerivable(f"{x} has no noise, or passes through a point where its noise vanishes")
    lower, upper = bounds
    if sp.Tuple(drift, variance).has(sp.Abs):
        within = domain.given(x > lower, x < upper)
        drift, variance = within.simplify(drift), within.simplify(variance)
    return ScalarDiffusion(x, start, drift, variance, (lower, upper), conditions, allowed)


def _bases(product: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The factors that can vanish, without their exponents and absolute values."""
    bases = (f.base if f.is_Pow else f for f in sp.Mul.make_args(product) if f.has(x))
    return [b.args[0] if isinstance(b, sp.Abs) else b for b in bases]


class Boundary:
    """One boundary in one case of the parameters. A property asks only for the signs it needs."""

    def __init__(self, diffusion: ScalarDiffusion, side: int, case: Case) -> None:
        self._diffusion, self._side, self._case = diffusion, side, case
        self.place = diffusion.bounds[side]
        if (noise := self._leading(1)) is None:
            raise Degenerate
        self._noise = noise
        self._is_far = diffusion.is_far(self.place)
        is_noisy = not self._is_far and case.has(noise.exponent, ZERO)
        if is_noisy and (self._drift is None or not case.has(self._drift.exponent, NEGATIVE)):
            raise Degenerate

    def _leading(self, which: int) -> Leading | None:
        try:
            return leading(self._diffusion.local[self._side][which], _Z, self._case)
        except NoPowerLaw:
            x = self._diffusion.state
            raise NotDerivable(
                f"the coefficients are not shown to behave like powers as {x} → {text(self.place)}"
            ) from None

    @cached_property
    def _drift(self) -> Leading | None:
        return self._leading(0)

    @cached_property
    def _beta(self) -> sp.Expr | None:
        """The β of s′ ~ z^(−β), or None if the drift decides alone."""
        base = sp.S(2 if self._is_far else 0)
        if self._drift is None:
            return base
        excess = self._drift.exponent - self._noise.exponent + 1
        if self._case.has(excess, POSITIVE):
            return base
        if self._case.has(excess, ZERO):
            return base + 2 * self._drift.coefficient / self._noise.coefficient
        return None

    @property
    def _is_pushed_in(self) -> bool:
        return self._drift is not None and self._case.has(self._drift.coefficient, POSITIVE)

    @property
    def _is_near(self) -> bool:
        """Whether the drift or the noise, whichever dominates, gets here in finite time."""
        if self._beta is None and self._drift:
            return self._case.has(self._drift.exponent - 1, NEGATIVE)
        return self._case.has(self._noise.exponent - 2, NEGATIVE)

    @property
    def is_noise_superlinear(self) -> bool:
        """At an infinite end, whether the variance rate outgrows x²."""
        return self._case.has(self._noise.exponent - 2, NEGATIVE)

    @property
    def attracts(self) -> bool:
        """Whether the scale function is finite here."""
        if self._beta is None:
            return not self._is_pushed_in
        return self._case.has(self._beta - 1, NEGATIVE)

    @property
    def has_finite_mass(self) -> bool:
        """Whether the speed measure is finite here."""
        if self._beta is None:
            return self._is_pushed_in
        return self._case.has(self._beta - self._noise.exponent + 1, POSITIVE)

    @property
    def is_attainable(self) -> bool:
        return self._is_near and self.attracts

    @property
    def is_enterable(self) -> bool:
        return self._is_near and self.has_finite_mass

    @property
    def releases(self) -> bool:
        """Whether a path that is at this end leaves it. With no drift there, it stays."""
        if self._is_far or not self.is_enterable or not self._is_pushed_in:
            return False
        return self._drift is not None and self._case.has(self._drift.exponent, NONPOSITIVE)

    @property
    def is_sticky(self) -> bool:
        """Whether only a finite drift, and no local time, takes a path out of a regular end."""
        if not (self.is_attainable and self.releases) or self._drift is None:
            return False
        return self._beta == 0 and self._case.has(self._drift.exponent, ZERO)

    @property
    def returns(self) -> bool:
        """Whether every path that heads for this end comes back."""
        return not self.attracts or self.releases

    @property
    def holds_start(self) -> bool:
        """Whether the path starts at this end and stays there."""
        if self.place.is_infinite:
            return False
        return self._case.has(self._diffusion.start - self.place, ZERO) and not self.releases

    @property
    def kind(self) -> str:
        if not self.is_attainable:
            if self.is_enterable:
                return "an entrance boundary (never reached)"
            return "natural (only approached)" if self.attracts else "natural (never reached)"
        if self.place.is_infinite:
            return "reached in finite time (explosion)"
        if not self.is_enterable:
            return "an exit boundary (reached, absorbing)"
        if not self.releases:
            return "regular (reached, absorbing)"
        return "regular (reached, sticky)" if self.is_sticky else "regular (reached, reflecting)"
