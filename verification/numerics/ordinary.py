"""A point moved towards the values that a reader of the model expects."""

from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.sde.typical import typical_values
from itoforge.symbolic.symbols import TIME, symbol
from itoforge.verification.language.context import Context
from itoforge.verification.numerics.points import Point, admits, decimal, is_inside

_TIMES = {TIME: sp.S(2), symbol("T"): sp.S(5)}
_MOST_MOVES = 12


def towards_ordinary(
    context: Context, point: Point, accepts: Callable[[Point], bool], one_by_one: bool = True
) -> Point:
    """Give the point the model's example or typical values, as far as `accepts` lets it."""
    wished = {x: v for x, v in _ordinary(context).items() if point.values.get(x, v) != v}

    def moved(start: Point, values: dict[sp.Symbol, sp.Expr]) -> Point | None:
        new = Point({**start.values, **values}, start.functions)
        is_allowed = is_inside(context.domain, new.values) and admits(context.domain, new)
        return new if is_allowed and accepts(new) else None

    if wished and (whole := moved(point, wished)):
        return whole
    # A move that the domain forbids at first may be allowed after the others.
    for x in (list(wished) * 2)[: _MOST_MOVES if one_by_one else 0]:
        if point.values[x] != wished[x]:
            point = moved(point, {x: wished[x]}) or point
    return point


def _ordinary(context: Context) -> dict[sp.Symbol, sp.Expr]:
    model, values = context.base, dict(_TIMES)
    with suppress(InputError):
        values |= typical_values(model)
    for state, start in zip(model.states, model.starts, strict=True):
        # A state is put beside its start and not on it, so that a mix-up of the two shows.
        if (first := start.xreplace(values)).is_Rational and first != 0:
            values[state] = decimal(first * 6 / 5, 2)
    return values
