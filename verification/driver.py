"""Many claims, shared among worker processes, each claim under a time limit."""

import atexit
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, suppress
from queue import Empty, SimpleQueue

from itoforge.derivations.errors import InputError
from itoforge.derivations.notation.statements import Claim, Section
from itoforge.verification.judge import unjudged
from itoforge.verification.language.names import check_names
from itoforge.verification.verdict import Verdict
from itoforge.verification.worker import Worker

TIME_LIMIT = 30.0  # seconds for each claim
_MOST_WORKERS = 4  # unless more are asked for; each holds SymPy and repeats some derivations
_CLAIMS_PER_WORKER = 6  # fewer do not repay the start of a process

Answer = Verdict | InputError
_idle: list[Worker] = []  # kept between calls, with all that they have derived
_lock = threading.Lock()


def judge_all(
    sections: Iterable[Section],
    *,
    time_limit: float = TIME_LIMIT,
    workers: int | None = None,
    progress: Callable[[Verdict], object] | None = None,
    diagnose: bool = True,
) -> list[Verdict]:
    """The verdict on every claim, in order. Raises InputError for one that cannot be read.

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
    """The same for any claims, with the error in the place of each that cannot be read."""
    answers = dict(_answers(list(pairs), time_limit, workers, diagnose))
    return [answers[index] for index in range(len(answers))]


def _answers(
    pairs: Sequence[tuple[Section, Claim]], time_limit: float, workers: int | None, diagnose: bool
) -> Generator[tuple[int, Answer], None, None]:
    if not time_limit > 0:
        raise InputError(f"the time limit is {time_limit}", "give a positive number of seconds")
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers is {workers}", "give 1 or more")
    count = min(workers or min(_cores(), _MOST_WORKERS, 1 + len(pairs) // _CLAIMS_PER_WORKER), len(pairs))
    # Neighbouring claims share derivations, so each worker gets a run of them.
    runs = [deque(range(len(pairs) * k // count, len(pairs) * (k + 1) // count)) for k in range(count)]
    results: SimpleQueue[tuple[int, Answer] | BaseException] = SimpleQueue()
    busy: dict[int, Worker] = {}

    def work(number: int) -> None:
        try:
            while (index := _next(runs, number)) is not None:
                if number not in busy or not busy[number].is_alive:
                    busy[number] = _hire()
                results.put((index, _answer(busy[number], *pairs[index], time_limit, diagnose)))
            with _lock:
                _idle.extend([busy.pop(number)] if number in busy else [])
        except BaseException as error:
            results.put(error)

    threads = [threading.Thread(target=work, args=(k,), daemon=True) for k in range(count)]
    try:
        for thread in threads:
            thread.start()
        for _ in pairs:
            yield _result(results)
    except BaseException:
        with _lock:
            for run in runs:
                run.clear()
            stopped = list(busy.values())
        for worker in stopped:
            worker.end()
        raise
    for thread in threads:
        thread.join()


def _result(results: "SimpleQueue[tuple[int, Answer] | BaseException]") -> tuple[int, Answer]:
    while True:
        with suppress(Empty):  # an endless wait would not notice Ctrl-C on Windows
            result = results.get(timeout=0.5)
            if isinstance(result, BaseException):
                raise result
            return result


def _next(runs: list[deque[int]], own: int) -> int | None:
    """The first claim of one's own run, or when that is done, the last of the longest other."""
    with _lock:
        longest = max(runs, key=len)
        return runs[own].popleft() if runs[own] else longest.pop() if longest else None


def _answer(worker: Worker, section: Section, claim: Claim, seconds: float, diagnose: bool) -> Answer:
    worker.ask(section, claim, diagnose)
    try:
        answer: Answer = worker.reply(seconds)
    except TimeoutError:
        return unjudged(section, claim, f"the time limit of {seconds:g} s ran out")
    except EOFError:
        return unjudged(section, claim, "the process that judged it died, perhaps for lack of memory")
    if diagnose and isinstance(answer, Verdict) and answer.verdict == "refuted":
        with suppress(TimeoutError, EOFError):
            answer = worker.reply(seconds)
    return answer


def _hire() -> Worker:
    with _lock:
        while _idle:
            worker = _idle.pop()
            if worker.owner == os.getpid() and worker.is_alive:
                return worker
    return Worker()


def _cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


@atexit.register
def dismiss() -> None:
    """End the workers that wait for the next call."""
    with _lock:
        while _idle:
            if (worker := _idle.pop()).owner == os.getpid():
                worker.end()
