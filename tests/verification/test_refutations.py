"""What a reader is told of a slip: the words, the marks, and the repairs that are never offered."""

import pickle
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from itoforge.notation.reader import read_file
from itoforge.verification import textbook
from itoforge.verification.diagnosis.admissible import degeneracies, narrows
from itoforge.verification.diagnosis.diagnose import diagnose
from itoforge.verification.judge import judge
from itoforge.verification.report.findings import Findings
from itoforge.verification.report.mathml import mathml
from itoforge.verification.report.page import page
from itoforge.verification.verdict import Simulation

MODEL = """dr = kappa*(theta - r) dt + sigma dW
assume kappa > 0, sigma > 0
let q(t) = exp(-kappa*t)
let v = sigma^3/(2*kappa)
let B(T) = (1 - exp(-kappa*T))/kappa
"""


def read(statement):
    with TemporaryDirectory() as folder:
        path = Path(folder) / "slip.ito"
        path.write_text(f"{MODEL}claim slip: {statement}\n")
        (section,) = read_file(path)
    return section, section.claims[0]


@cache
def diagnosed(statement):
    verdict = judge(*read(statement))
    assert verdict.verdict == "refuted"
    return diagnose(*read(statement), verdict)


def underlined(verdict):
    """Return the text above each run of carets."""
    lines = str(verdict).splitlines()
    marked = [n for n, line in enumerate(lines) if set(line) == {" ", "^"}]
    return [
        lines[n - 1][slice(*run.span())] for n in marked for run in re.finditer(r"\^+", lines[n])
    ]


@pytest.mark.parametrize(
    ("statement", "reason", "marks"),
    [
        ("Var[r(oo)] = sigma^2/kappa", "a factor 1/2 is missing", ["2"]),
        ("Var[r(oo)] = sigma/(2*kappa)", "sigma should be sigma^2", ["sigma", "sigma^2"]),
        ("Var[r(oo)] = sigma^3/(2*kappa)", "sigma^3 should be sigma^2", ["3", "2"]),
        ("Var[r(oo)] = theta^2/(2*kappa)", "theta should be sigma", ["theta", "sigma"]),
        (
            "E[r(t)] = theta + (r0 - theta)*exp(kappa*t)",
            "the sign of kappa*t is wrong",
            ["kappa*t", "-kappa*t"],
        ),
        (
            "E[r(t)] = theta + (r0 + theta)*q(t)",
            "the sign of theta is wrong",
            ["+ theta", "- theta"],
        ),
        ("E[r(oo)] = kappa*theta", "the factor kappa should not be there", ["kappa"]),
        ("E[r(t)] = (r0 - theta)*q(t)", "a term theta is missing", ["+ theta"]),
        ("Var[r(t)] <= 0", "<= should be >=", ["<=", ">="]),
    ],
)
def test_the_slip_is_named_and_marked(statement, reason, marks):
    verdict = diagnosed(statement)
    assert (verdict.reason, underlined(verdict)) == (reason, marks)
    assert 'class="changed"' in mathml(verdict.reading_latex) + mathml(verdict.repair_latex)


def test_a_slip_in_an_abbreviation_is_marked_there():
    verdict = diagnosed("Var[r(oo)] = v")
    assert (verdict.repair, underlined(verdict)) == ("let v = sigma^2/(2*kappa)", ["3", "2"])
    assert 'class="changed"' in mathml(verdict.where_latex[0])


@pytest.mark.parametrize(
    ("statement", "parts"),
    [
        ("Var[r(oo)] = theta^2/(2*kappa)", ["θ", "σ"]),
        ("Var[r(oo)] = sigma^2/kappa", ["2"]),
        ("E[r(t)] = theta + (r0 + theta)*q(t)", ["+θ", "−θ"]),
        ("Var[r(t)] <= 0", ["≤", "≥"]),
    ],
)
def test_the_report_highlights_the_changed_parts_alone(statement, parts):
    markup = page(Findings((diagnosed(statement),), {}))
    article = re.search(r'<article class="erratum">.*?</article>', markup, re.DOTALL)[0]
    found = re.findall(r'<mstyle class="changed">(.*?)</mstyle>', article)
    assert [re.sub("<.*?>", "", inside) for inside in found] == parts
    assert "math .changed {" in markup


