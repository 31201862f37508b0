"""Some processes from a given time on, as a model that the derivations can work with."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import TypeVar

import sympy as sp

from itoforge.derivations.result import Derived
from itoforge.symbolic.symbols import TIME
from itoforge.verification.integrals import closed_where_possible
from itoforge.verification.language.context import HELD, Context
from itoforge.verification.language.paths import Paths

_Formula = TypeVar("_Formula", bound=sp.Basic)


@cache
def placeholder(name: str, depth: int = -1) -> sp.Symbol:
    """A symbol that no claim holds, the same each time so that derivations are cached.

    Bound variables of one name are told apart by the depth at which they are bound.
    """
    return sp.Dummy(name, real=True)


class Future:
    """`model` starts at `origin`, from the values that the processes have then."""

    def __init__(
        self, paths: Paths, context: Context, atoms: Sequence[sp.Expr], origin: sp.Expr
    ) -> None:
        self.paths, self.context, self.origin = paths, context, origin
        self.model = model = paths.model(atoms, context)
        self._back: dict[sp.Expr, sp.Expr] = {HELD: TIME}
        if origin != 0:
            starts = tuple(placeholder(f"{x}_s") for x in model.states)
            since = placeholder("s0")
            later = {TIME: since + TIME}
            inside = [
                condition
                for start, (lower, upper) in zip(starts, model.bounds, strict=True)
                for condition in (start >= lower, start <= upper)
            ]
            self.model = replace(
                model.as_diffusion(),
                starts=starts,
                drift=tuple(mu.xreplace(later) for mu in model.drift),
                diffusion=model.diffusion.xreplace(later),
                correlation=model.correlation.xreplace(later),
                parameters=(*starts, *model.parameters),
                domain=model.domain.given(since >= 0, *inside),
            )
            self._back[since] = origin
            self._back.update(
                (start, paths.at(x, origin)) for x, start in zip(model.states, starts, strict=True)
            )

    def index(self, atom: sp.Expr) -> int:
        return self.model.states.index(self.paths.process(atom))

    def moved(self, expr: _Formula, times: dict[sp.Symbol, sp.Expr]) -> _Formula:
        """A derived formula in the claim's terms; `times` says what its own times stand for."""
        elapsed = {own: time - self.origin for own, time in times.items()}
        return expr.xreplace({**self._back, **elapsed})

    def value(self, found: Derived, times: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        """The same for a result, whose conditions must hold."""
        conditions = tuple(self.paths.bare(self.moved(c, times)) for c in found.conditions)
        self.context.require(conditions, f"the {found.title.lower()}")
        return closed_where_possible(self.moved(found.expr, times), self.context.domain)
