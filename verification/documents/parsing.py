"""The syntax trees of a document's formulas, and the constants that they name."""

from itoforge.files.errors import InputError
from itoforge.files.limits import LimitError
from itoforge.notation.latex.atoms import Atoms
from itoforge.notation.latex.formula import Formula
from itoforge.notation.parser import parse_tokens
from itoforge.notation.syntax import Node
from itoforge.notation.trees import calls, free_names
from itoforge.notation.vocabulary import Vocabulary
from itoforge.verification.documents.flow import Mention

MOMENTS = ("E", "Var", "Cov")
PRICES = ("bond", "zero_rate", "forward_rate", "bond_A", "bond_B")


def parsed(atoms: Atoms, formula: Formula) -> Node | str:
    """The tree of some atoms, or why they cannot be read."""
    if not atoms:
        return "one side is missing"
    try:
        return parse_tokens(formula.tokens(atoms), formula.passage, formula.vocabulary)
    except LimitError:
        raise
    except InputError as error:
        return error.problem


def tree_of(atoms: Atoms, mention: Mention, vocabulary: Vocabulary) -> Node | None:
    found = parsed(atoms, Formula(mention.passage, vocabulary))
    return found if isinstance(found, Node) else None


def constants(node: Node, vocabulary: Vocabulary) -> set[str]:
    """The free names of a tree, with the model's functions of time counting as names."""
    functions = {call.function for call in calls(node, vocabulary.functions)}
    return (free_names(node) - {"oo", "e", "pi"} - ({"t"} if functions else set())) | functions
