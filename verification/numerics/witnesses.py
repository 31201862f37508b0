"""A comparison tried at one point, and the witness if it fails there."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from math import inf, log10

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.sde.model import Model
from itoforge.symbolic.domains.signs import radicands
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.verification.language.context import Context
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.numerics.enclosure import Ball, enclose
from itoforge.verification.numerics.ordinary import towards_ordinary
from itoforge.verification.numerics.points import NEAR, Point, points
from itoforge.verification.numerics.quadrature import Diverges
from itoforge.verification.verdict import Shown, Witness


class Finding(Enum):
    HOLDS = auto()
    FAILS = auto()
    EQUAL = auto()  # to the digits asked for
    NOT_REAL = auto()  # the sides differ, and the claimed one is not real
    UNCLEAR = auto()  # they differ, but the true one is not real either
    NO_VALUE = auto()
    DIVERGES = auto()  # the quadrature of an integral does not settle


@dataclass(frozen=True)
class PointCheck:
    """What one point showed, at `digits` working digits. `size` is log₂ of the larger side."""

    finding: Finding
    point: Point
    digits: int = 0
    size: float = 0
    shared: float = 0  # how many leading bits two different sides have in common


def points_of(
    claim: ValueRelation, count: int, decades: float = NEAR, region: sp.Basic = sp.true
) -> Iterator[Point]:
    """Yield points of the claim's domain, with a value for every parameter, used or not."""
    context = claim.context
    used = (claim.true, claim.claimed, *context.values.values())
    free = [x for x in context.base.parameters if x not in context.values]
    positive = confining(context.base)
    return points(context.domain.given(region), (*used, *free), count, decades, True, positive)


def confining(model: Model) -> set[sp.FunctionClass]:
    """Return the unknown functions that, if negative, could push a state out of its interval."""
    if not model.functions:
        return set()
    parts = [root for entry in (*model.drift, *model.diffusion) for root in radicands(entry)]
    for state, drift, ends in zip(model.states, model.drift, model.bounds, strict=True):
        for end in (end for end in ends if not end.is_infinite):
            there = drift.xreplace({state: end})
            parts.append(drift if there.has(sp.zoo, sp.nan) else there)
    return {value.func for value in sp.Tuple(*parts).atoms(AppliedUndef)}


def quick_witness(claim: ValueRelation, is_shown: bool = False) -> Witness | None:
    """Return a witness against the claim, if one of the first two points gives one."""
    with suppress(NotDerivable):
        for point in points_of(claim, 2):
            tried = check_at(claim, point, 8 if claim.has_integral else 20)
            if tried.finding is Finding.FAILS and (found := witness(claim, tried, False, is_shown)):
                return found
    return None


def check_at(claim: ValueRelation, point: Point, wanted: int) -> PointCheck:
    """Work with more and more digits, until the sides differ or are equal to `wanted` digits."""
    sides = point.concrete(claim.true), point.concrete(claim.claimed)
    has_integral = sp.Tuple(*sides).has(sp.Integral)
    digits = 2 * wanted + 4 if has_integral else wanted + 12
    for attempt in range(1 if has_integral else 4):
        try:
            true, claimed = enclose(sides, point.values, digits)
        except ZeroDivisionError:
            if attempt:
                break
            digits *= 3
            continue
        except Diverges:
            return PointCheck(Finding.DIVERGES, point)
        except ArithmeticError:
            break
        gap, size = true.minus(claimed), max(true.size, claimed.size)
        if gap.is_nonzero:
            return _different(claim, point, digits, true, claimed)
        is_null = not (true.is_nonzero or claimed.is_nonzero)
        if gap.error < (0 if is_null else size) - wanted / log10(2) and (
            attempt or not is_null or has_integral
        ):
            return PointCheck(Finding.EQUAL, point, digits, size)
        digits *= 2
    return PointCheck(Finding.NO_VALUE, point)


def _different(
    claim: ValueRelation, point: Point, digits: int, true: Ball, claimed: Ball
) -> PointCheck:
    is_complex = claim.relation == "=" and claim.sides.has(sp.I)
    if not (is_complex or (true.is_real and claimed.is_real)):
        return PointCheck(Finding.NOT_REAL if true.is_real else Finding.UNCLEAR, point, digits)
    gap = true.minus(claimed)
    if claim.relation == "=" or (gap.value.real > 0) != (">" in claim.relation):
        shared = max(true.size, claimed.size) - gap.size if mp.isfinite(gap.value) else 0
        return PointCheck(Finding.FAILS, point, digits, shared=shared)
    return PointCheck(Finding.HOLDS, point, digits)


