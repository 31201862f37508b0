"""The bundled textbook, and the mutation test on a seeded sample of it."""

import csv
import runpy
from collections import Counter
from pathlib import Path

import pytest

from itoforge.verification import textbook
from itoforge.verification.driver import judge_all

CLAIMS = [claim for section in textbook.sections() for claim in section.claims]
MUTATION = Path(__file__).parents[2] / "benchmarks" / "mutation.py"


def test_every_statement_is_there_under_its_id(shared):
    with (shared / "texts" / "statements.tsv").open(encoding="utf-8") as table:
        listed = {row["id"] for row in csv.DictReader(table, delimiter="\t")}
    assert {claim.id for claim in CLAIMS if not claim.id.endswith("-corrected")} == listed


def test_each_erratum_is_followed_by_its_correction():
    errata = [number for number, claim in enumerate(CLAIMS) if claim.is_erratum]
    assert all(CLAIMS[n + 1].id == f"{CLAIMS[n].id}-corrected" for n in errata)
    counts = Counter(CLAIMS[n].id.partition("-")[0] for n in errata)
    assert counts == {"equilibrium": 6, "affine": 1, "squareroot": 6, "reversion": 13}


def test_errata_are_refuted_and_the_rest_proved():
    verdicts = judge_all(textbook.sections(), time_limit=120, diagnose=False)
    others = {
        verdict.id: verdict.verdict
        for verdict in verdicts
        if verdict.verdict != ("refuted" if verdict.is_erratum else "proved")
    }
    assert others == {"squareroot-21.16-complex-transform-corrected": "agrees"}


@pytest.fixture(scope="module")
def mutation():
    script = runpy.run_path(str(MUTATION))
    pairs = [(s, c) for s in textbook.sections() for c in s.claims if not c.is_erratum]
    return script["run"](pairs[3::12], each=1), script["faults"]


def test_no_mutant_whose_value_differs_passes(mutation):
    results, faults = mutation
    assert {mutant.kind for mutant, _, _ in results} == {"sign", "factor", "exponent", "symbol"}
    assert sum(verdict == "refuted" and changed for _, verdict, changed in results) >= 50
    assert faults(results) == []


def test_the_mutation_test_catches_a_judge_that_proves_everything(mutation):
    results, faults = mutation
    lenient = [(mutant, "proved", changed) for mutant, _, changed in results]
    assert len(faults(lenient)) >= 50
