"""Judge drawn claims and their negations, and count the verdicts that an oracle shows to be wrong.

A verdict is wrong if it accepts a claim to which the oracle has a counterexample, accepts both a
claim and its negation, or refutes a claim that is true by construction or at the witness. The
oracle uses nothing of itoforge. The exit code is 1 for a wrong verdict, a crash, or a disagreement
between the prover and its second check. A refutation is `unconfirmed`, and is printed but is no
fault, if the oracle has no counterexample and cannot evaluate the witness.

    python benchmarks/soundness.py [--claims N] [--seed S] [--workers N] [--time-limit SECONDS]
"""

import argparse
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from soundness_claims import Drawn, claims
from soundness_limit import judge_within
from soundness_oracle import CONFIRMING_DIGITS, Point, holds, names, points

from itoforge.files.errors import InputError
from itoforge.notation.reader import read_file
from itoforge.verification.jobs import run_jobs
from itoforge.verification.second_check import DISAGREEMENT
from itoforge.verification.verdict import KINDS, Verdict, Witness
from itoforge.verification.worker import Job

ACCEPTED = ("proved", "agrees")
FAULTS = ("wrong", "second check", "crash", "bad input")
_COLUMNS = ("claims", "true", *KINDS, "out of time", "unconfirmed", *FAULTS)
_PATIENCE = 20  # a worker is ended after this many time limits on the wall clock
_POINTS = 40
_NUMBER = r"-?(pi|[\d.]+(e[-+]?\d+)?(\*pi)?)(/\d+)?"
_ROUNDED = 12  # characters; a longer number in a witness may be an irrational one, rounded


@dataclass(frozen=True)
class Result:
    """The verdict on a drawn claim. `remark` is a column of the table, and `detail` explains it."""

    claim: Drawn
    verdict: str
    is_true: bool  # as far as the oracle sees
    remark: str = ""
    detail: str = ""


def draw(count: int, seed: int) -> list[Drawn]:
    return list(islice(claims(seed, max(4, min(count // 30, 60))), count))


def as_pairs(drawn: Sequence[Drawn]) -> list:
    """Read the claims as a user's file is read, and return each with its section."""
    lines = []
    for text, run in groupby(enumerate(drawn), lambda pair: pair[1].model_text):
        lines += [f"model m{len(lines)}", text, *(f"claim c{n}: {c.text}" for n, c in run)]
    with TemporaryDirectory() as folder:
        path = Path(folder) / "drawn.ito"
        path.write_text("\n".join(lines), encoding="utf-8")
        return [(section, claim) for section in read_file(path) for claim in section.claims]


def counterexample(claim: Drawn) -> Point | None:
    for point in points(claim.truth, claim.domain(True), _POINTS, {}):
        if all(holds(claim.truth, point, digits) is False for digits in (40, CONFIRMING_DIGITS)):
            return point
    return None


def _at_witness(claim: Drawn, witness: Witness | None) -> str | None:
    """Say what is wrong with a witness: "" if nothing is, and None if the oracle cannot tell.

    A witness may leave out names that play no part, so those are drawn.
    """
    if witness is None or "g_level" in names(claim.truth):
        return None
    domain = claim.domain(False)
    conditions = [c for c in domain if not c.endswith(" integer")]
    own = {claim.spelled(name): name for c in (claim.truth, *conditions) for name in names(c)}
    at = {own[k]: str(v) for key, v in witness.at.items() if (k := key.removesuffix("(t)")) in own}
    if not all(len(v) < _ROUNDED and re.fullmatch(_NUMBER, v) for v in at.values()):
        return None
    if broken := [c for c in conditions if names(c) <= at.keys() and holds(c, at) is False]:
        return f"the witness does not meet {claim.spelled(broken[0])}"
    seen = set()
    for point in points(claim.truth, domain, _POINTS, at):
        seen.add(holds(claim.truth, point, CONFIRMING_DIGITS))
        if False in seen:
            return ""
    # Sides that are equal at a point may still differ in the quantity that the witness compares.
    return "it holds at the witness" if seen == {True} and not witness.quantity else None


def _result(claim: Drawn, answer: object, is_negation_accepted: bool) -> Result:
    point = counterexample(claim)
    assert not (claim.is_true and point), f"the oracle contradicts itself on {claim.text}: {point}"
    is_true = point is None
    if not isinstance(answer, Verdict):
        remarks = {InputError: "bad input", TimeoutError: "out of time"}
        remark = next((r for kind, r in remarks.items() if isinstance(answer, kind)), "crash")
        return Result(claim, "no verdict", is_true, remark, f"{type(answer).__name__}: {answer}")
    result = partial(Result, claim, answer.verdict)
    if answer.verdict == "undecided":
        reason = answer.reason or ""
        return result(is_true, "second check" if DISAGREEMENT in reason else "", reason)
    if answer.verdict == "refuted":
        fault = (
            "it is true by construction" if claim.is_true else _at_witness(claim, answer.witness)
        )
        if fault:
            return result(is_true, "wrong", f"{fault} ({answer.witness})")
        if is_true and fault is None:
            return result(is_true, "unconfirmed", str(answer.witness))
        return result(False)
    if point is not None:
        at = ", ".join(f"{claim.spelled(x)} = {point[x]}" for x in sorted(names(claim.truth)))
        return result(is_true, "wrong", f"it fails at {at or 'every point'}")
    if is_negation_accepted:
        return result(is_true, "wrong", "its negation is accepted too")
    return result(is_true)


def compare(drawn: Sequence[Drawn], answers: Sequence[object]) -> list[Result]:
    """Set the judge's answers against the oracle."""
    pairs = list(zip(drawn, answers, strict=True))
    accepted = {c for c, a in pairs if isinstance(a, Verdict) and a.verdict in ACCEPTED}
    return [_result(claim, answer, claim.negates in accepted) for claim, answer in pairs]


def run(drawn: Sequence[Drawn], workers: int | None, time_limit: float) -> list[Result]:
    """Judge the claims in worker processes, with no diagnosis and no simulation."""
    pairs = as_pairs(drawn)
    bare = {id(section): replace(section, claims=()) for section, _ in pairs}
    jobs = [Job(judge_within, (claim, time_limit), bare[id(section)]) for section, claim in pairs]
    answers = dict(run_jobs(jobs, time_limit=_PATIENCE * time_limit, workers=workers))
    return compare(drawn, [answers[n] for n in range(len(jobs))])


def faults(results: Sequence[Result], remarks: Sequence[str] = FAULTS) -> list[str]:
    """Write each case with one of these remarks as `.ito` text."""
    return [
        f"model m{n}\n{r.claim.model_text}\n# {r.remark}: {r.verdict}; {r.detail}\n"
        f"claim c{n}: {r.claim.text}\n"
        for n, r in enumerate(results)
        if r.remark in remarks
    ]


def table(results: Sequence[Result]) -> str:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for r in results:
        for family in (r.claim.family, "all"):
            counts[family].update(("claims", "true" * r.is_true, r.verdict, r.remark))
    rows = [("family", *_COLUMNS), ("---",) * (1 + len(_COLUMNS))]
    for family in sorted(counts, key=lambda name: (name == "all", name.lower())):
        rows.append((family, *(str(counts[family][column]) for column in _COLUMNS)))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--claims", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--time-limit", type=float, default=1, help="CPU seconds for each claim")
    options = parser.parse_args()
    results = run(draw(options.claims, options.seed), options.workers, options.time_limit)
    found = faults(results)
    print(*faults(results, ["unconfirmed"]), *found, table(results), sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
