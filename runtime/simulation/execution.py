"""Runs numbered pieces of work on threads or on an executor, and yields the results in order."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

Result = TypeVar("Result")

# Path-steps in a task: milliseconds of work for a thread, a tenth of a second for another machine.
_THREAD_TASK, _EXECUTOR_TASK = 2**24, 2**27


def in_order(
    work: Callable[[int], Result], pieces: int, cost: int, threads: int | None, executor: Any = None
) -> Generator[Result, None, None]:
    """Yield work(0), work(1), ..., of about `cost` path-steps each. Closing cancels the rest.

    Pieces are grouped into tasks only to save overhead, so the grouping changes no result.
    """
    threads = min(threads or _processors(), pieces)
    if executor is not None:
        size = max(min(_EXECUTOR_TASK // cost, pieces // 16), 1)
        ahead = 4 * max(_processors(), getattr(executor, "_max_workers", 0))
        if hasattr(executor, "get_executor"):  # a Dask client
            ahead = max(ahead, 4 * sum(executor.nthreads().values()))
            executor = executor.get_executor(pure=False)
        task: Callable[[range], list[Result]] = partial(_run, work)
        if not isinstance(executor, ThreadPoolExecutor):
            task = partial(_run_pickled, _pickled(work))
        yield from _gathered(executor, task, _groups(pieces, size), ahead)
    elif threads == 1:
        yield from map(work, range(pieces))
    else:
        size = max(min(_THREAD_TASK // cost, pieces // (16 * threads)), 1)
        with ThreadPoolExecutor(threads, thread_name_prefix="itoforge") as pool:
            yield from _gathered(pool, partial(_run, work), _groups(pieces, size), 4 * threads)


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _groups(pieces: int, size: int) -> Iterator[range]:
    return (range(first, min(first + size, pieces)) for first in range(0, pieces, size))


def _gathered(
    executor: Any, task: Callable[[range], list[Result]], groups: Iterator[range], ahead: int
) -> Iterator[Result]:
    """Yield results in order, with only `ahead` tasks at a time, so that memory stays bounded."""
    pending: deque[Future[list[Result]]] = deque()
    try:
        for group in groups:
            pending.append(executor.submit(task, group))
            if len(pending) >= ahead:
                yield from pending[0].result()
                pending.popleft()
        while pending:
            yield from pending[0].result()
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def _run(work: Callable[[int], Result], group: range) -> list[Result]:
    return [work(piece) for piece in group]


def _run_pickled(work: bytes, group: range) -> list[Any]:
    return _run(pickle.loads(work), group)


def _pickled(work: object) -> bytes:
    """Pickle the work with cloudpickle, because a process pool by itself cannot send a lambda."""
    try:
        from cloudpickle import dumps
    except ImportError:  # in a standalone package
        dumps = pickle.dumps
    try:
        return bytes(dumps(work))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"the payoff cannot be sent to the executor ({error}); "
            "define it at the top of a module, with no open file or lock in it"
        ) from error
