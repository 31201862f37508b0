"""Feller's test, against the conditions known from the literature, on grids that hit each edge."""

from fractions import Fraction
from itertools import product

import pytest
import sympy as sp

from itoforge.api.sources import load_model
from itoforge.derivations.boundaries import classification
from itoforge.derivations.boundaries.martingales import martingale
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import symbol

GRID = [Fraction(n, 4) for n in (-4, 0, 1, 2, 3, 4, 8)]
ROOT = "dy = (a - b*y) dt + s*sqrt(y) dB; assume s > 0, y0 > 0"
POWER = "dy = (a - y) dt + s*y^g dB; assume s > 0, y0 > 0, g > 0, a >= 0"
THREE_HALVES = "dy = c*y^2 dt + s*y^(3/2) dB; assume s > 0, y0 > 0"
JACOBI = "dy = (a*(1 - y) - b*y) dt + s*sqrt(y*(1 - y)) dB; assume s > 0, 0 < y0 < 1"


def reaches(level, surely=False):
    return lambda model: classification.reaches(model, sp.S(level), surely=surely)


def absorbed(model):
    return classification.absorbed(model, sp.S.Zero)


CASES = [
    (ROOT, reaches(0), lambda a, b, s: 2 * a < s**2),
    (ROOT, reaches(0, True), lambda a, b, s: 2 * a < s**2 and b >= 0),
    (ROOT, reaches(-1), lambda a, b, s: False),
    (ROOT, absorbed, lambda a, b, s: a == 0 and b >= 0),
    (ROOT, classification.explodes, lambda a, b, s: False),
    (
        ROOT,
        classification.recurrent,
        lambda a, b, s: a > 0 and (b > 0 or (b == 0 and 2 * a <= s**2)),
    ),
    (ROOT, classification.has_stationary_law, lambda a, b, s: a > 0 and b > 0),
    (
        POWER,
        reaches(0),
        lambda a, g, s: g < 1 if a == 0 else 2 * g < 1 or (2 * g == 1 and 2 * a < s**2),
    ),
    (POWER, martingale, lambda a, g, s: g <= 1),
    (THREE_HALVES, classification.explodes, lambda c, s: 2 * c > s**2),
    (THREE_HALVES, reaches(0), lambda c, s: False),
    (JACOBI, reaches(0), lambda a, b, s: 2 * a < s**2),
    (JACOBI, reaches(1), lambda a, b, s: 2 * b < s**2),
    ("dy = a dt + dB", classification.recurrent, lambda a: a == 0),
    ("dy = a dt + dB; assume y0 > 0", reaches(0, True), lambda a: a <= 0),
    ("dy = a*y^3 dt + dB", classification.explodes, lambda a: a > 0),
    ("dy = a*y dt + y dB; assume y0 > 0", classification.recurrent, lambda a: 2 * a == 1),
    ("dy = a/y dt + dB; assume y0 > 0, a > 0", reaches(0), lambda a: 2 * a < 1),
    ("dy = y*(a - log(y)) dt + y dB", classification.has_stationary_law, lambda a: True),
    ("dy = a*tanh(y) dt + dB", classification.recurrent, lambda a: a <= 0),
    ("dy = y^(3/2) dB; assume y0 > 0", martingale, lambda: False),
    (
        "dy = v*y dB1; dv = v dB2; dB1*dB2 = p dt; assume y0 > 0, v0 > 0",
        martingale,
        lambda p: p <= 0,
    ),
]


@pytest.mark.parametrize(("sde", "derive", "expected"), CASES, ids=range(len(CASES)))
def test_condition(sde, derive, expected):
    model = load_model(sde)
    found = derive(model)
    names = expected.__code__.co_varnames[: expected.__code__.co_argcount]
    tried = 0
    for values in product(GRID, repeat=len(names)):
        point = {symbol(name): sp.Rational(v) for name, v in zip(names, values, strict=True)}
        point |= dict.fromkeys(model.starts, sp.S.Half)
        if model.domain.contains(point):
            tried += 1
            assert all(condition.xreplace(point) for condition in found.conditions)
            assert bool(found.expr.xreplace(point)) == expected(*values), point
    assert tried


def test_fellers_condition_comes_out_as_it_is_printed():
    lower = classification.boundary(load_model("cir"), 0)
    assert "entrance boundary (never reached) if and only if 2*kappa*theta >= sigma^2" in str(lower)
    assert lower.conditions == (symbol("sigma") > 0,)


def test_exactly_one_class_applies_at_each_point():
    model = load_model(POWER)
    for side, values in product((0, 1), product(GRID[1:], GRID[2:], GRID[2:])):
        point = {symbol(name): sp.Rational(v) for name, v in zip("ags", values, strict=True)}
        cases = classification.boundary(model, side).cases
        assert sum(bool(holds.xreplace(point)) for _, holds in cases) == 1


def test_a_start_at_a_natural_end_stays_there():
    model = load_model("dothan")
    assert classification.reaches(model, sp.S.Zero).expr == sp.Eq(symbol("r0"), 0)


@pytest.mark.parametrize(
    "sde",
    ["hull_white", "heston", "dy = sin(y) dt + dB", "dy = sqrt(a + b*y + y^2) dB", "dy = -y dt"],
)
def test_refusals(sde):
    with pytest.raises(NotDerivable):
        classification.recurrent(load_model(sde))
