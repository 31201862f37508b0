"""LaTeX between `$` signs, in a `.ito` file or an SDE string."""

from collections.abc import Sequence
from dataclasses import replace

from lark import Token

from itoforge.notation.latex.atoms import Atom, Atoms, values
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
    atoms = _without_left_limits(atoms)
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


def _without_left_limits(atoms: Sequence[Atom]) -> Atoms:
    """Read `S_{t-}`, `S(t^-)` and `S_-` as S at time t."""
    found = []
    for atom in atoms:
        inner = atom.inner
        marks = values(inner[1].inner if len(inner) == 2 and inner[1].value == "^" else inner[1:])
        is_time = atom.is_("script", "_") or atom.is_("bracket", "()")
        if is_time and values(inner[:1]) == ["t"] and marks == ["-"]:
            found.append(replace(atom, arguments=(inner[:1],)))
        elif atom.is_("script", "_") and values(inner) == ["-"]:
            found.append(replace(atom, arguments=((replace(inner[0], kind="letter", value="t"),),)))
        else:
            found.append(replace(atom, arguments=tuple(map(_without_left_limits, atom.arguments))))
    return tuple(found)
