"""The thresholds between yield-curve shapes, against curves from a numerical Riccati solve."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from itoforge.api.sources import load_model
from itoforge.derivations.affine.shapes import SHAPES, has_shape, yield_shapes
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import symbol

AFFINE = "dr = (a - k*r) dt + sqrt(g*r + d) dW; assume g > 0"
GAUSSIAN = "dr = (a - k*r) dt + sqrt(d) dW; assume d > 0"


def shape_of_curve(r0, a, k, d, g=0.0):
    def slopes(_, y):
        return [1 - k * y[0] - g * y[0] ** 2 / 2, a * y[0] - d * y[0] ** 2 / 2]

    times = np.geomspace(1e-3, 40 if k <= 0 and g == 0 else 3000, 400)
    b, cost = solve_ivp(slopes, (0, times[-1]), [0, 0], "LSODA", times, rtol=1e-11, atol=1e-14).y
    changes = np.diff((cost + r0 * b) / times)
    if changes[0] > 0:
        return "increasing" if changes.min() > 0 else "humped"
    return "decreasing" if changes.max() < 0 else "dipped"


@pytest.mark.parametrize(
    ("sde", "values"),
    [
        (GAUSSIAN, {"a": 0.02, "k": 0.3, "d": 0.002}),
        (GAUSSIAN, {"a": 0.02, "k": -0.05, "d": 0.002}),
        (AFFINE, {"a": 0.02, "k": 0.3, "d": 0, "g": 0.09}),
        (AFFINE, {"a": 0.02, "k": -0.2, "d": 0, "g": 0.2}),
        (AFFINE, {"a": 0.02, "k": 0.3, "d": 0.002, "g": 0.09}),
    ],
)
def test_each_shape_is_where_it_is_said_to_be(sde, values):
    model, point = load_model(sde), {symbol(name): v for name, v in values.items()}
    found = yield_shapes(model)
    edges = [float(evaluate(e.expr, point)) for e in (found.lower, found.upper)]
    for r0 in (edge + side for edge in edges for side in (-5e-4, 5e-4)):
        at = {**point, symbol("r0"): r0}
        if model.domain.contains(at):
            said = [shape for shape in SHAPES if evaluate(has_shape(model, shape).expr, at)]
            assert said == [shape_of_curve(r0, **values)]


def test_vasiceks_thresholds_with_a_price_of_risk():
    kappa, theta, sigma, price = map(symbol, ("kappa", "theta", "sigma", "lambda"))
    long_yield = theta - price * sigma / kappa - sigma**2 / (2 * kappa**2)
    found = yield_shapes(load_model("vasicek"))
    assert sp.expand(found.lower.expr - long_yield + sigma**2 / (4 * kappa**2)) == 0
    assert sp.expand(found.upper.expr - long_yield - sigma**2 / (2 * kappa**2)) == 0


def test_a_scaled_and_shifted_rate():
    model = load_model("dy = (a - k*y) dt + sqrt(g*y) dW; rate r = 2*y + 1/100; assume g > 0")
    point = {symbol("a"): 0.01, symbol("k"): 0.3, symbol("g"): 0.05}
    edge = float(evaluate(yield_shapes(model).lower.expr, point))
    own = {"a": 0.023, "k": 0.3, "g": 0.1, "d": -0.001}
    assert [shape_of_curve(edge + side, **own) for side in (-5e-4, 5e-4)] == [
        "increasing",
        "humped",
    ]


@pytest.mark.parametrize("name", ["dothan", "hull_white", "g2pp", "heston"])
def test_refusals(name):
    with pytest.raises(NotDerivable):
        yield_shapes(load_model(name))
