"""Claims on which a careless step of probability gives a wrong verdict, and their neighbours."""

from pathlib import Path

import pytest
import sympy as sp

from itoforge.derivations.boundaries.martingales import martingale
from itoforge.notation.reader import read_file, read_sde, read_text
from itoforge.sde.growth import numeraire_conditions
from itoforge.verification.judge import judge

CLAIMS = {
    claim.id: (section, claim)
    for section in read_file(Path(__file__).with_name("probability_kinds.ito"))
    for claim in section.claims
}
ALLOWED = {"true": {"proved", "agrees", "undecided"}, "false": {"refuted", "undecided"}}


@pytest.mark.parametrize("name", CLAIMS)
def test_verdict(name):
    expected = name.partition("-")[0]
    assert judge(*CLAIMS[name]).verdict in ALLOWED.get(expected, {expected})


def test_a_witness_lies_where_the_path_can_be():
    [section] = read_text("dx = (x - 5) dW\nassume x0 > 5\nclaim above: E[x(T) | t] >= 6")
    assert 5 < judge(section, section.claims[0]).witness.at["x"] < 6


def test_an_equality_whose_factors_come_back_is_solved_in_finite_depth():
    sde = "dr = a*(b - r) dt + c*sqrt(r) dW\nassume a > 0, b > 0, c > 0\n"
    [section] = read_text(sde + "claim later: T > t given bond_B(t, T) = 0")
    assert judge(section, section.claims[0]).verdict == "refuted"


def test_a_whole_power_bounds_no_state():
    assert read_sde("dx = -x^n dt + dW", "n integer, n > 0").bounds == ((-sp.oo, sp.oo),)


@pytest.mark.parametrize(("power", "is_true"), [("1/2", True), ("1", False)])
def test_a_logarithm_in_the_noise_can_make_a_martingale_strictly_local(power, is_true):
    # The integral of x/(x*log(x)^power)^2 diverges at infinity just if 2*power <= 1.
    model = read_sde(f"dx = x*(1 + log(x)^2)^({power}/2) dW", "x0 > 0")
    assert martingale(model.as_diffusion()).expr == is_true


def test_a_pole_in_the_volatility_is_no_linear_growth():
    model = read_sde("dS = S/sqrt(v) dW1; dv = (2 - v) dt + sqrt(v) dW2", "v0 > 0")
    assert numeraire_conditions(model, model.states[0]) is None
