"""A walk towards a zero of a sum, to find a change of sign that random points would miss."""

import random
from collections.abc import Iterator, Sequence
from math import inf, log10

import mpmath as mp
import sympy as sp

from itoforge.symbolic.domains.domain import Domain
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import Point, decimal, is_inside

_STEPS = 150
_ROUNDING = 1e-30  # a smaller share may have its sign from rounding alone
_TOUCH = 1e-7  # a sum that is this small a share of its terms may well be zero nearby


def descend(
    total: sp.Expr, starts: Sequence[Point], domain: Domain, may_cross: bool = False
) -> Iterator[tuple[Point, bool]]:
    """Yield the end point of each of two walks, and whether the sum seems to have a zero.

    A change of sign counts as a zero unless the sum `may_cross`, together with a denominator.
    """
    moving = sorted(total.free_symbols - domain.integers, key=str)
    rng = random.Random(0)

    def share(values: dict[sp.Symbol, sp.Expr]) -> float:
        try:
            terms = [ball.value.real for ball in enclose(total.args, values, 40)]
            found = float(mp.fsum(terms) / mp.fsum(terms, absolute=True))
        except ArithmeticError:
            return inf
        return found if is_inside(domain, values) else inf

    ranked = sorted((dict(start.values) for start in starts), key=lambda v: abs(share(v)))
    for best in ranked[:2] if moving else ():
        least, step = share(best), 0.5
        side = -1 if least < 0 else 1
        for taken in range(3 * _STEPS):
            # A walk that has come near zero goes on, until it is plain whether it gets there.
            if taken >= _STEPS and not _TOUCH / 100 < abs(least) < 1e-2:
                break
            x = rng.choice(moving)
            turn = -1 if taken % 8 == 3 and taken < _STEPS / 2 else 1
            moved = turn * best[x] * sp.Rational(10 ** (step * rng.gauss(0, 1)))
            values = {**best, x: decimal(moved, 3 - int(log10(max(step, 1e-30))))}
            if abs(found := share(values)) < inf and side * found < side * least:
                best, least, step = values, found, min(0.5, step * 1.5)
            else:
                step *= 0.5 ** (0.5 / len(moving))
            if side * least < 0:
                break
        # At an edge of the domain, or far out, the share keeps falling in one direction.
        around = ([share({**best, x: best[x] * n / 10}) for n in (9, 11)] for x in moving)
        rises = (all(100 * abs(least) < abs(near) < inf for near in pair) for pair in around)
        is_crossed = side * least < -_ROUNDING and not may_cross
        yield Point(best, {}), is_crossed or (abs(least) < _TOUCH and any(rises))
