"""Many claims, each judged in a worker process under a time limit."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace

from itoforge.files.errors import InputError
from itoforge.notation.statements import Claim, Section
from itoforge.verification.diagnosis.diagnose import diagnose as diagnosed
from itoforge.verification.jobs import cores, run_jobs
from itoforge.verification.judge import judge, unjudged
from itoforge.verification.language.names import check_names
from itoforge.verification.simulated import can_simulate, with_simulation
from itoforge.verification.verdict import Verdict
from itoforge.verification.worker import Job, WorkerDied

TIME_LIMIT = 30.0  # seconds for each claim
_CLAIMS_PER_WORKER = 6  # fewer do not repay the start of a process

Answer = Verdict | InputError


def judge_all(
    sections: Iterable[Section],
    *,
    time_limit: float = TIME_LIMIT,
    workers: int | None = None,
    progress: Callable[[Verdict], object] | None = None,
    diagnose: bool = True,
) -> list[Verdict]:
    """Judge every claim, in order. Raises InputError for one that cannot be read.

    `progress` is called in the caller's thread with each verdict as it arrives.
    """
    pairs = [(section, claim) for section in sections for claim in section.claims]
    for pair in pairs:
        check_names(*pair)
    verdicts = {}
    with closing(_answers(pairs, time_limit, workers, diagnose)) as answers:
        for index, answer in answers:
            if isinstance(answer, InputError):
                raise answer
            verdicts[index] = answer
            if progress:
                progress(answer)
    return [verdicts[index] for index in range(len(pairs))]


def judge_each(
    pairs: Iterable[tuple[Section, Claim]],
    *,
    time_limit: float = TIME_LIMIT,
    workers: int | None = None,
    diagnose: bool = True,
) -> list[Answer]:
    """Judge these claims, in order. One that cannot be read gives its error, not a verdict."""
    answers = dict(_answers(list(pairs), time_limit, workers, diagnose))
    return [answers[index] for index in range(len(answers))]


def _answers(
    pairs: Sequence[tuple[Section, Claim]], time_limit: float, workers: int | None, diagnose: bool
) -> Generator[tuple[int, Answer], None, None]:
    """Judge all claims first, so that a slow diagnosis or simulation cannot cost a verdict."""
    if workers is None:
        workers = min(cores(), 1 + len(pairs) // _CLAIMS_PER_WORKER)
    # A section goes over without its claims, or time would grow as the square of their number.
    bare = {id(section): section for section, _ in pairs}
    bare = {key: replace(section, claims=()) for key, section in bare.items()}
    jobs = [Job(judge, (claim,), bare[id(section)]) for section, claim in pairs]
    later: list[tuple[int, Verdict, Job]] = []
    with closing(run_jobs(jobs, time_limit=time_limit, workers=workers)) as results:
        for index, result in results:
            section, claim = pairs[index]
            answer = _answer(section, claim, result)
            if (
                diagnose
                and isinstance(answer, Verdict)
                and (work := _sequel(section, claim, answer))
            ):
                later.append((index, answer, Job(work, (claim, answer), jobs[index].shared)))
            else:
                yield index, answer
    later.sort(key=lambda each: each[0])
    jobs = [job for _, _, job in later]
    with closing(run_jobs(jobs, time_limit=time_limit, workers=workers)) as results:
        for place, result in results:
            index, verdict, _ = later[place]
            yield index, result if isinstance(result, Verdict) else verdict


def _sequel(section: Section, claim: Claim, verdict: Verdict) -> Callable[..., Verdict] | None:
    """Return the work that may add to a verdict, if there is any."""
    if verdict.verdict == "undecided" and can_simulate(section, claim):
        return with_simulation
    return diagnosed if verdict.verdict == "refuted" else None


def _answer(section: Section, claim: Claim, result: object) -> Answer:
    if isinstance(result, Verdict | InputError):
        return result
    if isinstance(result, TimeoutError | WorkerDied):
        return unjudged(section, claim, str(result))
    if isinstance(result, MemoryError):
        return unjudged(section, claim, "the memory limit ran out")
    cause = f"{type(result).__name__}: {result}"[:200]
    return unjudged(section, claim, f"the methods here failed on it ({cause})")
