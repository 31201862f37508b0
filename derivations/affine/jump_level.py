"""The part of A that is due to jumps, once the B's are solved, and where it is finite."""

from collections.abc import Callable, Mapping
from functools import cached_property

import sympy as sp

from itoforge.derivations.affine.jump_shares import ClosedShare, Margin, Share, bounded_by, pole
from itoforge.derivations.affine.scalar_riccati import RiccatiBlowUp, ScalarRiccati
from itoforge.derivations.branches import explained
from itoforge.derivations.linear_odes.integrals import bound_variables
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import line, polynomial
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

_INFINITE = "A jump can come while the transform of its size is infinite."


class JumpLevel:
    """Sorts the shares of the jumps into those with a closed integral and those without."""

    def __init__(
        self,
        shares: list[Share],
        margins: list[sp.Expr],
        starts: Mapping[sp.Symbol, sp.Expr],
        scalar: Callable[[sp.Symbol], ScalarRiccati | None],
    ) -> None:
        """`starts` has the B's that move. `scalar` gives the equation of one, if it has its own."""
        self._starts, self._scalar = starts, scalar
        self.first_margins = [m.xreplace(starts) for m in margins]
        followed = {margin: found for margin in margins if (found := self._followed(margin))}
        self._margins = list(followed.values())
        self._edges = [(*found, bounded_by(m, shares)) for m, found in followed.items()]
        self.closed: list[tuple[sp.Symbol, ClosedShare]] = []
        self.open: list[Share] = []
        self.shares = shares
        for share in shares:
            if closed := self._closed(share):
                self.closed.append(closed)
            else:
                self.open.append(share)

    @cached_property
    def blow_ups(self) -> list[sp.Expr]:
        """The times to maturity at which a B leaves a strip."""
        times = (margin.quotient.blow_up for _, margin in self._margins)
        return [time for time in times if time != sp.oo]

    def closed_area(self, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """Return the integral of the closed shares, compactly, with `values` for the B's."""
        return sp.Add(*(closed.integral(values.get(b, b)) for b, closed in self.closed))

    @cached_property
    def stable_closed_area(self) -> sp.Expr:
        areas = []
        for _, closed in self.closed:
            first_rate = closed.share.at(self._starts).stable_rate
            areas.append(closed.stable(first_rate, _unless_absent(closed.share.weight, sp.oo)))
        return sp.Add(*areas)

    def inside(self, share: Share, stable: sp.Expr, infinite: sp.Expr) -> sp.Expr:
        """Return `stable`, or `infinite` if a jump can come while its B is outside its strip."""
        own = (m for b, m, bounded in self._edges if share in bounded and share.transform.has(b))
        ends = [m.quotient for m in own]
        if not ends and stable.has(sp.oo, -sp.oo):
            ends = [y for b in self._starts if share.transform.has(b) and (y := self._scalar(b))]
        ends = [y for y in ends if not y.is_complex and y.blow_up != sp.oo]
        if ends and share.weight.has(TIME):
            beyond = _unless_late(share.weight, stable, ends, infinite)
        else:
            beyond = _unless_absent(share.weight, infinite)
        for y in ends:
            stable = y.stable(lambda _, value=stable: value, beyond)  # type: ignore[misc]
        return stable

    def at_limits(self, limits: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Basic]:
        """Return the conditions that the B's settle inside the strips."""
        return [margin.alpha + margin.beta * limits[b] > 0 for b, margin in self._margins]

    def _followed(self, margin: sp.Expr) -> tuple[sp.Symbol, Margin] | None:
        """Return the margin as a function of one B, or None if it is least at maturity."""
        moving = [b for b in self._starts if margin.has(b)]
        lines = [line(margin, b) for b in moving]
        terms = polynomial(margin, moving)
        equations = [self._scalar(b) for b in moving]
        if not margin.has(TIME) and terms is not None and all(sum(m) <= 1 for m in terms):
            each = [
                Margin(y, straight[1], straight[0])
                for y, straight in zip(equations, lines, strict=True)
                if y and straight
            ]
            if len(each) == len(moving) and all(part.grows for part in each):
                return None
            if len(each) == len(moving) == 1:
                return moving[0], each[0]
        raise NotDerivable(
            f"the transform of the jumps is finite only while {text(margin)} > 0, "
            "and no closed form says how long that is"
        )

    def _closed(self, share: Share) -> tuple[sp.Symbol, ClosedShare] | None:
        b, *others = (b for b in self._starts if share.transform.has(b))
        if others or share.rate.has(TIME) or not (y := self._scalar(b)):
            return None
        if (parts := pole(share, b)) is None:
            return None
        margin = Margin(y, *parts[1:])
        return None if sp.expand(margin.bend) == 0 else (b, ClosedShare(share, parts[0], margin))


def _unless_absent(weight: sp.Expr, infinite: sp.Expr) -> sp.Expr:
    """Jumps that never happen add nothing, even where their transform is infinite.

    That nothing is written as a root, so that its sensitivity to the weight is infinite.
    """
    nothing = sp.sign(infinite) * sp.Pow(weight, sp.S.Half, evaluate=False)
    return explained(
        (infinite, sp.Ne(weight, 0), _INFINITE),
        (nothing, True, "No jump happens. This 0 is a root, so that its sensitivity is infinite."),
    )


def _unless_late(
    weight: sp.Expr, stable: sp.Expr, ends: list[ScalarRiccati], infinite: sp.Expr
) -> sp.Expr:
    """Return the value after a B has left its strip, which is finite if all jumps come later."""
    times, maturity = [RiccatiBlowUp(y.c, y.k, y.h, y.u) for y in ends], ends[0].t + TIME
    entry = maturity - (sp.Min(*times, evaluate=False) if times[1:] else times[0])
    [s] = bound_variables(1, sp.Tuple(weight, stable), ())
    early = sp.Integral(weight.xreplace({TIME: s}), (s, TIME, entry))
    late = {
        area: sp.Integral(area.function, (area.variables[0], entry, maturity))
        for area in stable.atoms(sp.Integral)
        if area.limits[0][1:] == (TIME, maturity)
    }
    # A constant factor stands outside the integral, which may diverge although that factor is 0.
    constant = weight.as_independent(TIME, as_Add=False)[0]
    finite = explained(
        (stable.xreplace(late), sp.Ne(constant, 0), "Only the later jumps count."),
        (0, True, "Jumps that never happen add nothing."),
    )
    finite += sp.sign(infinite) * sp.sqrt(early)
    return explained(
        (infinite, sp.Gt(early, 0, evaluate=False), _INFINITE),
        (finite, True, "No jump can come while the transform of its size is infinite."),
    )
