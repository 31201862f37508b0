"""What a `.ito` file holds once it is read: models, each with its abbreviations and claims."""

from dataclasses import dataclass

from itoforge.files.errors import Place
from itoforge.notation.syntax import Node
from itoforge.notation.vocabulary import Vocabulary
from itoforge.sde.model import Model


@dataclass(frozen=True)
class Definition:
    """`let name = body` or `let name(arguments) = body`. `unknown g(x, t)` has no body."""

    name: str
    arguments: tuple[str, ...]
    body: Node | None
    place: Place


@dataclass(frozen=True)
class Claim:
    """A statement to judge, as written. An erratum is one that is known to be false."""

    id: str
    statement: Node
    given: tuple[Node, ...]
    place: Place
    is_erratum: bool = False


@dataclass(frozen=True)
class Section:
    """One `model` block. `model` has no states if the block has no SDE, only algebra."""

    model: Model
    vocabulary: Vocabulary
    definitions: tuple[Definition, ...]
    claims: tuple[Claim, ...]
    rate_name: str | None = None  # the `r` of `rate r = x + y`
