"""Each claim of claims.ito gets the verdict that its form announces, and a sound witness."""

from dataclasses import replace
from pathlib import Path

import mpmath as mp
import pytest
from latex2mathml.converter import convert

from itoforge.files.errors import InputError
from itoforge.notation.reader import read_file, read_text
from itoforge.verification.judge import judge, screen
from itoforge.verification.second_check import DISAGREEMENT

CLAIMS = {
    claim.id: (section, claim)
    for section in read_file(Path(__file__).with_name("claims.ito"))
    for claim in section.claims
}
VASICEK = "dr = kappa*(theta - r) dt + sigma dW\n"


def verdict_on(text):
    [section] = read_text(text, "notes.ito")
    return judge(section, section.claims[-1])


@pytest.mark.parametrize("name", CLAIMS)
def test_verdict(name):
    section, claim = CLAIMS[name]
    announced = name.partition("-")[0]
    expected = "refuted" if claim.is_erratum else "proved"
    verdict = judge(section, claim)
    assert verdict.verdict == (announced if announced in ("agrees", "undecided") else expected)
    assert DISAGREEMENT not in (verdict.reason or "")
    assert (verdict.witness is not None) == (verdict.verdict == "refuted")
    if verdict.verdict in ("agrees", "undecided"):
        assert verdict.reason
    assert "<math" in convert(verdict.reading_latex)


def test_a_witness_has_the_values_of_the_formulas_at_short_decimals():
    witness = judge(*CLAIMS["slip"]).witness
    kappa, theta, sigma, t = (witness.at[name] for name in ("kappa", "theta", "sigma", "t"))
    variance = sigma**2 * theta * (1 - mp.exp(-2 * kappa * t)) / (2 * kappa)
    assert witness.at["r0"] == theta
    assert min(kappa, theta, sigma, t) > 0
    assert witness.true == pytest.approx(float(variance), rel=1e-12)
    assert witness.claimed == pytest.approx(float(2 * variance), rel=1e-12)
    assert all(float(f"{value:.3g}") == value for value in witness.at.values())


def test_a_tiny_error_is_shown_with_the_digits_that_it_takes():
    witness = judge(*CLAIMS["tiny"]).witness
    with mp.workdps(60):
        assert mp.almosteq(mp.mpf(witness.claimed) - mp.mpf(witness.true), 1e-30, 1e-2, 0)


@pytest.mark.parametrize(
    ("name", "symbol", "value"),
    [("settles-at-the-edge", "kappa", 0), ("touches", "x", 1.2345), ("limit-leading-term", "a", 0)],
)
def test_a_claim_that_fails_on_a_thin_set_has_its_witness_there(name, symbol, value):
    assert judge(*CLAIMS[name]).witness.at[symbol] == value


def test_an_infinite_expectation_is_met_past_its_blow_up():
    witness = judge(*CLAIMS["cir-laplace-blows-up"]).witness
    u, kappa, sigma, t = (witness.at[name] for name in ("u", "kappa", "sigma", "t"))
    assert witness.true == "inf"
    assert u * sigma**2 * (1 - mp.exp(-kappa * t)) / (2 * kappa) > 1


def test_a_witness_names_a_concrete_function():
    assert "t" in judge(*CLAIMS["unknown-held-still"]).witness.at["theta(t)"]


def test_the_first_bad_link_is_named():
    verdict = verdict_on("claim c: (a + 1)^2 = a^2 + 2*a + 1 = a*(a + 2) = a^2")
    assert (verdict.verdict, verdict.link) == ("refuted", 2)
    assert "a^2 + 2*a + 1 = a*(a + 2)" in verdict.reason


def test_the_derived_side_is_the_true_one_wherever_it_stands():
    verdict = verdict_on(VASICEK + "claim c: 7 = E[r(t)] given kappa = 0, r0 = 2")
    assert (verdict.witness.claimed, verdict.witness.true) == (7, 2)
    assert verdict.derived == "E[r(t)] = 2"


def test_a_derived_formula_says_which_case_it_is_for():
    assert " given " in judge(*CLAIMS["one-order"]).derived


def test_agreement_states_its_points_and_digits():
    verdict = judge(*CLAIMS["agrees-arctangents"])
    assert verdict.points >= 24
    assert verdict.digits >= 40


def test_the_screen_tells_true_from_false():
    section, claim = CLAIMS["flat"]
    assert screen(section, claim)
    assert not screen(section, replace(claim, given=()))


@pytest.mark.parametrize(
    ("claim", "column", "message"),
    [
        ("E[r(t)] = thetta", 20, "no name thetta; did you mean theta"),
        ("E[r(t)] = theta given kapa = 0", 32, "did you mean kappa"),
        ("E[r(t)] + 1", 10, "states nothing"),
        ("bond(t, T, 3) = 1", 10, r"write bond\(T\) or bond\(t, T\)"),
        ("limit(r0, 2, 0) = 1", 20, "names its variable"),
        ("shape = flat", 18, "choose from increasing"),
        ("r(t) ~ theta", 17, "is no law"),
        ("E[r(t)] = Normal(0, 1)", 10, "a law is no value"),
        ("E[r(-1)] = 0", 14, "is negative"),
        ("reaches(theta, 0)", 18, "needs a state"),
        ("r(t) = ito_integral(r, s, 0, t)", 17, "looks ahead in time"),
        ("E[r(t)] = 1 given kappa > 1, kappa < 0", 28, "cannot hold together"),
        ("E[r(t)] = 1 given kappa complex", 28, "is real in the model"),
    ],
)
def test_bad_input_is_refused_at_its_place(claim, column, message):
    with pytest.raises(InputError, match=message) as refusal:
        verdict_on(f"{VASICEK}claim c: {claim}")
    assert str(refusal.value.place) == f"notes.ito:2:{column}"
