"""The exponent of a transform or a bond price, which is infinite from some horizon on."""

from collections.abc import Iterable
from typing import Any

import mpmath as mp
import sympy as sp

from itoforge.verification.language.context import Context, Guarded


class Finite(Guarded):
    """Finite(value, left) is `value` while the time `left` is positive, and then infinity."""

    @classmethod
    def evaluate_mp(cls, value: Any, left: Any) -> Any:
        return value if left > 0 else mp.inf


def until_blow_up(value: sp.Expr, conditions: Iterable[sp.Basic], context: Context) -> sp.Expr:
    """Return `value` where the horizon is short enough, and infinity elsewhere.

    A horizon that is given piecewise would take more cases than any proof could get through, so
    it stays in the formula, for points to test.
    """
    for condition in conditions:
        if isinstance(condition, sp.Rel) and condition.has(sp.Piecewise, sp.atan2, sp.atanh):
            value = Finite(value, condition.gts - condition.lts)
        elif not context.decides(condition):
            return sp.oo
    return value
