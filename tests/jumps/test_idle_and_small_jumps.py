"""Jumps that cannot happen, have not happened yet, or are very small."""

from functools import cache

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad

import itoforge
from itoforge.runtime.arithmetic.dual import differentiated
from itoforge.runtime.evaluation import evaluate

RATE = "dr = k*(th - r) dt + s dW"
VALUES = {"r0": 0.03, "k": 0.3, "th": 0.05, "s": 0.02}
PRICE = "dS = r*S dt + s*S dW + (exp(J) - 1)*S*(dN - lam dt); intensity dN = lam"
KOU = f"{PRICE}; jump J ~ DoubleExponential(p, up, down); asset S"


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    @cache
    def build(lines):
        path = tmp_path_factory.mktemp("jumps") / "example.ito"
        path.write_text("model example\n" + lines.replace("; ", "\n") + "\n")
        return itoforge.compile(path).Model

    return build


def loading(tau):
    return -np.expm1(-0.3 * tau) / 0.3


def bond(T, jumps=lambda time, B: 0.0, since=0.0):
    level = quad(lambda x: (0.02 * loading(x)) ** 2 / 2 - 0.015 * loading(x), 0, T)[0]
    level += quad(lambda time: jumps(time, loading(T - time)), since, T)[0]
    return np.exp(level - 0.03 * loading(T))


def forward(T, *jumps):
    return np.log(bond(T - 1e-4, *jumps) / bond(T + 1e-4, *jumps)) / 2e-4


@pytest.mark.parametrize(("law", "shape"), [("Exponential(b)", 1), ("Gamma(2, b)", 2)])
def test_a_bond_is_sensitive_to_an_intensity_of_zero(compiled, law, shape):
    Model = compiled(f"{RATE} - J dN; intensity dN = lam; jump J ~ {law}")
    slope = bond(5) * quad(lambda x: (1 - 0.02 * loading(x)) ** -shape - 1, 0, 5)[0]
    found = Model(**VALUES, lam=0, b=0.02).sensitivities("bond", 5.0)
    assert found["lam"] == pytest.approx(slope, rel=1e-9)
    heavy = Model(**VALUES, lam=0, b=0.5)
    assert heavy.bond(5.0) == pytest.approx(bond(5), rel=1e-11)
    assert heavy.forward_rate(5.0) == pytest.approx(forward(5), rel=1e-7)
    assert Model(**VALUES, lam=1, b=0.5).bond(5.0) == np.inf


def test_only_jumps_outside_the_strip_make_a_bond_infinite(compiled):
    Model = compiled(f"{RATE} - J dN; intensity dN = lam(t); jump J ~ Exponential(b)")
    late = Model(**VALUES, b=0.5, lam=lambda t: np.maximum(t - 4, 0))
    jumps = (lambda time, B: (time - 4) * (1 / (1 - B / 2) - 1)), 4
    assert late.bond(5.0) == pytest.approx(bond(5, *jumps), rel=1e-9)
    assert late.forward_rate(5.0) == pytest.approx(forward(5, *jumps), rel=1e-6)
    assert late.bond(8.0) == np.inf
    assert Model(**VALUES, b=0.5, lam=0).bond(5.0) == pytest.approx(bond(5), rel=1e-11)


def test_a_fading_intensity_of_no_size_leaves_a_bond_alone(compiled):
    Model = compiled(f"{RATE} - J dN; intensity dN = lam*exp(-t); jump J ~ Exponential(b)")
    found = [Model(**VALUES, b=1, lam=lam).bond(5.0) for lam in (0, 1)]
    assert found == pytest.approx([bond(5), np.inf], rel=1e-11)


def test_each_side_of_a_jump_has_its_own_strip(compiled):
    Model = compiled(f"{RATE} + J dN; intensity dN = lam; jump J ~ DoubleExponential(p, a, b)")
    expected = forward(5, lambda _, B: 3 * (1 / (1 + 0.01 * B) - 1))
    assert Model(**VALUES, lam=3, p=1, a=0.01, b=2).forward_rate(5.0) == pytest.approx(expected)
    assert Model(**VALUES, lam=3, p=0.9, a=0.01, b=2).forward_rate(5.0) == -np.inf
    with pytest.raises(ValueError, match="infinite here or close by"):
        Model(**VALUES, lam=3, p=1, a=0.01, b=2).sensitivities("bond", 5.0)


