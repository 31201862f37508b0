"""The second check withdraws a wrong verdict, and raises no alarm against a right one."""

import sys
from pathlib import Path

import pytest

from itoforge.notation.reader import read_file, read_text
from itoforge.verification import judge as judging
from itoforge.verification.jobs import run_jobs
from itoforge.verification.second_check import DISAGREEMENT, against_truth, against_witness
from itoforge.verification.settle.search import PROVED, Outcome
from itoforge.verification.verdict import Witness
from itoforge.verification.worker import Job

VASICEK = "dr = k*(m - r) dt + s dW\nassume k > 0, s > 0\n"
GBM = "dS = mu*S dt + s*S dW\nassume S0 > 0, s > 0\n"
MOVING = "dX = f(t) dt + dW\n"
TIED = "dX = dW\ndY = dt + 2*X dW\nX(0) = 0\nY(0) = 0\n"

FALSE = [
    ("", "(a + b)^2 = a^2 + b^2"),
    ("", "sqrt(a^2) = a"),
    ("", "a = a + 10^(-15)"),
    ("", "(a - 3*b)^2*exp(a) > 0"),
    ("", "a > b given a >= b"),
    ("", "a > 0 given a^2 = 2"),
    ("", "n^3 < 10^5 given n integer"),
    ("", "sin(a) = a or a > 0"),
    ("", "limit(sin(2*x)/x, x, 0) = 1"),
    ("", "limit(x*exp(x)/(1 + exp(x)), x, oo) = 0"),
    ("", "integral(exp(-a*x), x, 0, 1) = 1/a given a > 0"),
    ("", "diff(x^3, x, 2) = 3*x"),
    ("", "substitute(x^2, x, a + 1) = a^2 + 1"),
    ("", "real_part(z^2) = real_part(z)^2 given z complex"),
    (VASICEK, "E[r(t)] = m + r0*exp(-k*t)"),
    (VASICEK, "Var[r(t)] > 0"),
    (VASICEK, "t^k > 0"),
    (VASICEK, "E[r(T) | t] = m + (r0 - m)*exp(-k*(T - t))"),
    (VASICEK, "d(r^2) = 2*r*k*(m - r) dt + 2*r*s dW"),
    (VASICEK, "limit(Var[r(t)], t, oo) = s^2/k"),
    (VASICEK, "W(t)^2 = t"),
    (GBM, "mu = 0 given E[S(t)] = S0"),
    (MOVING, "E[X(t)] >= X0"),
    (MOVING, "E[X(t)] = X0 + t given f(t) = 2"),
]

TRUE = [
    ("", "(a^2 - b^2)/(a - b) = a + b"),
    ("", "(a - 3/10)/(10*a - 3) = 1/10 given a >= 3/10"),
    ("", "1/a^2 > 0"),
    ("", "tanh(1000 + a^2) < 1"),
    ("", "(1 - tanh(400 + a^2))*exp(2*(400 + a^2)) > 1"),
    ("", "cosh(500 + a)^2 - sinh(500 + a)^2 = 1"),
    ("", "(exp(a*10^(-200)) - 1)*10^200 >= a"),
    ("", "1 + 10^(-300) != 1"),
    ("", "limit(1/log(x), x, oo) = 0"),
    ("", "limit(x^(-1/1000), x, oo) = 0"),
    ("", "limit(1/x + sign(x - 1000), x, oo) = 1"),
    ("", "limit(min(x, 1000), x, oo) = 1000"),
    ("", "limit(x^50*exp(-x/100), x, oo) = 0"),
    ("", "limit(1/x + x/10^30, x, oo) = oo"),
    ("", "limit(x/(1 + x/10^20), x, oo) = 10^20"),
    ("", "limit((1 + exp(-x^2) - 1)*exp(x^2), x, oo) = 1"),
    ("", "limit(abs(x)/x + x, x, 0) = 1 given x > 0"),
    ("", "limit(1/x, x, 0) = -oo given x < 0"),
    ("", "integral(x^(-99/100), x, 0, 1) = 100"),
    ("", "integral(1 + 10^6*exp(-10^6*x), x, 0, 1) > 3/2"),
    ("", "integral(1 + 10^4*exp(-10^8*(x - 1/3)^2), x, 0, 1) > 2"),
    ("", "integral(sin(200*x), x, 0, pi) = 0"),
    ("", "diff(abs(x), x)^2 = 1"),
    ("", "a^2 >= b^2 given exp(-99 - a^2) <= exp(-99 - b^2)"),
    ("", "a^4 = 4 given a^2 = 2"),
    ("", "sign(a^2 - 2) = 0 given a^2 = 2"),
    ("", "(-1)^(2*n) = 1 given n integer"),
    (VASICEK, "r(t) != r0 given t > 0"),
    (VASICEK, "zero_rate(T)*T = -log(bond(T))"),
    (VASICEK, "diff(E[r(t)], t) = k*(m - r0) given t = 0"),
    (VASICEK, "E[r(T) | t] = E[r(T) | t] and T >= t"),
    (VASICEK, "substitute(E[r(t)], m, r0) = r0"),
    (VASICEK + "let mean(x) = E[x]\n", "mean(r(t)) = E[r(t)]"),
    (VASICEK + "let f(k) = k*E[r(t)]\n", "f(2) = 2*E[r(t)]"),
    (GBM, "S(t) > 0"),
    (GBM, "S(t) = S0*exp((mu - s^2/2)*t + s*W(t))"),
    ("dx = dW1\ndy = dW2\ndW1*dW2 = rho dt\n", "dx = dy given rho = 1"),
    ("dX = -tan(X) dt + dW\n", "X(t) <= pi/2 given 2*X0 <= pi"),
    ("dr = b(t) dt + sqrt(r) dW\n", "E[r(t)] >= 0"),
    (TIED, "Y(t) = X(t)^2"),
    (MOVING, "E[X(t)] >= X0 given f(t) >= 0"),
    (MOVING, "E[X(t)] = X0 + a*t given f(t) = a"),
]