def test_the_report_shows_a_simulation():
    evidence = Simulation({"t": 1.0}, claimed=2.0, estimate=1.0, stderr=0.025, agrees=False)
    verdict = replace(judge(*read("E[r(0)] = r0")), verdict="undecided", simulation=evidence)
    assert "disagrees by 40 standard errors at t = 1" in page(Findings((verdict,), {}))


def test_a_change_in_a_long_line_is_quoted():
    padding = " + ".join(f"{n}*sigma - {n}*sigma" for n in range(2, 8))
    verdict = diagnosed(f"E[r(t)] = {padding} + theta + (r0 + theta)*q(t)")
    assert underlined(verdict) == ["+ theta", "- theta"]
    assert all(len(line) <= 100 for line in str(verdict).splitlines() if line.endswith("^"))


def test_marks_survive_a_pickle_and_stay_out_of_json():
    verdict = diagnosed("Var[r(oo)] = sigma^2/kappa")
    assert str(pickle.loads(pickle.dumps(verdict))) == str(verdict)
    assert not any("marks" in field for field in verdict.to_json())


@pytest.mark.parametrize(
    "form",
    ["1/oo", "t - t", "kappa*t - t*kappa", "t/t", "1*t", "t^1", "exp(0)", "min(t, t)", "r(-t)"],
)
def test_degenerate_forms_are_recognised(form):
    section, claim = read(f"theta = {form}")
    assert degeneracies(section, claim.statement) == 1


@pytest.mark.parametrize("form", ["1/t", "t - 1", "integral(q(s), s, 0, oo)", "E[r(oo)]", "r(0)"])
def test_ordinary_forms_are_not_degenerate(form):
    section, claim = read(f"theta = {form}")
    assert degeneracies(section, claim.statement) == 0


@pytest.mark.parametrize(
    "statement",
    [
        "limit(exp(-kappa*t), t, oo) = 1/kappa",
        "E[W(t)] = t + t",
        "Cov[r(t), r0] = T - t given T > t",
        "r(t) = r0",
        "E[r(t)] = E[r(2*t)] + t",
    ],
)
def test_no_degenerate_repair_is_offered(statement):
    repair = diagnosed(statement).repair
    assert not re.search(r"/oo|\b(\w+) - \1\b|r\(-", repair or "")


def test_a_time_that_presupposes_more_narrows_a_claim():
    printed = read("E[r(T)] = E[r(T + t)]")
    assert narrows(printed, read("E[r(T)] = E[r(T - t)]"))
    assert narrows(printed, read("E[r(T)] = E[r(-t)]"))
    assert not narrows(printed, read("E[r(T)] = E[r(T + 2*t)]"))


@pytest.mark.parametrize(
    "statement",
    [
        "E[r(2*t)] = theta + (r0 - theta)*q(t)",
        "E[r(t)^2] = theta + (r0 - theta)*q(t)",
        "d(r^2) = kappa*(theta - r) dt + sigma dW",
        "E[r(t)] = E[r(T)]",
    ],
)
def test_the_subject_is_never_edited(statement):
    repair = diagnosed(statement).repair or statement
    assert repair.startswith(("let ", statement.partition(" = ")[0] + " = "))


def test_the_coefficients_of_a_differential_equation_may_be_edited():
    repair = diagnosed("diff(B(T), T) - kappa*B(T) = 1").repair
    assert repair == "diff(B(T), T) + kappa*B(T) = 1"


def test_no_coincidence_is_offered_beside_a_repair():
    for statement in ("E[r(oo)] = kappa*theta", "Var[r(oo)] = sigma^2/2"):
        assert diagnosed(statement).repair
        assert diagnosed(statement).holds_if is None


def test_a_repair_holds_on_the_edge_of_the_domain():
    assert diagnosed("t^kappa < 0").repair == "t^kappa >= 0"


def test_all_errata_of_the_textbook_but_one_are_explained():
    errata = [(s, c) for s in textbook.sections() for c in s.claims if c.is_erratum]
    verdicts = [diagnose(*pair, judge(*pair)) for pair in errata]
    # The slip of this one is inside the expectation that it is about.
    assert [v.id for v in verdicts if not (v.repair or v.holds_if)] == ["squareroot-21.10-laplace"]
