"""Generated code refuses a time by which the SDE has stopped making sense."""

import math

import numpy as np
import pytest

import itoforge

SIMULATION = {"paths": 2000, "seed": 1, "threads": 1, "backend": "numpy"}


def built(source, **values):
    return itoforge.compile(source).Model(**values)


@pytest.mark.parametrize(
    ("source", "values", "mean"),
    [
        ("dx = dN; intensity dN = b*(1 - t)", {"b": 4}, 2.5),
        ("dx = sqrt(1 - t) dW", {}, 1),
        ("dx = sqrt(x*(1 - t)) dW", {}, 1),
        ("dx = (1 - t) dt + sqrt(x) dW", {}, 1.375),
        ("dx = dW1 + dW2; dW1*dW2 = t dt", {}, 1),
        ("dx = J dN; intensity dN = 1; jump J ~ Normal(0, 1 - t)", {}, 1),
        ("dx = sqrt(v(t)) dW", {"v": lambda t: 1 - t}, 1),
    ],
)
def test_a_need_holds_up_to_the_time_asked_for(source, values, mean):
    model = built(source, x0=1, **values)
    assert model.mean(0.5) == pytest.approx(mean)
    assert math.isfinite(model.mean(1.0))
    for ask in (model.mean, lambda t: model.mc_moment(1, t, **SIMULATION)):
        with pytest.raises(ValueError, match="but the model needs"):
            ask(1.5)


def test_a_mean_lasts_as_long_as_that_of_the_jumps():
    model = built("dS = (exp(J) - 1)*S dN; intensity dN = 1; jump J ~ Exponential(h*t)", S0=1, h=1)
    # The mean grows at the rate t/(1 - t).
    assert model.mean(0.5) == pytest.approx(2 * math.exp(-0.5))
    with pytest.raises(ValueError, match="but the model needs"):
        model.mean(1.5)


def test_an_intensity_that_was_negative_on_the_way_stops_an_option():
    rate = "a + b*cos(2*pi*t)"
    source = f"dS = r*S dt + S dW/10 - S*(dN - ({rate}) dt)/4; intensity dN = {rate}; asset S"
    model = built(source, S0=1, r=0, a=1, b=3)
    assert model.option("call", 1, 0.25) > 0
    for expiry in (0.75, 1024):
        with pytest.raises(ValueError, match="but the model needs"):
            model.option("call", 1, expiry)


def test_each_parameter_has_its_own_time_and_its_sensitivity():
    source = "dx = sqrt(c - t) dW"
    variance = built(source, x0=0, c=np.array([1.0, 2.0])).variance(np.array([1.0, 2.0]))
    assert variance == pytest.approx([0.5, 2])
    assert built(source, x0=0, c=2).sensitivities("variance", 1.0)["c"] == pytest.approx(1)


def test_a_bond_option_and_a_limit_are_checked():
    model = built("dr = -r dt + sqrt(2*exp(-t) - 1) dW/100; rate r", r0=0.03)
    assert model.bond_option("call", 0.9, 0.25, 0.5) > 0
    for ask in (lambda: model.cap(0.03, maturity=2), model.stationary_mean):
        with pytest.raises(ValueError, match="but the model needs"):
            ask()


def test_the_tail_of_a_pulse_may_underflow():
    width = 0.015
    model = built("dx = dN; intensity dN = 40*exp(-((t - 1/2)/w)^2)", x0=0, w=width)
    found = model.mc_moment(1, 1.0, steps=100, **SIMULATION)
    assert abs(found.value - 40 * width * math.sqrt(math.pi)) < 4 * found.stderr


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("dP(t,T)/P(t,T) = f(0,T) dt + s dW", "is a constant"),
        ("dP(t,T)/P(t,T) = r dt + g(t,T) dW; dr = g(t) dW", "a name of its own"),
        ("dF(t,T) = (h - g(t,T)) dW; let h = g(t)", "a name of its own"),
        (r"$dF(t,T)/F(t,T) = (\sigma(t) - \sigma(t,T)) dW_t$", "a name of its own"),
    ],
)
def test_dropping_a_maturity_changes_no_coefficient(source, reason):
    with pytest.raises(ValueError, match=reason):
        itoforge.model(source)


def test_a_price_of_jump_risk_does_not_make_a_real_world_moment_finite():
    """E[exp(2*J)] is infinite from t = 2 on, whatever the pricing intensity is by then."""
    sde = "dx = exp(J) dN; intensity dN = 1; jump J ~ Exponential(t/4); risk dN = 1 - t"
    with pytest.raises(itoforge.NotDerivable, match="finite only while"):
        itoforge.model(sde).moment(2)
