"""Feller's test (Feller 1952) at one boundary of a one-factor diffusion.

In a coordinate z that falls to zero at the end, let the variance rate be ~ v·z^p and the drift
~ c·z^q. The scale density is s′ = exp(−∫2·drift/variance) and the speed density 1/(variance·s′).
With q < p − 1 the drift decides alone. Otherwise s′ ~ z^(−β) and the speed ~ z^(β − p), where β is
2c/v for q = p − 1 and 0 beyond. The integrals of the test are then integrals of powers.
"""

from collections.abc import Sequence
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
    walls: tuple[bool, ...] = (True, True)  # whether a root or a logarithm ends at each bound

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
            drift, variance = (_by_leading(_inside(e.xreplace(at))) for e in (drift, variance))
            found.append((slope * drift, slope**2 * variance))
        return tuple(found)

    def is_far(self, end: sp.Expr) -> bool:
        """Whether the end is infinite, or is made so by a logarithm in the coefficients."""
        has_logarithm = sp.Tuple(self.drift, self.variance).has(sp.log(self.state))
        return bool(end.is_infinite) or (end == 0 and has_logarithm)


def _inside(expr: sp.Expr) -> sp.Expr:
    """Carry out differences such as (a + z) − a inside each factor."""
    return expr.replace(lambda e: e.is_Add and e.has(_Z), sp.expand_mul)


def _by_leading(expr: sp.Expr) -> sp.Expr:
    """Replace each function that has a simple zero or pole at z = 0 by one with the same lead.

    The factor cosh(k·u) tends to 1. It differs between functions, so that no two of them cancel.
    """
    orders = {sp.sin: 1, sp.sinh: 1, sp.tan: 1, sp.tanh: 1, sp.cot: -1, sp.coth: -1}
    found = {}
    for k, (kind, order) in enumerate(orders.items(), 2):
        for call in (call for call in expr.atoms(kind) if call.has(_Z)):
            u = call.args[0]
            if u.xreplace({_Z: sp.S.Zero}) == 0:
                found[call] = u**order * sp.cosh(k * u)
            elif kind is sp.coth:
                found[call] = 1 / sp.tanh(u)
    return expr.xreplace(found)


def singular_factors(
    expr: sp.Basic, variables: Sequence[sp.Symbol], with_roots: bool = True
) -> list[sp.Expr]:
    """Return the factors at whose zeros `expr` may have a pole or, `with_roots`, turn complex."""
    found = []
    for part in sp.ordered(expr.atoms(sp.Pow, sp.Function)):
        inner = part.args[-1] if isinstance(part, sp.besseli) else part.args[0]
        if not inner.has(*variables):
            continue
        if part.is_Pow:
            is_root = with_roots and not part.exp.is_integer and not inner.is_nonnegative
            found += [inner] if is_root or not part.exp.is_nonnegative else []
        elif isinstance(part, sp.log | sp.coth | sp.besseli):
            found.append(inner)
        elif isinstance(part, sp.tan):
            found.append(sp.cos(inner))
        elif isinstance(part, sp.cot | sp.gamma):
            found.append(sp.sin(inner if isinstance(part, sp.cot) else sp.pi * inner))
        elif isinstance(part, sp.asin | sp.acos | sp.acosh | sp.atanh):
            found += [1 - inner, 1 + inner]
    bases = (base for e in found for x in variables for base in _bases(factored(e), x))
    return list(dict.fromkeys(bases))


def _nearest_zeros(base: sp.Expr, x: sp.Symbol, start: sp.Expr) -> list[tuple[sp.Expr, int]] | None:
    """Return the zeros of the sine or cosine of a line that lie next to the start, and their sides.

    A start that is no number is taken to lie in the principal branch, which becomes a condition.
    """
    straight = line(base.args[0], x) if isinstance(base, sp.sin | sp.cos) else None
    if straight is None or not straight[0].is_number:
        return None
    slope, offset = straight
    first, angle = -sp.pi / 2 if isinstance(base, sp.cos) else sp.S.Zero, slope * start + offset
    if angle.is_number:
        first += sp.pi * sp.floor((angle - first) / sp.pi)
    zeros = [(first - offset) / slope, (first + sp.pi - offset) / slope]
    return list(zip(zeros, (LOWER, UPPER) if slope > 0 else (UPPER, LOWER), strict=True))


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
    whole = {n: sp.Dummy(integer=True, nonnegative=True) for n in domain.integers}
    whole = {n: stand_in for n, stand_in in whole.items() if domain.implies(n >= 0)}
    regular = sp.Tuple(drift, variance).replace(
        lambda e: e.is_Pow and e.exp.xreplace(whole).is_integer and domain.implies(e.exp >= 0),
        lambda e: sp.exp(e.base),  # which has no singularity but those of the base
    )
    critical = [*_bases(factored(varying), x), *singular_factors(regular, [x])]
    for base in sorted(dict.fromkeys(critical), key=lambda base: line(base, x) is None):
        base = base.args[0] if isinstance(base, sp.sinh | sp.tanh) else base
        straight = line(base, x)
        roots: Sequence[tuple[sp.Expr, int | None]] | None = _nearest_zeros(base, x, start)
        if straight is not None:
            roots = [(factored(-straight[1] / straight[0]), None)]
            needed += nonzero(domain, straight[0])
        if roots is None:
            within = domain.given(x > bounds[LOWER], x < bounds[UPPER])
            if 0 in within.signs(base):
                raise NotDerivable(f"{text(base)} may be zero; assume the signs of its terms")
            continue
        for root, side in roots:
            if domain.implies(root <= bounds[LOWER]) or domain.implies(root >= bounds[UPPER]):
                if side is not None:
                    needed.append((1 - 2 * side) * (start - root) >= 0)
                continue
            if side is None:
                side = UPPER if domain.implies(start <= root) and start != root else LOWER
            inward = 1 - 2 * side
            if not bounds[side].is_infinite:
                needed.append(inward * (root - bounds[side]) >= 0)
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
    own = sp.Tuple(model.drift[state], *model.diffusion.row(state))
    radicands = [p.base for p in own.atoms(sp.Pow) if not p.exp.xreplace(whole).is_integer]
    radicands += [logarithm.args[0] for logarithm in own.atoms(sp.log)]
    signed = [r for r in radicands if r.has(x) and not r.is_nonnegative]
    walls = tuple(
        not end.is_infinite and any(sp.cancel(r.xreplace({x: end})) == 0 for r in signed)
        for end in bounds
    )
    return ScalarDiffusion(x, start, drift, variance, (lower, upper), conditions, allowed, walls)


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
        if self._is_far:
            return
        # Where the SDE has a meaning beyond the end, the noise can take a path there if 1/variance
        # is integrable (Engelbert and Schmidt), unless drift/variance is not.
        if diffusion.walls[side]:
            is_noisy = case.has(noise.exponent, ZERO)
        else:
            is_noisy = case.has(noise.exponent - 1, NEGATIVE)
        if is_noisy and (
            self._drift is None or case.has(self._drift.exponent - noise.exponent + 1, POSITIVE)
        ):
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
        """At an infinite end, whether x over the variance rate is integrable."""
        # In the coordinate log x, that asks only for more than x²·log x.
        in_logarithm = self.place is sp.oo and self._diffusion.is_far(sp.S.Zero)
        return self._case.has(self._noise.exponent - (3 if in_logarithm else 2), NEGATIVE)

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
