"""A switch in time just beside a grid point, which halving the steps would never show.

Estimates are seeded, and must lie within 4 standard errors of a value worked out by hand.
"""

import math

import numpy as np
import pytest

OPTIONS = {"paths": 4096, "seed": 1, "backend": "numpy"}


@pytest.mark.parametrize(
    ("inflow", "area"),
    [
        ("1 + sign(t - 0.884)", 0.232),
        ("1 + tanh((t - 0.884)/0.0004)", 0.232),
        ("1 + t + sign(t^2 - 0.484^2)", 1.532),
        ("1 + sign(0.0002 - t)", 0.0004),
        ("2 + sign(t - 0.484) - sign(t - 0.4865)", 2.005),
        ("100*max(t - 0.884, 0)", 50 * 0.116**2),
    ],
)
def test_a_switch_in_a_drift(compiled, inflow, area):
    m = compiled(f"dx = ({inflow}) dt + s*sqrt(x) dW", x0=0.04, s=0.002)
    found = m.mc_moment(1, 1, **OPTIONS)
    assert abs(found.value - 0.04 - area) < 4 * found.stderr
    assert abs(m.simulate(1, **OPTIONS).mean() - 0.04 - area) < 4 * found.stderr


def test_equal_steps_miss_the_switch(compiled):
    m = compiled("dx = (1 + sign(t - 0.884)) dt + s*sqrt(x) dW", x0=0.04, s=0.002)
    found = m.mc_moment(1, 1, steps=100, **OPTIONS)
    assert found.steps == 100
    assert abs(found.value - 0.272) > 4 * found.stderr


@pytest.mark.parametrize(
    ("weight", "area"), [("1 + sign(t - 0.484)", 1.032), ("1 + cos(400*pi*t)", 1.0)]
)
def test_a_rate_that_depends_on_time_beside_exact_states(compiled, weight, area):
    found = compiled(f"dx = s dW; rate r = ({weight})*x^2", x0=1, s=1e-3).mc_bond(1, **OPTIONS)
    assert abs(found.value - math.exp(-area)) < 4 * found.stderr


def test_a_function_that_jumps_and_is_squared(compiled):
    m = compiled(
        "dx = f(t)^2 dt + s*sqrt(x) dW", x0=0.04, s=0.002, f=lambda t: np.where(t < 0.8805, 0, 2.0)
    )
    found = m.mc_moment(1, [0.5, 1], **OPTIONS)
    assert np.all(np.abs(found.value - [0.04, 0.518]) < 4 * found.stderr)


@pytest.mark.parametrize("threshold", [0.874, 0.484, 0.3163])
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_switch_that_a_state_with_little_noise_sets_off(compiled, threshold, noise):
    sde = "dy = dt + w dW1; dx = (1 + sign(y - c)) dt + s dW2"
    found = compiled(sde, y0=0, x0=0, c=threshold, w=noise, s=0.002).mc_moment(1, 1, **OPTIONS)
    assert abs(found.value[1] - 2 * (1 - threshold)) < 4 * found.stderr[1]
