"""Transition and stationary laws, against SciPy's distributions and against quadrature."""

import math
from dataclasses import replace

import pytest
import sympy as sp
from scipy import integrate, stats

from itoforge.api.sources import load_model
from itoforge.derivations.laws import families
from itoforge.derivations.laws.forward import confirm_density
from itoforge.derivations.laws.gaussian import integrated_rate_law, joint_law
from itoforge.derivations.laws.stationary import stationary_law
from itoforge.derivations.laws.transition import rate_law, transition_law
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import TIME, function, symbol

K, M, S, Y0, T = 0.7, 0.4, 0.5, 0.3, 1.3
DECAY = math.exp(-K * T)
SCALE = S**2 * (1 - DECAY) / (4 * K)


def at(expr, **more):
    values = {"k": K, "m": M, "s": S, "y0": Y0, "t": T, **more}
    point = {symbol(name): v for name, v in values.items()}
    return float(evaluate(expr, {**point, function("f"): lambda u: 1 + u}, 20))


def density(law, x):
    return at(law.density.expr, **{law.variable.name: x})


def reciprocal(law):
    return lambda x: law.pdf(1 / x) / x**2


@pytest.mark.parametrize(
    ("sde", "expected"),
    [
        (
            "dy = k*(m - y) dt + s dB",
            stats.norm(M + (Y0 - M) * DECAY, S * math.sqrt((1 - DECAY**2) / (2 * K))).pdf,
        ),
        (
            "dy = f(t) dt + s*f(t) dB",
            stats.norm(Y0 + T + T**2 / 2, S * math.sqrt(((1 + T) ** 3 - 1) / 3)).pdf,
        ),
        (
            "dy = k*y dt + s*y dB",
            stats.lognorm(S * math.sqrt(T), 0, Y0 * math.exp((K - S**2 / 2) * T)).pdf,
        ),
        (
            "dy = k*(m - y) dt + s*sqrt(y) dB",
            stats.ncx2(4 * K * M / S**2, Y0 * DECAY / SCALE, 0, SCALE).pdf,
        ),
        ("dy = m dt + sqrt(4*y) dB", stats.ncx2(M, Y0 / T, 0, T).pdf),
        (
            "dy = k*(m - y) dt + s*sqrt(y + 1) dB",
            stats.ncx2(4 * K * (M + 1) / S**2, (Y0 + 1) * DECAY / SCALE, -1, SCALE).pdf,
        ),
        ("dy = s*y^(3/2) dB", reciprocal(stats.ncx2(4, 4 / (Y0 * S**2 * T), 0, S**2 * T / 4))),
        (
            "dy = y*(s^2/2 - k*log(y)) dt + s*y dB",
            stats.lognorm(S * math.sqrt((1 - DECAY**2) / (2 * K)), 0, Y0**DECAY).pdf,
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_transition_density(sde, expected):
    law = transition_law(load_model(sde))
    for x in (0.1, 0.45, 1.2):
        assert density(law, x) == pytest.approx(expected(x), rel=1e-9)


def test_a_state_bounded_above_is_a_mirrored_chi_square():
    law = transition_law(load_model("dy = k*(m - y) dt + s*sqrt(1 - y) dB", "k > 0, s > 0"))
    mirrored = stats.ncx2(4 * K * (1 - M) / S**2, (1 - Y0) * DECAY / SCALE, 0, SCALE)
    assert density(law, 0.2) == pytest.approx(mirrored.pdf(0.8), rel=1e-9)


def test_stable_parameters_hold_at_zero_speed_and_zero_noise():
    family = transition_law(load_model("dy = (m - k*y) dt + s*sqrt(y) dB")).family
    assert at(family.scale.stable, k=0) == pytest.approx(S**2 * T / 4)
    assert at(family.central.stable, k=0, s=0) == pytest.approx(M * T)
    assert at(family.carried.stable, k=0, s=0) == pytest.approx(Y0)


def test_a_power_law_is_claimed_only_where_zero_is_out_of_reach():
    law = transition_law(load_model("marsh_rosenfeld"))
    assert set(law.conditions) == {symbol("r0") > 0, symbol("gamma") > 1}
    with pytest.raises(NotDerivable):
        transition_law(load_model("dy = s*y^(3/4) dB", "s > 0"))


@pytest.mark.parametrize(
    "sde",
    [
        "dy = k*(m - y) dt + s*y dB",
        "dy = f(t) dt + s*sqrt(y) dB",
        "dy = -y^3 dt + dB",
        "dy = s*sqrt(y*(1 - y)) dB",
        "dy = -k*y dt",
        "dy = sqrt(v)*y dB1; dv = -v dt + sqrt(v) dB2",
    ],
)
def test_other_laws_are_refused(sde):
    with pytest.raises(NotDerivable):
        transition_law(load_model(sde))


def test_a_wrong_parameter_fails_the_forward_equation():
    model = load_model("dy = k*(m - y) dt + s*sqrt(y) dB", "k > 0, m > 0, s > 0, y0 > 0")
    family, (y,) = transition_law(model).family, model.states
    for name in ("scale", "degrees", "noncentrality"):
        old = getattr(family, name)
        wrong = replace(family, **{name: replace(old, expr=old.expr * (1 + TIME))})
        with pytest.raises(NotDerivable, match="forward equation"):
            confirm_density(wrong, y, model.drift[0], model.covariance[0, 0], model.domain, {})


def test_gaussian_states_rate_and_integral():
    model = load_model("dy = -k*y dt + s dB1; dz = m dB2; dB1*dB2 = p dt; rate r = y + z")
    cross = 0.3 * S * M * (1 - DECAY) / K
    own = S**2 * (1 - DECAY**2) / (2 * K)
    assert at(joint_law(model).family.covariance[1][0].expr, p=0.3) == pytest.approx(cross)
    assert at(rate_law(model).family.variance.expr, p=0.3) == pytest.approx(
        own + M**2 * T + 2 * cross
    )

    def rate(u):
        a, b = S * (1 - math.exp(-K * u)) / K, M * u
        return a**2 + b**2 + 0.6 * a * b

    family = integrated_rate_law(model).family
    assert at(family.variance.expr, p=0.3) == pytest.approx(integrate.quad(rate, 0, T)[0])
    assert at(family.mean.expr, z0=2) == pytest.approx(Y0 * (1 - DECAY) / K + 2 * T)


def test_a_shifted_rate_keeps_its_chi_square_law():
    law = rate_law(load_model("dy = k*(m - y) dt + s*sqrt(y) dB; rate r = 2*y + f(t)"))
    expected = stats.ncx2(4 * K * M / S**2, Y0 * DECAY / SCALE, 1 + T, 2 * SCALE)
    assert density(law, 3) == pytest.approx(expected.pdf(3), rel=1e-9)


@pytest.mark.parametrize(
    ("sde", "family", "expected"),
    [
        ("k*(m - y) dt + s dB", families.Normal, stats.norm(M, S / math.sqrt(2 * K))),
        (
            "k*(m - y) dt + s*sqrt(y) dB",
            families.Gamma,
            stats.gamma(2 * K * M / S**2, 0, S**2 / (2 * K)),
        ),
        (
            "k*(m - y) dt + s*y dB",
            families.InverseGamma,
            stats.invgamma(1 + 2 * K / S**2, 0, 2 * K * M / S**2),
        ),
        (
            "k*(m - y) dt + s*sqrt(y*(1 - y)) dB",
            families.Beta,
            stats.beta(2 * K * M / S**2, 2 * K * (1 - M) / S**2),
        ),
        (
            "k*y*(m - y) dt + s*y^(3/2) dB",
            families.InverseGamma,
            stats.invgamma(2 + 2 * K / S**2, 0, 2 * K * M / S**2),
        ),
        (
            "y*(k - m*y) dt + s*y dB",
            families.Gamma,
            stats.gamma(2 * K / S**2 - 1, 0, S**2 / (2 * M)),
        ),
        (
            "y*(s^2/2 - k*log(y)) dt + s*y dB",
            families.LogNormal,
            stats.lognorm(S / math.sqrt(2 * K)),
        ),
        (
            "-k*y dt + s*sqrt(1 + y^2) dB",
            families.SpeedDensity,
            stats.t(1 + 2 * K / S**2, 0, (1 + 2 * K / S**2) ** -0.5),
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_stationary_density(sde, family, expected):
    known = ", ".join(f"{name} > 0" for name in ("k", "m", "s", "y0") if name in f"{sde} y0")
    law = stationary_law(load_model(f"dy = {sde}", known))
    assert isinstance(law.family, family)
    assert density(law, 0.35) == pytest.approx(expected.pdf(0.35), rel=1e-8)


def test_the_ckls_density_has_the_long_run_mean():
    law = stationary_law(load_model("dy = k*(m - y) dt + s*y^g dB", "k > 0, m > 0, s > 0, g > 0"))
    assert law.conditions == (symbol("g") >= sp.S.Half,)
    kernel, x = law.family.kernel, law.variable
    mass, first = (at(sp.Integral(x**n * kernel, (x, 0, sp.oo)), g=0.75) for n in (0, 1))
    assert first / mass == pytest.approx(M, rel=1e-6)


@pytest.mark.parametrize("name", ["merton", "dothan", "squared_bessel", "cir_1980", "hull_white"])
def test_no_stationary_law(name):
    with pytest.raises(NotDerivable):
        stationary_law(load_model(name))
