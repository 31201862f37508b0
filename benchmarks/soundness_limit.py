"""The judge under a limit on CPU time, for the soundness benchmark.

The product ends a worker at its time limit. Here that would cost more than the claims do, since the
next worker must derive everything again. Where there is no CPU timer, the wall clock still applies.
"""

import signal

import mpmath as mp

from itoforge.notation.statements import Claim, Section
from itoforge.verification.judge import judge
from itoforge.verification.verdict import Verdict

_AGAIN = 0.2  # seconds until the next alarm, should something swallow the first


class _Alarm(BaseException):
    """The time is up. It is no `Exception`, so that the judge does not take it for a failure."""


def _ring(*_: object) -> None:
    raise _Alarm


def judge_within(section: Section, claim: Claim, seconds: float) -> Verdict:
    """Judge a claim, or raise TimeoutError once it has taken this much CPU time."""
    if not hasattr(signal, "setitimer"):
        return judge(section, claim)
    precision = mp.mp.prec
    signal.signal(signal.SIGPROF, _ring)
    try:
        try:
            signal.setitimer(signal.ITIMER_PROF, seconds, _AGAIN)
            return judge(section, claim)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except _Alarm:
        mp.mp.prec = precision
        raise TimeoutError(f"the limit of {seconds:g} CPU seconds ran out") from None
