"""The syntax tree: a formula as it was written, before any algebra.

Plain text and LaTeX are both read into it. Brackets leave no node. Places do not count in
comparisons, so two spellings of one formula give equal trees.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

from itoforge.files.errors import Place


@dataclass(frozen=True)
class Node:
    place: Place | None = field(default=None, compare=False, repr=False, kw_only=True)

    @property
    def children(self) -> tuple["Node", ...]:
        return ()

    def with_children(self, children: tuple["Node", ...]) -> "Node":
        return self

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, in reading order."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))


@dataclass(frozen=True)
class Number(Node):
    """A non-negative decimal, held exactly."""

    value: Fraction


@dataclass(frozen=True)
class Name(Node):
    """A name in its standard spelling: `κ` is `kappa`, and a start `r_0` is `r0`."""

    name: str


@dataclass(frozen=True)
class Branch(Node):
    operands: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.operands

    def with_children(self, children: tuple[Node, ...]) -> Node:
        return replace(self, operands=children)


@dataclass(frozen=True)
class Sum(Branch):
    """Terms, each with its sign. A lone negated term is a sum too."""

    signs: tuple[Literal["+", "-"], ...]


@dataclass(frozen=True)
class Product(Branch):
    """Two or more factors, each multiplying or dividing those before it. The first has `*`."""

    operators: tuple[Literal["*", "/"], ...]


@dataclass(frozen=True)
class Power(Branch):
    """A base and an exponent."""


@dataclass(frozen=True)
class Call(Branch):
    """`exp(x)`, `r(t)`, `E[x]` or `theta(t)`: a function and its arguments."""

    function: str


@dataclass(frozen=True)
class Differential(Branch):
    """`d(f)`, with one operand. `dt`, `dW` and `dr` have a `Name` there."""


@dataclass(frozen=True)
class Stratonovich(Differential):
    """`∘ dW`."""


@dataclass(frozen=True)
class Rate(Differential):
    """`dX/dt` in an equation. White noise is the rate of a Brownian motion."""


@dataclass(frozen=True)
class Relation(Branch):
    """A chain such as `a = b <= c`. The operators are = != < <= > >= and ~."""

    operators: tuple[str, ...]


@dataclass(frozen=True)
class Logic(Branch):
    """`not a`, `a and b` or `a or b`."""

    connective: Literal["not", "and", "or"]


@dataclass(frozen=True)
class Membership(Branch):
    """`n integer` or `z complex`, with the name as its one operand."""

    kind: Literal["integer", "complex"]
