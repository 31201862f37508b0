"""Some processes from a given time on, as a model that the derivations can work with."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import sympy as sp

from itoforge.derivations.result import Derived
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.symbols import TIME
from itoforge.verification.integrals import Formula, closed_where_possible
from itoforge.verification.language.context import HELD, Context
from itoforge.verification.language.existence import require_existence
from itoforge.verification.language.paths import Paths


@cache
def placeholder(name: str, depth: int = -1) -> sp.Symbol:
    """Return a symbol that no claim holds, the same each time so that derivations are cached.

    Bound variables of one name are told apart by the depth at which they are bound.
    """
    return sp.Dummy(name, real=True)


class Future:
    """The model of some processes, restarted at `origin` from the values that they have then."""

    def __init__(
        self, paths: Paths, context: Context, atoms: Sequence[sp.Expr], origin: sp.Expr
    ) -> None:
        self.paths, self.context, self.origin = paths, context, origin
        self.model = model = paths.model(atoms, context)
        for atom in atoms:
            require_existence(atom, paths, context)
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
                model,
                starts=starts,
                drift=tuple(mu.xreplace(later) for mu in model.drift),
                diffusion=model.diffusion.xreplace(later),
                correlation=model.correlation.xreplace(later),
                further_terms=tuple(
                    t.mapped(lambda e: e.xreplace(later)) for t in model.further_terms
                ),
                parameters=(*starts, *model.parameters),
                domain=model.domain.given(since >= 0, *inside),
            )
            first = (paths.at(x, origin) for x in model.states)
            self._back |= {since: origin, **dict(zip(starts, first, strict=True))}

    def index(self, atom: sp.Expr) -> int:
        return self.model.states.index(self.paths.process(atom))

    def moved(self, expr: Formula, times: dict[sp.Symbol, sp.Expr]) -> Formula:
        """Write a derived formula in the claim's terms; `times` maps its times to the claim's."""
        elapsed = {own: time - self.origin for own, time in times.items()}
        return expr.xreplace({**self._back, **elapsed})

    def value(self, found: Derived, times: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        """Write a derived result in the claim's terms, and require its conditions."""
        conditions = tuple(self.paths.bare(self.moved(c, times)) for c in found.conditions)
        if sp.false in conditions:
            raise Undecided(f"the {found.title.lower()} is not derived for these times and values")
        self.context.require(conditions, f"the {found.title.lower()}")
        return closed_where_possible(self.moved(found.expr, times), self.context.domain)
