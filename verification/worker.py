"""A process that judges claims, and the handle by which another waits for it or ends it.

Only a process can be stopped in the middle of any computation, from any thread. It is started as a
plain program and not through `multiprocessing`, which would fork a threaded parent or run the
user's script again.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from queue import Empty, SimpleQueue
from typing import IO, Any

from itoforge.derivations.errors import InputError
from itoforge.derivations.notation.statements import Claim, Section
from itoforge.verification.judge import judge, unjudged
from itoforge.verification.verdict import Verdict

_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"import {__name__} as worker; worker.serve()"
)
_SLOWEST_START = 300  # seconds
_READY = "ready"


class Worker:
    """One process. After a TimeoutError or an EOFError it has been ended."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONHASHSEED": "0"},
            start_new_session=True,  # so that Ctrl-C reaches the parent alone
        )
        self._replies: SimpleQueue[Any] = SimpleQueue()
        self._section: Section | None = None
        self._is_ready = False
        self.owner = os.getpid()
        arguments = (self._process.stdout, self._replies)
        threading.Thread(target=_relay, args=arguments, daemon=True).start()
        self._send(sys.path)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, section: Section, claim: Claim, diagnose: bool) -> None:
        """Start on a claim. A verdict follows, and for a refutation to diagnose, a second."""
        if not self._is_ready:
            try:
                self._is_ready = self.reply(_SLOWEST_START) == _READY
            except EOFError:
                raise OSError("the process that judges claims did not start") from None
        # A section goes over once and without its claims, or time would grow as their square.
        news = None if section is self._section else replace(section, claims=())
        self._section = section
        self._send((news, claim, diagnose))

    def reply(self, seconds: float) -> Any:
        try:
            reply = self._replies.get(timeout=min(seconds, threading.TIMEOUT_MAX))
        except Empty:
            self.end()
            raise TimeoutError from None
        if reply is None:
            self.end()
            raise EOFError
        return reply

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()

    def _send(self, message: object) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # a process that has died is noticed at its reply
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()


def serve() -> None:
    """The worker's side: answer requests until the parent is gone."""
    channel = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    sys.stdout = sys.stderr
    requests: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        _relay(sys.stdin.buffer, requests)
        os._exit(0)  # even in the middle of a claim

    def send(message: object) -> None:
        channel.write(pickle.dumps(message))
        channel.flush()

    threading.Thread(target=listen, daemon=True).start()
    send(_READY)
    section = None
    while request := requests.get():
        news, claim, diagnose = request
        section = news or section
        for answer in _answers(section, claim, diagnose):
            send(answer)
    threading.Event().wait()  # for `listen` to end the process


def _answers(section: Section, claim: Claim, diagnose: bool) -> Iterator[Verdict | InputError]:
    try:
        verdict = judge(section, claim)
    except InputError as error:
        yield error
        return
    except Exception as error:  # one claim must not take the others down
        cause = f"{type(error).__name__}: {error}"[:200]
        verdict = unjudged(section, claim, f"the methods here failed on it ({cause})")
    yield verdict
    if diagnose and verdict.verdict == "refuted":
        if find_spec("itoforge.verification.diagnosis"):
            with suppress(Exception):  # the refutation stands without it
                verdict = import_module("itoforge.verification.diagnosis").diagnose(section, claim, verdict)
        yield verdict


def _relay(stream: IO[bytes], messages: "SimpleQueue[Any]") -> None:
    """Pass on each message, and None at the end."""
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    messages.put(None)
