"""A line of progress on standard error. A standalone package has no library for one."""

import sys
import time

from itoforge.runtime.simulation.options import Progress

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.2


class Meter:
    """Reports the paths done to a callable, or as a line: by default, in a long run on a screen."""

    def __init__(self, progress: Progress) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._callback = progress if callable(progress) else None
        self._shown = watched if progress is None else bool(progress)
        self._start = time.monotonic()
        self._due = self._start + (_QUIET_SECONDS if progress is None else 0.0)
        self._width = 0

    def __enter__(self) -> "Meter":
        return self

    def update(self, done: int, total: int) -> None:
        if self._callback:
            self._callback(done, total)
        elif self._shown and (now := time.monotonic()) >= self._due:
            left = (now - self._start) * (total - done) / done
            line = (
                f"simulating: {done:,} of {total:,} paths ({done / total:.0%}), {left:.0f} s left"
            )
            self._width = max(self._width, len(line))
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._due = now + _REFRESH_SECONDS

    def __exit__(self, *_: object) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
