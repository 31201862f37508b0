"""What is left of a claim once it is read: things that must hold on a domain."""

from dataclasses import dataclass

import sympy as sp

from itoforge.verification.language.context import Context


@dataclass(frozen=True)
class Comparison:
    """`true relation claimed`, between two values that are not random.

    `quantity` says what they are, if not simply the two sides.
    """

    true: sp.Expr
    relation: str
    claimed: sp.Expr
    context: Context
    quantity: str | None = None


@dataclass(frozen=True)
class Assertion:
    """A condition on the parameters that is equivalent to the statement in `words`."""

    condition: sp.Basic
    words: str
    context: Context


Obligation = Comparison | Assertion
