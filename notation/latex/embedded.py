"""LaTeX between `$` signs, in a `.ito` file or an SDE string."""

from lark import Token

from itoforge.notation.latex.atoms import Atom
from itoforge.notation.latex.formula import Formula
from itoforge.notation.latex.layout import Statement, lay_out
from itoforge.notation.latex.scanner import scan
from itoforge.notation.latex.symbols import TIME_LETTERS
from itoforge.notation.passage import Passage
from itoforge.notation.spelling import joined
from itoforge.notation.vocabulary import Vocabulary


def embedded_tokens(token: Token, passage: Passage, vocabulary: Vocabulary) -> list[Token]:
    """The tokens that one `$…$` stands for. Its rows are formulas, with commas between them."""
    fence = 2 if token.value.startswith("$$") else 1
    atoms = scan(passage, (token.start_pos or 0) + fence, (token.end_pos or 0) - fence, {})
    formula = Formula(passage, vocabulary)
    parts = []
    for item in lay_out(atoms):
        if isinstance(item, Statement):
            if item.cases:
                remedy = "make each case a claim, with its condition after `given`"
                raise formula.refusal("cases cannot be read here", remedy, item.cases[0])
            parts.append(formula.tokens(item.atoms))
        elif isinstance(item, Atom) and item.kind != "tag" and item.value not in ("and", "with"):
            remedy = "keep to one formula between the $ signs, and put conditions after `given`"
            raise formula.refusal(f"'{formula.source(item)}' is no formula", remedy, item)
    for variable, side, target in sorted(formula.sides):
        if variable not in TIME_LETTERS or (side, target) != ("+", "0"):
            condition = f"{variable} {'>' if side == '+' else '<'} {target}"
            remedy = f"write a plain \\to, and put {condition} after `given`"
            raise formula.refusal("a limit has no side of its own", remedy, atoms[0])
    return joined(parts, token)
