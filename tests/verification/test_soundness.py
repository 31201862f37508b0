"""A sample of the soundness benchmark, and the faults that it must catch."""

import importlib
from dataclasses import replace
from pathlib import Path

import pytest

from itoforge.verification import judge as judging
from itoforge.verification.settle.search import PROVED
from itoforge.verification.verdict import Verdict, Witness

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.fixture(scope="module")
def soundness():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(BENCHMARKS)
        yield importlib.import_module("soundness")


@pytest.fixture(scope="module")
def sample(soundness):
    from itoforge.verification.jobs import dismiss

    dismiss()  # a worker that was started earlier cannot import the benchmark
    return soundness.run(soundness.draw(150, seed=0), workers=1, time_limit=2)


def test_no_drawn_claim_is_judged_wrongly(soundness, sample):
    assert soundness.faults(sample) == []


def test_the_sample_is_varied_and_mostly_decided(sample):
    assert len({result.claim.family for result in sample}) >= 15
    assert len({(result.claim.model_text, result.claim.text) for result in sample}) == 150
    assert 55 <= sum(result.is_true for result in sample) <= 95
    assert sum(result.verdict == "proved" for result in sample) >= 45
    assert sum(result.verdict == "refuted" for result in sample) >= 45


def test_a_prover_that_takes_strict_for_weak_is_caught(soundness, monkeypatch):
    """The planted fault proves a < b wherever a <= b. Only the claims that it gets past count."""
    settle = judging.settle

    def lenient(obligation):
        if getattr(obligation, "relation", "") in ("<", ">"):
            return settle(replace(obligation, relation=obligation.relation + "="))
        return settle(obligation)

    monkeypatch.setattr(judging, "settle", lenient)
    drawn = [c for c in soundness.draw(400, seed=0) if c.family in ("moments", "stationary")]
    strict = [c for c in drawn if " < " in c.statement or " > " in c.statement][:12]
    results = soundness.compare(strict, [judging.judge(*p) for p in soundness.as_pairs(strict)])
    caught = [result for result in results if result.remark in ("wrong", "second check")]
    assert caught
    assert not any(result.is_true for result in caught)


def verdict(kind, witness=None):
    return Verdict("c", "drawn.ito", 1, "m", "", kind, witness=witness)


def test_every_false_claim_is_caught_if_all_are_proved(soundness):
    drawn = soundness.draw(60, seed=1)
    results = soundness.compare(drawn, [verdict(PROVED.kind)] * len(drawn))
    assert sum(result.remark == "wrong" for result in results) >= 20
    assert all(result.remark == "wrong" for result in results if not result.is_true)


@pytest.mark.parametrize(
    ("at", "detail"),
    [(0.0, ""), (2.0, "it holds at the witness"), (-1.0, "the witness does not meet a >= 0")],
)
def test_a_witness_is_put_back_into_the_claim(soundness, at, detail):
    model = importlib.import_module("soundness_models").CALCULUS
    claim = soundness.Drawn("inequalities", model, "a^2 > 0", "a^2 > 0", ("a >= 0",))
    (result,) = soundness.compare([claim], [verdict("refuted", Witness({"a": at}, 0.0, 0.0))])
    assert result.detail.partition(" (")[0] == detail
