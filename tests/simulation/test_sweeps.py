"""A state with little noise sweeps over a feature that lies between the points of every grid.

The values are integrals along the path with no noise, which the noise changes by under 0.1%.
"""

import math

import pytest

from itoforge.runtime.accuracy import AccuracyWarning

OPTIONS = {"paths": 512, "seed": 1, "backend": "numpy"}


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("0.1*cos(200*pi*x)", 0.0),
        ("x + 0.004*cos(200*pi*x)", 0.5),
        ("100*exp(-((x - 0.375)/0.001)^2)", 0.1 * math.sqrt(math.pi)),
        ("5000*exp(-((x - 0.3712)/0.0002)^2)", math.sqrt(math.pi)),
        ("10*(1 + sign(0.001 - abs(x - 0.3737)))", 0.04),
    ],
)
def test_a_feature_of_the_rate(compiled, rate, area):
    found = compiled(f"dx = dt + s dW; rate r = {rate}", x0=0, s=1e-4).mc_bond(1, **OPTIONS)
    assert found.value == pytest.approx(math.exp(-area), rel=1e-3, abs=4 * found.stderr)


def test_a_period_in_a_drift(compiled):
    sde = "dy = w dt + v dW2; dx = a*(1 + cos(y)) dt + a*sqrt(x) dW"
    m = compiled(sde, y0=0, w=200 * math.pi, v=0.01, x0=0.04, a=0.05)
    found = m.mc_expectation(lambda b: b["x"][:, -1], 1, **OPTIONS)
    assert abs(found.value - 0.09) < 4 * found.stderr


def test_a_period_that_no_affordable_grid_shows_warns(compiled, monkeypatch):
    monkeypatch.setattr("itoforge.runtime.simulation.sweeps._MOST_STEPS", 200)
    m = compiled("dx = dt + s dW; rate r = cos(200*pi*x)", x0=0, s=1e-9)
    with pytest.warns(AccuracyWarning, match="varies within a step"):
        m.mc_bond(1, **OPTIONS)
