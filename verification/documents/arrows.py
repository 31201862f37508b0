"""`a → b` is a limit. Its variable stands under the arrow, or elsewhere in the sentence."""

from collections.abc import Iterator
from dataclasses import replace

from itoforge.files.errors import InputError
from itoforge.notation.latex.atoms import Atom
from itoforge.notation.latex.calculus import approach
from itoforge.notation.parser import parse_tokens
from itoforge.notation.syntax import Call, Name, Node
from itoforge.notation.trees import NOW, label, relation
from itoforge.verification.documents.flow import Flow
from itoforge.verification.documents.links import Link, is_time
from itoforge.verification.documents.views import Term

ARROWS = ("→", "↓", "↑")
SIDES = {"+": ">", "-": "<"}


def as_limit(link: Link, arrow: Atom, flow: Flow) -> Link:
    found = next(_approaches(link, arrow, flow), None)
    variable, target, side = found or (NOW, Name("oo"), "")
    doubts = () if found else ("the text does not say which variable tends to what",)
    given = (relation(variable, SIDES[side], target),) if side and target != Name("oo") else ()

    def limit(term: Term) -> Term:
        tree = Call((term.tree, variable, target), "limit")
        return replace(term, tree=tree, entry=None, variables=term.variables - {label(variable)})

    return replace(
        link,
        left=limit(link.left),
        heads=tuple(map(limit, link.heads)),
        given=link.given + given,
        doubts=link.doubts + doubts,
    )


def _approaches(link: Link, arrow: Atom, flow: Flow) -> Iterator[tuple[Node, Node, str]]:
    """Each `t → ∞` of the sentence: first those that qualify this formula, then the nearest."""
    claim = link.mention
    near = [m for m in flow.around(claim) if m.sentence == claim.sentence]
    near.sort(
        key=lambda m: (
            flow.between(claim, m) not in ("", "as", "for", "when") or m.index < claim.index
        )
    )
    for atoms, mention in ((arrow.inner, claim), *((m.statement.atoms, m) for m in near)):
        formula = link.view.formula(mention, atoms)
        try:
            found = approach(formula, atoms) if len(atoms) < 7 else None
            if found is None:
                continue
            variable, target = (
                parse_tokens(t, mention.passage, formula.vocabulary) for t in found[:2]
            )
        except InputError:
            continue
        if is_time(label(variable)) or link.view.vocabulary.knows(label(variable)):
            yield variable, target, found[2]
