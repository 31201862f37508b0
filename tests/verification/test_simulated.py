"""Simulation disagrees with false claims that cannot be derived, and never with true ones."""

import json
import math
from dataclasses import replace

import pytest

from itoforge.notation.reader import read_text
from itoforge.verification.driver import judge_each
from itoforge.verification.judge import unjudged
from itoforge.verification.simulated import with_simulation

WELL = "dX = (X - X^3) dt + s dW\nassume s > 0\n"
VASICEK = "dr = k*(m - r) dt + s dW\nrisk dW = lam\nassume k > 0, s > 0\n"
ROOT = "dr = k*(m - r) dt + s*sqrt(r) dW\nassume k > 0, m > 0, s > 0, r0 > 0\n"
GBM = "dS = mu*S dt + s*S dW\nassume S0 > 0, s > 0\n"
BOND = (
    "let b = (1 - exp(-k*T))/k\nlet far = m - lam*s/k - s^2/(2*k^2)\n"
    "let price = exp(far*(b - T) - s^2*b^2/(4*k) - b*r0)\n"
)


def pair(model, statement):
    [section] = read_text(f"{model}claim c: {statement}", "notes.ito")
    return section, section.claims[0]


def simulated(model, statement):
    section, claim = pair(model, statement)
    return with_simulation(section, claim, unjudged(section, claim)).simulation


@pytest.mark.parametrize(
    ("model", "statement"),
    [
        (WELL, "E[X(t)] = X0 + integral(E[X(u) - X(u)^3], u, 0, t)"),
        (WELL, "E[X(t)] = 0 given X0 = 0"),
        (WELL, "E[abs(X(t))] >= E[X(t)] - 1"),
        (VASICEK, "Var[r(t)] = s^2*(1 - exp(-2*k*t))/(2*k)"),
        (VASICEK, "Cov[r(t), r(T)] = exp(-k*(T - t))*Var[r(t)] given T > t"),
        (VASICEK + BOND, "bond(T) = price"),
        (VASICEK, "risk_neutral(E[r(t)]) = r0*exp(-k*t) + (m - lam*s/k)*(1 - exp(-k*t))"),
        (ROOT, "E[r(t)] = m + (r0 - m)*exp(-k*t) given s = 1"),
        ("dX = f(t) dt + dW\n", "E[X(t)] = X0 + integral(f(u), u, 0, t)"),
    ],
)
def test_a_true_claim_agrees(model, statement):
    assert simulated(model, statement).agrees


@pytest.mark.parametrize(
    ("model", "statement"),
    [
        (WELL, "Var[X(t)] = s^2*t"),
        (WELL, "E[X(t)^2] <= E[X(t)]^2"),
        (VASICEK + BOND, "bond(T) = price*exp(lam*s*T)"),
    ],
)
def test_a_false_claim_disagrees(model, statement):
    assert not simulated(model, statement).agrees


def test_the_estimate_is_within_four_standard_errors_of_the_mean():
    found = simulated(GBM, "2*S0*exp(mu*t) = E[S(t)]")
    mean = found.at["S0"] * math.exp(found.at["mu"] * found.at["t"])
    assert found.claimed == pytest.approx(2 * mean)
    assert abs(found.estimate - mean) < 4 * found.stderr


@pytest.mark.parametrize(
    ("model", "statement"),
    [
        (GBM, "E[S(t)] = S0*exp(mu*t) given s = 6"),  # heavy tails
        (GBM, "E[max(S(t) - 10^6, 0)] > 0"),  # an event that no path meets
        ("dX = X^3 dt + dW\n", "E[X(t)] = X0 given X0 = 3"),  # paths explode
        (WELL, "E[X(T) | t] = X(t)"),
        (WELL, "E[X(oo)] = 0"),
        (WELL, "E[X(t)] = X(t)"),
    ],
)
def test_nothing_is_said_without_a_reliable_estimate(model, statement):
    assert simulated(model, statement) is None


def test_an_undecided_verdict_shows_its_simulation():
    section, claim = pair(WELL, "E[X(t)] = X0*exp(t)")
    [verdict] = judge_each([(section, claim)], workers=1, time_limit=120)
    assert verdict.verdict == "undecided"
    assert "a simulation disagrees by" in str(verdict)
    fields = json.loads(json.dumps(verdict.to_json()))["simulation"]
    assert set(fields) == {"at", "claimed", "estimate", "stderr", "agrees"}
    [bare] = judge_each([(section, claim)], workers=1, time_limit=120, diagnose=False)
    assert bare == replace(verdict, simulation=None)
