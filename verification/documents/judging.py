"""Judges a document, calling a formula false only if it fails however its context is taken."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from itoforge.files.errors import InputError
from itoforge.files.limits import LimitError
from itoforge.notation.statements import Claim, Section
from itoforge.verification.documents.drafting import PassedOver, checked, drafted
from itoforge.verification.documents.reading import Candidate, find_claims
from itoforge.verification.documents.readings import Reading
from itoforge.verification.driver import TIME_LIMIT, judge_each
from itoforge.verification.verdict import Verdict

_MOST_READINGS = 100
_PATIENCE = 3  # readings to try for a claim that stays undecided

Judged = Verdict | InputError
# A reading with its verdict, or why the formula is passed over.
Ruling = tuple[Reading, Verdict] | str
Trial = Generator[tuple[Section, Claim], Judged, Ruling]


@dataclass(frozen=True)
class CheckedDocument:
    verdicts: tuple[Verdict, ...]  # in the order of the text
    sections: tuple[Section, ...]  # the models, each with the claims as they were judged
    passed_over: tuple[PassedOver, ...]
    draft: str  # `.ito` text that gives the same verdicts


def check_document(
    path: Path | str,
    *,
    time_limit: float = TIME_LIMIT,
    workers: int | None = None,
    diagnose: bool = True,
    progress: Callable[[Verdict], None] | None = None,
) -> CheckedDocument:
    """The verdicts on a Markdown or LaTeX file, and the formulas that were passed over."""
    found = find_claims(path)
    candidates = found.candidates

    def judge(pairs: Sequence[tuple[Section, Claim]], diagnose: bool = False) -> list[Judged]:
        return judge_each(pairs, time_limit=time_limit, workers=workers, diagnose=diagnose)

    rulings = _in_rounds([_trial(candidate) for candidate in candidates], judge, progress)
    settled = {i: ruling for i, ruling in enumerate(rulings) if not isinstance(ruling, str)}
    if diagnose:
        false = [i for i, (_, verdict) in settled.items() if verdict.verdict == "refuted"]
        pairs = [checked(settled[i][0], candidates[i].claim) for i in false]
        for i, verdict in zip(false, judge(pairs, diagnose=True), strict=True):
            if isinstance(verdict, Verdict) and verdict.verdict == "refuted":
                settled[i] = settled[i][0], verdict
    passed = [
        PassedOver(candidate.claim.place, candidate.text, ruling)
        for candidate, ruling in zip(candidates, rulings, strict=True)
        if isinstance(ruling, str)
    ]
    chosen = [(reading, candidates[i].claim) for i, (reading, _) in settled.items()]
    document = drafted(chosen, found.settings, (*found.passed_over, *passed))
    verdicts = tuple(verdict for _, verdict in settled.values())
    return CheckedDocument(verdicts, document.sections, document.passed_over, document.draft)


def _in_rounds(
    trials: list[Trial],
    judge: Callable[[Sequence[tuple[Section, Claim]]], list[Judged]],
    progress: Callable[[Verdict], None] | None,
) -> list[Ruling]:
    """Run the trials side by side, so that each round's claims are judged as one batch."""
    rulings: dict[int, Ruling] = {}
    asked = {index: next(trial) for index, trial in enumerate(trials)}
    while asked:
        answers, asked = dict(zip(asked, judge(list(asked.values())), strict=True)), {}
        for index, answer in answers.items():
            try:
                asked[index] = trials[index].send(answer)
            except StopIteration as end:
                rulings[index] = end.value
                if progress and not isinstance(end.value, str):
                    progress(end.value[1])
    return [rulings[index] for index in range(len(trials))]


def _trial(candidate: Candidate) -> Trial:
    """Ask for verdicts on one formula's readings until its fate is clear."""
    first = yield checked(candidate.plain, candidate.claim)
    if isinstance(first, InputError):
        if candidate.is_told or isinstance(first, LimitError):
            raise first
        return f"cannot be judged: {first.problem}"
    if first.verdict in ("proved", "agrees"):
        return candidate.plain, first
    tried = {candidate.plain: first}
    doubt = ""
    for reading in islice(candidate.others(), _MOST_READINGS):
        is_open = all(verdict.verdict == "undecided" for verdict in tried.values())
        if is_open and (len(tried) >= _PATIENCE or "time limit" in (first.reason or "")):
            break
        if reading in tried or (reading.doubt and (doubt or is_open)):
            continue
        if reading.is_guess and candidate.doubt:
            break  # only guesses are left, and it is passed over whatever they give
        try:
            verdict = yield checked(reading, candidate.claim)
        except InputError as error:
            verdict = error
        if isinstance(verdict, InputError):
            # Conditions that contradict each other are no reading. Any other fault may hide one.
            if "cannot hold" not in verdict.problem and not is_open and not reading.is_guess:
                doubt = doubt or f"it fails as it stands, but in another reading {verdict.problem}"
            continue
        if verdict.verdict in ("proved", "agrees"):
            if not reading.doubt:
                return reading, verdict
            doubt = f"it fails as it stands, but holds {reading.doubt}"
        tried[reading] = verdict
    return doubt or _ruling(candidate, tried)


def _ruling(candidate: Candidate, tried: dict[Reading, Verdict]) -> Ruling:
    """The outcome when no reading holds."""
    false = [r for r, verdict in tried.items() if verdict.verdict == "refuted" and not r.doubt]
    if candidate.doubt:
        return f"it {'fails as read' if false else 'is undecided'}, but {candidate.doubt}"
    if not false:
        return candidate.plain, tried[candidate.plain]
    shown = candidate.fullest() if candidate.fullest() in false else false[0]
    witness = tried[shown].witness
    if witness and witness.true in ("inf", "-inf") and "limit(" not in tried[shown].reading:
        return "it fails where the true value is infinite, which the text may leave aside"
    for reading, verdict in tried.items():
        if (
            verdict.verdict == "undecided"
            and not reading.is_guess
            and reading is not candidate.plain
        ):
            return f"it fails as it stands, but is undecided as {verdict.reading}"
    return shown, tried[shown]
