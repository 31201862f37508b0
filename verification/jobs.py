"""Jobs shared among worker processes, each job under a time limit."""

import atexit
import os
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from itoforge.files.errors import InputError
from itoforge.verification.worker import Job, Worker

_MOST_WORKERS = 4  # unless more are asked for; each holds SymPy and repeats some derivations

_idle: list[Worker] = []  # kept between calls, with all that they have derived
_lock = threading.Lock()


def cores() -> int:
    """How many workers to use if the user does not say."""
    allowed = getattr(os, "sched_getaffinity", None)
    return min(len(allowed(0)) if allowed else os.cpu_count() or 1, _MOST_WORKERS)


def run_jobs(
    jobs: Sequence[Job], *, time_limit: float, workers: int | None = None
) -> Generator[tuple[int, Any], None, None]:
    """Yield the index and result of each job as it ends. Closing the generator stops the rest.

    A result is the job's value, the exception that it raised, a TimeoutError or a WorkerDied.
    """
    if not time_limit > 0:
        raise InputError(f"the time limit is {time_limit:g}", "give a positive number of seconds")
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers is {workers}", "give 1 or more")
    total = len(jobs)
    count = min(workers or cores(), total)
    # Neighbouring jobs share derivations, so each worker gets a run of them.
    runs = [deque(range(total * k // count, total * (k + 1) // count)) for k in range(count)]
    results: SimpleQueue[tuple[int, Any] | BaseException] = SimpleQueue()
    busy: dict[int, Worker] = {}

    def work(own: int) -> None:
        try:
            while True:
                with _lock:
                    if not any(runs):
                        _idle.extend([busy.pop(own)] if own in busy else [])
                        return
                    index = runs[own].popleft() if runs[own] else max(runs, key=len).pop()
                    if own not in busy or not busy[own].is_usable:
                        busy[own] = _hired()
                results.put((index, busy[own].run(jobs[index], time_limit)))
        except BaseException as error:
            results.put(error)

    threads = [threading.Thread(target=work, args=(k,), daemon=True) for k in range(count)]
    try:
        for thread in threads:
            thread.start()
        for _ in jobs:
            yield _awaited(results)
    except BaseException:
        with _lock:
            for run in runs:
                run.clear()
            for worker in busy.values():
                worker.end()
        raise
    for thread in threads:
        thread.join()


@atexit.register
def dismiss() -> None:
    """End the workers that wait for the next call."""
    with _lock:
        while _idle:
            if (worker := _idle.pop()).is_usable:
                worker.end()


def _hired() -> Worker:
    while _idle:
        if (worker := _idle.pop()).is_usable:
            return worker
    return Worker()


def _awaited(results: "SimpleQueue[tuple[int, Any] | BaseException]") -> tuple[int, Any]:
    while True:
        with suppress(Empty):  # an endless wait would not notice Ctrl-C on Windows
            result = results.get(timeout=0.5)
            if isinstance(result, BaseException):
                raise result
            return result
