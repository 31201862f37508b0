"""`holds_if` and `repair`, on planted slips and on the textbook's errata."""

from functools import cache
from pathlib import Path

import pytest

from itoforge.notation.reader import read_file
from itoforge.verification import textbook
from itoforge.verification.diagnosis.diagnose import diagnose
from itoforge.verification.judge import judge, reading

SECTIONS = (*read_file(Path(__file__).with_name("slips.ito")), *textbook.sections())
CLAIMS = {claim.id: (section, claim) for section in SECTIONS for claim in section.claims}


@cache
def diagnosed(name):
    section, claim = CLAIMS[name]
    verdict = judge(section, claim)
    assert verdict.verdict == "refuted"
    return diagnose(section, claim, verdict)


@pytest.mark.parametrize(
    "name", [n.removesuffix("-mended") for n in CLAIMS if n.endswith("-mended")]
)
def test_the_planted_slip_is_undone(name):
    assert diagnosed(name).repair == reading(CLAIMS[f"{name}-mended"][1])


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("term", "(2*k*(m - y)*y + v^2*y) dt"),
        ("inside-let", "let g = sqrt(k^2 + 2*v^2)"),
        ("chain", "m + (y0 - m)*q(t) = y0*q(t) + m*(1 - q(t))"),
        ("law", "s^2/(2*a)*"),
        ("price", "- l*s/a"),
        ("driftless", "= S0*exp(mu*t)"),
        ("affine-cir-A0", "^(2*b/sigma^2)"),
        ("equilibrium-cir-ito-l1", "(rbar - r(t))"),
        ("equilibrium-cir-density", "2*c*x)*2*c"),
        ("equilibrium-cir-density-noncentrality", "2*c*r0*exp(-kappa*t)"),
        ("equilibrium-ls-lambda1", "sqrt(k3)*sqrt(x2)"),
        ("reversion-4.2.1-step3", "(mu - x(t))"),
        ("reversion-4.2.1-step5", "(exp(alpha*t) - 1)"),
        ("reversion-fact35-variance-integral", "integral(exp(-2*alpha*(t - s)), s"),
        ("reversion-4.2.3-l1", "exp(-alpha*(s - u)), u, 0, s)"),
        ("reversion-4.2.3-l5", "(1 - exp(-2*alpha*t))"),
        ("reversion-table-autocovariance", "(exp(-alpha*abs(s - t)) - exp(-alpha*(t + s)))"),
        ("reversion-4.2.5-mean", "X(0)*exp(-alpha*t)"),
        ("reversion-4.2.5-covariance", "exp(-alpha*(t + s - 2*u))"),
        ("squareroot-21.12-psi", "lambda*(gamma + b + exp(gamma*t)*(gamma - b))"),
        ("squareroot-21.22-l2", "exp(2*kappa*ybar/sigma^2*real_braces)"),
    ],
)
def test_repair(name, part):
    assert part in diagnosed(name).repair


@pytest.mark.parametrize(
    ("name", "condition"),
    [
        ("start", "y0 = m"),
        ("stationary", "the stationary limit, t -> oo"),
        ("feller", "2*k*m >= v^2"),
        ("speed", "a > 0"),
        ("order", "t <= u"),
        ("price", "l = 0"),
        ("driftless", "mu = 0"),
        ("factor", None),
        ("hopeless", None),
        ("reversion-fact36-autocovariance", "the stationary limit, s and t -> oo together"),
        ("reversion-4.2.5-mean", "X0 = 0"),
        ("squareroot-cir-always-positive", "2*a >= sigma^2"),
    ],
)
def test_holds_if(name, condition):
    assert diagnosed(name).holds_if == condition


@pytest.mark.parametrize("name", ["stationary", "hopeless"])
def test_no_repair_is_made_up(name):
    assert diagnosed(name).repair is None