def witness(
    claim: ValueRelation, found: PointCheck, is_tie: bool = False, is_shown: bool = True
) -> Witness | None:
    """Make a witness of a failure, if twice the digits confirm it.

    A tie must hold on the claim's whole domain. A witness that `is_shown` to a reader is moved to
    ordinary values, as far as the claim fails as plainly there.
    """
    first = witness_at(claim, found, is_tie)
    if first is None or not is_shown:
        return first
    best = found

    def fails(point: Point) -> bool:
        nonlocal best
        tried = replace(found, point=point) if is_tie else check_at(claim, point, 8)
        if is_plain := tried.finding is found.finding and tried.shared <= max(found.shared, 10):
            best = tried
        return is_plain

    with suppress(NotDerivable):
        towards_ordinary(claim.context, found.point, fails, one_by_one=not claim.has_integral)
    return first if best is found else witness_at(claim, best, is_tie) or first


def witness_at(claim: ValueRelation, found: PointCheck, is_tie: bool) -> Witness | None:
    """Make a witness at this very point. A tie must be known to be exact."""
    point = found.point
    sides = point.concrete(claim.true), point.concrete(claim.claimed)
    try:
        first, second = (enclose(sides, point.values, n * found.digits) for n in (1, 2))
    except ArithmeticError:
        return None
    if any(a.minus(b).is_nonzero for a, b in zip(first, second, strict=True)):
        return None
    true, claimed = second
    gap = true.minus(claimed)
    at = located(claim.context, point, (claim.true, claim.claimed))
    if at is None or not (is_tie or gap.is_nonzero):
        return None
    alike = 0.0 if is_tie or not mp.isfinite(gap.value) else max(true.size, claimed.size) - gap.size
    digits = int(alike * log10(2)) + 4
    return Witness(at, _shown(claimed, digits), _shown(true, digits), claim.quantity)


def located(
    context: Context, point: Point, expressions: Iterable[sp.Basic]
) -> dict[str, Shown] | None:
    """Complete the point with what the equalities fix. Returns None if it leaves the domain."""
    model = context.base
    missing = sp.Tuple(*context.values.values(), *model.parameters).free_symbols
    missing -= {*point.values, *context.values}
    values = {**dict.fromkeys(missing, sp.S.One), **point.values}
    values.update({x: point.concrete(v).xreplace(values) for x, v in context.values.items()})
    if not all(value.is_real for value in values.values()):
        return None
    if not all(values[n].is_integer for n in model.domain.integers if n in values):
        return None
    bearing = sp.Tuple(*expressions, *context.values, *context.values.values())
    used = bearing.free_symbols
    others = sorted((x for x in used - {*model.parameters} if x in values), key=str)
    # A parameter that is in neither side and in no condition plays no part.
    said = sp.Tuple(*(step for step in context.steps if isinstance(step, sp.Basic)))
    own = [x for x in model.parameters if x in used | said.free_symbols]
    at: dict[str, Shown] = {
        x.name: _coordinate(values[x]) for x in (*own, *others) if type(x) is sp.Symbol
    }
    for unknown, body in sorted(point.functions.items(), key=str):
        if not sp.Tuple(bearing, said).has(unknown):
            continue
        fractions = (n for n in body.atoms(sp.Rational) if n.q > 1)
        tenths = {n: sp.Symbol(str(float(abs(n)))) * sp.sign(n) for n in fractions}
        at[text(unknown(*body.variables))] = text(body.expr.xreplace(tenths))
    return at


def _coordinate(value: sp.Expr) -> Shown:
    """Show a coordinate as a float, unless that would lose some of its decimal digits."""
    number = float(value)
    if value.is_Rational and sp.Rational(repr(number) if abs(number) < inf else 0) != value:
        is_decimal = max(sp.factorint(value.q, limit=5), default=1) <= 5
        return text(value) if is_decimal else number
    return number


def _shown(ball: Ball, digits: int) -> Shown:
    value = ball.value.real if ball.is_real else ball.value
    if mp.isinf(value):
        return "inf" if value.real > 0 else "-inf"
    if not ball.is_nonzero:
        return 0.0
    if ball.is_real and digits <= 15 and abs(ball.size) < 1000:
        return float(mp.nstr(value, 15))
    return str(mp.nstr(value, max(digits, 15))).replace(" ", "").strip("()")
