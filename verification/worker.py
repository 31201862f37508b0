"""A process that runs jobs, and the handle by which another waits for it or ends it.

Only a process can be stopped in the middle of any computation, from any thread. It is started as a
plain program and not through `multiprocessing`, which would fork a threaded parent or run the
user's script again.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import IO, Any

_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"import {__name__} as worker; worker.serve()"
)
_SLOWEST_START = 300  # seconds to start a process and import what a job needs
_MOST_MEMORY = 4 * 2**30  # bytes of data, or a quarter of the machine's memory if that is more
_STARTED = b""


class WorkerDied(Exception):
    """The process ended in the middle of a job, most likely for lack of memory."""


@dataclass(frozen=True)
class Job:
    """A call of a module-level function. `shared`, if any, is its first argument.

    Jobs in a row that have the same `shared` object send it to a worker only once.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    shared: Any = None


class Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONHASHSEED": "0"},
            start_new_session=True,  # so that Ctrl-C reaches the parent alone
        )
        self._replies: SimpleQueue[bytes | None] = SimpleQueue()
        self._shared: Any = None
        self._owner = os.getpid()
        arguments = (self._process.stdout, self._replies)
        threading.Thread(target=_relay, args=arguments, daemon=True).start()
        self._send(sys.path)

    @property
    def is_usable(self) -> bool:
        """False once it has ended, and in a fork of the process that started it."""
        return self._owner == os.getpid() and self._process.poll() is None

    def run(self, job: Job, seconds: float) -> Any:
        """Return the job's value or exception. A TimeoutError or WorkerDied ends the process."""
        is_new = job.shared is not self._shared
        self._send(pickle.dumps((job.function, job.arguments, (job.shared,) if is_new else ())))
        self._shared = job.shared
        try:
            reply = self._replies.get(timeout=_SLOWEST_START)
            if reply == _STARTED:
                reply = self._replies.get(timeout=min(seconds, threading.TIMEOUT_MAX))
        except Empty:
            self.end()
            return TimeoutError(f"the time limit of {seconds:g} s ran out")
        if reply is None:
            self.end()
            return WorkerDied("the worker process died, perhaps for lack of memory")
        return pickle.loads(reply)

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()

    def _send(self, message: object) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # a process that has died is noticed at its reply
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()


def serve() -> None:
    """The worker's side: run jobs until the parent is gone."""
    _cap_memory()
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a job prints must not get into the channel
    requests: SimpleQueue[bytes | None] = SimpleQueue()

    def listen() -> None:
        _relay(sys.stdin.buffer, requests)
        os._exit(0)  # even in the middle of a job

    def send(message: bytes) -> None:
        channel.write(pickle.dumps(message))
        channel.flush()

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    shared = None
    while request := requests.get():
        function, arguments, news = pickle.loads(request)
        shared = news[0] if news else shared
        send(_STARTED)
        try:
            reply = pickle.dumps(function(*(() if shared is None else (shared,)), *arguments))
        except Exception as error:
            reply = _pickled(error)
        send(reply)
    listener.join()


def _cap_memory() -> None:
    """Make a runaway computation raise MemoryError before it exhausts the machine."""
    if sys.platform == "win32":
        return
    import resource

    with suppress(ValueError, OSError):
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        cap = max(_MOST_MEMORY, installed // 4)
        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or soft > cap:
            resource.setrlimit(resource.RLIMIT_DATA, (cap, hard))


def _pickled(error: Exception) -> bytes:
    with suppress(Exception):
        pickle.loads(reply := pickle.dumps(error))
        return reply
    return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))


def _relay(stream: IO[bytes], messages: "SimpleQueue[bytes | None]") -> None:
    """Pass on each message, and None at the end."""
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    messages.put(None)