def pair(model, statement):
    [section] = read_text(f"{model}claim c: {statement}", "notes.ito")
    return section, section.claims[0]


@pytest.mark.parametrize(("model", "statement"), FALSE)
def test_a_false_proof_is_withdrawn(monkeypatch, model, statement):
    monkeypatch.setattr(judging, "_outcomes", lambda link: iter([PROVED]))
    verdict = judging.judge(*pair(model, statement))
    assert verdict.verdict == "undecided"
    assert verdict.reason.startswith(DISAGREEMENT)


@pytest.mark.parametrize(("model", "statement"), TRUE)
def test_a_true_claim_raises_no_alarm(model, statement):
    assert against_truth(*pair(model, statement)) is None


def test_the_two_checks_agree_on_the_planted_slips():
    sections = read_file(Path(__file__).with_name("slips.ito"))
    verdicts = [judging.judge(section, claim) for section in sections for claim in section.claims]
    assert verdicts
    assert [v.id for v in verdicts if DISAGREEMENT in (v.reason or "")] == []


def test_the_reason_names_the_point():
    assert "fails at t = 0," in against_truth(*pair(VASICEK, "Var[r(t)] != 0"))


@pytest.mark.parametrize(
    ("statement", "why"),
    [
        ("E[r(t)] = m + (r0 - m)*exp(-k*t)", "holds there"),
        ("Var[r(t)] < s^2*t given t > 0", "holds there"),
        ("limit(E[r(t)], t, oo) = m", "holds there"),
        ("E[r(t)] = m given r0 = m", "r0 = m fails there"),
    ],
)
def test_a_false_witness_is_withdrawn(monkeypatch, statement, why):
    witness = Witness({"r0": 0.1, "k": 0.5, "m": 0.3, "t": 2.0}, 1.0, 2.0)
    monkeypatch.setattr(judging, "_outcomes", lambda link: iter([Outcome("refuted", witness)]))
    verdict = judging.judge(*pair(VASICEK, statement))
    assert (verdict.verdict, verdict.witness) == ("undecided", None)
    assert verdict.reason.startswith(DISAGREEMENT)
    assert why in verdict.reason


@pytest.mark.parametrize(
    ("statement", "witness"),
    [
        ("cosh(a)^2 - sinh(a)^2 = 0", Witness({"a": 900.0}, 0.0, 1.0)),
        ("exp(-a^2) = 0", Witness({"a": 20.0}, 0.0, 1.9e-174)),
        ("(a^2 - 2)^2 > 0", Witness({"a": 2**0.5}, 0.0, 0.0)),
        ("sign(3*a - 1)^2 > 0", Witness({"a": 1 / 3}, 0.0, 0.0)),
        ("sign(3*a - 1) = -1 given 3*a = 1", Witness({"a": 1 / 3}, -1.0, 0.0)),
    ],
)
def test_a_rounded_or_extreme_witness_stands(statement, witness):
    assert against_witness(*pair("", statement), witness) is None


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_worker_has_a_limit_on_its_memory():
    import resource

    job = Job(resource.getrlimit, (resource.RLIMIT_DATA,))
    [(_, (soft, _))] = run_jobs([job], time_limit=60, workers=1)
    assert 0 < soft < 2**50
