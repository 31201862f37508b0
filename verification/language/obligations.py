"""What is left of a claim once it is read: things that must hold on a domain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import sympy as sp

from itoforge.verification.language.context import Context, Guarded

# An obligation may treat random values as free coordinates. That is enough for a proof, but a
# witness may lie where no path goes. Its `on_support` then yields the obligations that take its
# place, whose witnesses count. It raises Undecided last if they do not cover the whole support.
OnSupport = Callable[[], Iterator["Obligation"]]


@dataclass(frozen=True)
class ValueRelation:
    """`true relation claimed`, between two values that are not random.

    `quantity` says what they are, if not simply the two sides.
    """

    true: sp.Expr
    relation: str
    claimed: sp.Expr
    context: Context
    quantity: str | None = None
    on_support: OnSupport | None = field(default=None, compare=False, repr=False)

    @property
    def sides(self) -> sp.Tuple:
        return sp.Tuple(self.true, self.claimed)

    @property
    def has_integral(self) -> bool:
        return self.sides.has(sp.Integral)

    @property
    def has_infinity(self) -> bool:
        """Whether infinity occurs, other than as the end of an integral or a horizon."""
        hidden = {part: sp.Dummy() for part in self.sides.atoms(sp.Integral, Guarded)}
        return self.sides.xreplace(hidden).has(sp.oo, -sp.oo)


@dataclass(frozen=True)
class Assertion:
    """A condition on the parameters that is equivalent to the statement in `words`."""

    condition: sp.Basic
    words: str
    context: Context
    rivals: tuple[tuple[sp.Basic, str], ...] = ()  # what may be true instead, in the same form
    on_support: OnSupport | None = field(default=None, compare=False, repr=False)


Obligation = ValueRelation | Assertion
