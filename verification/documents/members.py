"""The members of a chain `a = b = c`, each read by itself so that one fault spoils no other."""

from dataclasses import replace

from itoforge.notation.latex.atoms import Atom, Atoms, Kind, values, walk
from itoforge.notation.syntax import Call, Name, Node
from itoforge.notation.trees import free_names, label, rewritten
from itoforge.notation.vocabulary import is_noise
from itoforge.verification.documents.dynamics import letters
from itoforge.verification.documents.flow import Mention
from itoforge.verification.documents.links import is_time
from itoforge.verification.documents.views import Term, View


def members(view: View, mention: Mention) -> list[Term | str]:
    """Each member's reading, or why it has none."""
    statement, bound = mention.statement, _variables(view, mention)
    terms: list[Term | str] = []
    for mark, atoms in zip(["", *values(statement.relations)], statement.members, strict=True):
        term = _law(view, atoms, mention) if mark == "~" else view.term(atoms, mention, bound)
        if isinstance(term, Term):
            term.variables |= free_names(term.tree) & {*bound}
        terms.append(term if isinstance(term, str) else _in_model(term, view))
    return terms


def conditional_normal(view: View, mention: Mention) -> list[tuple[Term, Term]]:
    """`X | Y ~ N(m, v)` as the two statements `E[X | Y] = m` and `Var[X | Y] = v`."""
    statement = mention.statement
    subject = statement.members[0]
    if values(statement.relations) != ["~"] or not any(a.is_("sign", "|", "mid") for a in subject):
        return []
    law = _law(view, statement.members[1], mention)
    if isinstance(law, str) or label(law.tree) != "Normal" or len(law.tree.children) != 2:
        return []
    pairs = []
    for word, parameter in zip(("E", "Var"), law.tree.children, strict=True):
        bracket = replace(subject[0], kind="bracket", value="[]", arguments=(subject,))
        moment = view.term((_atom(bracket, "word", word), bracket), mention)
        value = view.resolved(parameter, mention)
        if word == "Var" and label(parameter) == "sqrt":
            value.doubts.append("the second parameter may be a standard deviation")
        if isinstance(moment, str) or moment.missing or value.missing:
            return []
        pairs.append((_in_model(moment, view), value))
    return pairs


def _variables(view: View, mention: Mention) -> tuple[str, ...]:
    """Names that are variables in this formula, whatever they are defined as elsewhere."""
    statement = mention.statement
    slots = (a.inner for a in walk(statement.atoms) if a.is_("script", "_") or a.value == "()")
    found = {slot[0].value for slot in slots if len(slot) == 1 and is_time(slot[0].value)}
    first = view.term(statement.members[0], mention)
    if isinstance(first, Term) and first.entry is not None:
        found |= {a.name for a in first.tree.children if isinstance(a, Name)}
    # τ is T - t where either of these appears, and else a variable in its own right.
    found -= {"t"} if letters(statement.atoms).isdisjoint(("t", "T")) else {"t", "tau"}
    return tuple(name for name in sorted(found) if not view.vocabulary.knows(name))


def _law(view: View, atoms: Atoms, mention: Mention) -> Term | str:
    """A law is read only after a `~`, so it is given one, with a 0 before it."""
    start = mention.statement.atoms[0]
    term = view.term((_atom(start, "number", "0"), _atom(start, "relation", "~"), *atoms), mention)
    return term if isinstance(term, str) else replace(term, tree=term.tree.children[1])


def _atom(at: Atom, kind: Kind, value: str) -> Atom:
    return Atom(kind, value, at.start_pos, at.end_pos)


def _in_model(term: Term, view: View) -> Term:
    """The term in the model's own noise and measure.

    Another noise is taken for the model's only one, which raises a doubt. Without a price of
    risk, `risk_neutral` changes nothing.
    """
    noises, doubts = view.vocabulary.noises, term.doubts
    others = {name for name in term.missing if is_noise(name) and name[0] != "B"}
    if len(noises) == 1 and len(others) == 1:
        doubts = [*doubts, f"{min(others)} is not the model's noise {noises[0]}"]
    else:
        others = set()
    keeps_measure = any(
        view.setting.section(view.setting.statements((), view.setting.risk)).model.risk
    )

    def own(node: Node) -> Node | None:
        if label(node) in others:
            return Call(node.children, noises[0]) if node.children else Name(noises[0])
        is_idle = label(node) == "risk_neutral" and not keeps_measure
        return rewritten(node.children[0], own) if is_idle else None

    missing, variables = term.missing - others, term.variables - others
    tree = rewritten(term.tree, own)
    return replace(term, tree=tree, missing=missing, variables=variables, doubts=doubts)