def test_a_slope_survives_an_intermediate_that_overflows():
    def formula(fn, big, x):
        return big + fn.exp(big) * x / fn.exp(big)

    assert evaluate(differentiated(formula, 1), [1000.0, 2.0]) == pytest.approx(1)


def test_integrated_equations_ignore_the_strip_of_an_idle_jump(compiled):
    Model = compiled(
        "dr = k*(th - r) dt + s*sqrt(r) dW + J dN; intensity dN = a + c*r; jump J ~ Gamma(n, b)"
    )
    given = {**VALUES, "n": 1.5, "b": 0.05}
    spread = 0.02**2 * loading(2) / 2
    expected = (1 - 60 * spread) ** -75 * np.exp(1.8 * np.exp(-0.6) / (1 - 60 * spread))
    assert Model(**given, a=0, c=0).transform(-60.0, 2.0) == pytest.approx(expected, rel=1e-9)
    assert Model(**given, a=0, c=1).transform(-60.0, 2.0) == np.inf


def test_a_self_exciting_count_that_never_starts_stays_at_zero(compiled):
    Model = compiled(
        "dx = k*(th - x) dt + J dN; dn = dN; intensity dN = x; jump J ~ Exponential(a)"
    )
    given = {"x0": 0, "n0": 0, "k": 1, "a": 0.5}
    assert Model(**given, th=0).transform([0, -2], 5.0) == pytest.approx(1)
    assert Model(**given, th=0.1).transform([0, -2], 5.0) == np.inf


def test_nothing_has_jumped_at_time_zero(compiled):
    kou = compiled(KOU)(S0=2, r=0, s=0.1, lam=1, p=0.5, up=0.4, down=0.1)
    assert kou.moment(3, np.array([0.0, 1.0])) == pytest.approx([8, np.inf])
    Model = compiled(f"{RATE} - J dN; intensity dN = lam; jump J ~ Exponential(b)")
    assert Model(**VALUES, lam=1, b=0.02).transform(100.0, 0.0) == pytest.approx(np.exp(-3))


@pytest.mark.parametrize(
    ("law", "a", "b", "lam"),
    [
        ("Normal(a, b)", 1e-4, 1e-8, 1e6),
        ("Normal(a, b)", 0, 1e-12, 1e10),
        ("Normal(a, b)", -1e-9, 0, 1),
        ("Normal(a, b)", -0.009, 1e-5, 50),
        ("Gamma(a, b)", 2.5, 1e-6, 1e10),
        ("DoubleExponential(1/4, a, b)", 1e-6, 3e-6, 1e10),
    ],
)
def test_small_proportional_jumps_keep_their_digits(compiled, law, a, b, lam):
    model = compiled(f"{PRICE}; jump J ~ {law}; asset S")(S0=1, r=0, s=0, lam=lam, a=a, b=b)
    with mpmath.workdps(60):
        a, b = mpmath.mpf(a), mpmath.mpf(b)
        mgf = {
            "N": lambda z: mpmath.exp(a * z + b * z**2 / 2),
            "G": lambda z: (1 - b * z) ** -a,
            "D": lambda z: (1 / (1 - a * z) + 3 / (1 + b * z)) / 4,
        }[law[0]]
        variance = float(mpmath.expm1(lam * (mgf(2) - 2 * mgf(1) + 1)))
        cube = float(mpmath.exp(lam * (mgf(3) - 3 * mgf(1) + 2)))
    assert model.variance(1.0) == pytest.approx(variance, rel=1e-12, abs=0)
    assert model.covariance(1.0, 2.0) == pytest.approx(variance, rel=1e-12, abs=0)
    assert model.moment(3, 1.0) == pytest.approx(cube, rel=1e-12, abs=0)


def test_an_intensity_that_is_stuck_at_zero_leaves_a_bond_alone(compiled):
    jumps = "intensity dN = z; jump J ~ Exponential(2)"
    Model = compiled(f"{RATE} - J dN; dz = -z dt + sqrt(z) dW2; {jumps}; rate r")
    model = Model(z0=np.array([0.0, 0.1]), **VALUES)
    assert model.bond(5.0) == pytest.approx([bond(5.0), np.inf], rel=1e-10)
    assert model.forward_rate(5.0)[0] == pytest.approx(forward(5.0), rel=1e-6)
