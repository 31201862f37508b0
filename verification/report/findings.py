"""What a build found, with its counts, its exit code and its JSON."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from itoforge.verification.documents.drafting import PassedOver
from itoforge.verification.evidence.measurement import Measurement
from itoforge.verification.report.chapter import Chapter
from itoforge.verification.report.picture import Picture
from itoforge.verification.verdict import KINDS, Verdict, exit_code, json_safe


@dataclass(frozen=True)
class Findings:
    """All that a build found. `chapters` is keyed by the name of each model's module."""

    verdicts: tuple[Verdict, ...]
    chapters: Mapping[str, Chapter]
    passed_over: tuple[PassedOver, ...] = ()
    figures: tuple[Picture, ...] = ()
    unjudged_files: tuple[str, ...] = ()  # documents in which nothing could be judged

    def counts(self) -> dict[str, int]:
        kinds = Counter(verdict.verdict for verdict in self.verdicts)
        evidence = [chapter.evidence for chapter in self.chapters.values()]
        return {
            "claims": len(self.verdicts),
            **{kind: kinds[kind] for kind in KINDS},
            "unexpected": sum(verdict.is_failure for verdict in self.verdicts),
            "models": len(evidence),
            "tests": sum(len(e.measurements) + len(e.faults) for e in evidence),
            "failed_tests": sum(len(e.failures) for e in evidence),
            "untested_models": sum(bool(e.untested) for e in evidence),
        }

    def exit_code(self) -> int:
        counts, of_claims = self.counts(), exit_code(self.verdicts)
        if counts["failed_tests"] or of_claims == 1:
            return 1
        return 3 if counts["untested_models"] or self.unjudged_files else of_claims

    def to_json(self) -> dict[str, Any]:
        return {
            "version": 1,
            "exit_code": self.exit_code(),
            "counts": self.counts(),
            "claims": [verdict.to_json() for verdict in self.verdicts],
            "passed_over": [formula.to_json() for formula in self.passed_over],
            "models": [_model(module, chapter) for module, chapter in self.chapters.items()],
        }


def _model(module: str, chapter: Chapter) -> dict[str, Any]:
    evidence, topics = chapter.evidence, chapter.topics
    return {
        "name": chapter.model.name,
        "title": chapter.model.title,
        "source": chapter.model.source,
        "module": chapter.code and f"{module}.py",
        "passed": not evidence.failures and not evidence.untested,
        "results": [{"title": r.title, "text": r.text} for topic in topics for r in topic.results],
        "not_derived": [
            {"title": g.title, "reason": g.reason} for topic in topics for g in topic.gaps
        ],
        "test_values": chapter.values,
        "tests": [_test(measurement) for measurement in evidence.measurements],
        "failures": evidence.failures,
        "untested": list(evidence.untested),
        "limits": list(evidence.limits),
    }


def _test(measurement: Measurement) -> dict[str, Any]:
    derived = {"standard_errors": measurement.standard_errors, "passed": measurement.passed}
    return json_safe({k: v for k, v in (vars(measurement) | derived).items() if v is not None})
