"""Documents in several house styles. A comment ends each line whose fate is known.

`wrong` marks a planted error, `holds` a true formula, and `passed` one that must get no verdict:
most of those are false as they stand, and true or harmless in their context.
"""

import re
from functools import cache
from pathlib import Path

import pytest

from itoforge.notation.reader import read_text
from itoforge.verification.documents.judging import check_document
from itoforge.verification.documents.reading import read_document
from itoforge.verification.driver import judge_all

STYLES = sorted((Path(__file__).parent / "styles").iterdir())
PAPER = Path(__file__).parents[2] / "examples" / "paper.tex"


@cache
def checked(path):
    return check_document(path, workers=1, diagnose=path == PAPER)


def marked(path, mark):
    lines = enumerate(path.read_text(encoding="utf-8").split("\n"), start=1)
    return {number for number, line in lines if re.search(rf"(%|<!--) {mark}\b", line)}


@pytest.mark.parametrize("path", STYLES, ids=lambda path: path.name)
def test_each_formula_meets_its_marked_fate(path):
    document = checked(path)
    refuted = {v.line for v in document.verdicts if v.verdict == "refuted"}
    held = {v.line for v in document.verdicts if v.verdict in ("proved", "agrees")}
    passed = {p.place.line for p in document.passed_over if not p.is_context}
    assert refuted == marked(path, "wrong")
    assert held >= marked(path, "holds")
    assert passed - held >= marked(path, "passed")


@pytest.mark.parametrize("path", [*STYLES, PAPER], ids=lambda path: path.name)
def test_the_draft_reads_back_as_the_same_claims_on_the_same_models(path):
    def content(sections):
        return [
            (
                (model := section.model).drift,
                (model.diffusion, model.correlation, model.rate, model.risk, model.domain),
                {(d.name, d.arguments, d.body) for d in section.definitions},
                [(claim.id, claim.statement, claim.given) for claim in section.claims],
            )
            for section in sections
        ]

    document = checked(path)
    assert content(read_text(document.draft)) == content(document.sections)


def test_the_draft_gives_the_same_verdicts():
    document = checked(PAPER)
    again = judge_all(read_text(document.draft), workers=1, diagnose=False)
    assert {v.id: (v.verdict, v.reading) for v in again} == {
        v.id: (v.verdict, v.reading) for v in document.verdicts
    }


def test_the_example_paper_has_its_three_errors_repaired():
    verdicts = checked(PAPER).verdicts
    repairs = {v.line: v.repair for v in verdicts if v.verdict != "proved"}
    assert list(repairs) == [33, 47, 60]
    assert "= (sigma^2/(2*kappa))*(1 - e^(-2*kappa*t))" in repairs[33]
    assert "- (sigma^2/(4*kappa))*B(t, T)^2" in repairs[47]
    assert "= ((sigma^2*r0)/kappa)*" in repairs[60]
    assert len(verdicts) == 13


def test_the_five_texts_yield_claims(shared):
    """Judging them all takes too long for a unit test; benchmarks/documents.py does that."""
    names = ("affine", "equilibrium", "rates", "reversion", "squareroot")
    documents = [read_document(shared / "texts" / f"{name}.md") for name in names]
    assert sum(len(s.claims) for document in documents for s in document.sections) >= 100
    assert all(read_text(document.draft) for document in documents)


@pytest.mark.parametrize("text", ["", "Only words, and $x = 1$."])
def test_a_document_with_nothing_to_judge_is_no_success(run, tmp_path, text):
    (tmp_path / "words.md").write_text(text)
    outcome = run("check", tmp_path / "words.md")
    assert outcome.code != 0
    assert "judge" in outcome.out + outcome.err
