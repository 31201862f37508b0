"""Takes one formula of a document apart into links, under the setting that it speaks of."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from itoforge.derivations.documents.definitions import Definitions
from itoforge.derivations.documents.dynamics import letters, stem
from itoforge.derivations.documents.flow import Flow, Mention
from itoforge.derivations.documents.links import (
    CALCULUS,
    Link,
    expanded,
    has_substance,
    is_quantity,
    is_time,
    under_own_measure,
)
from itoforge.derivations.documents.namings import quantity
from itoforge.derivations.documents.settings import Setting, Settings
from itoforge.derivations.documents.trees import (
    MOMENTS,
    NOW,
    PRICES,
    calls,
    label,
    parsed,
    relation,
)
from itoforge.derivations.documents.views import Term, View, with_own_noise
from itoforge.derivations.errors import InputError, Place
from itoforge.derivations.notation.latex.atoms import Atom, Atoms, split, values
from itoforge.derivations.notation.latex.calculus import approach
from itoforge.derivations.notation.parser import parse_tokens
from itoforge.derivations.notation.syntax import Call, Name, Node

_OPERATORS = {r: r for r in ("=", "<", "<=", ">", ">=", "~")} | {":=": "=", "≡": "=", "=:": "="}
_ARROWS = ("→", "↓", "↑")


@dataclass(frozen=True)
class Gap:
    """A formula or a link that makes no claim, or none that can be read."""

    place: Place
    reason: str
    is_context: bool = False  # it was understood, as a model, a definition or a condition


class Chains:
    def __init__(self, flow: Flow, settings: Settings, definitions: Definitions) -> None:
        self._flow, self._settings, self._definitions = flow, settings, definitions
        self._views: dict[Setting, View] = {}

    def view(self, setting: Setting) -> View:
        if setting not in self._views:
            self._views[setting] = View(setting, self._definitions)
        return self._views[setting]

    def chosen(self, mention: Mention) -> list[Link | Gap]:
        """The links under the latest setting that leaves the fewest symbols unexplained."""
        best: tuple[int, Setting] | None = None
        used, unread = letters(mention.statement.atoms), None
        for setting in self._settings.recent(mention):
            is_spoken = any(stem(state) in used for state in setting.states)
            if setting.fault:
                unread = unread or setting
                if is_spoken:
                    break
            elif is_spoken or not unread:
                faults = self._faults(setting, mention)
                best = (faults, setting) if best is None or faults < best[0] else best
                if not faults:
                    break
        if best or not unread:
            return self.under(best[1], mention) if best else []
        gap = Gap(
            mention.place, f"it may rest on the SDE of line {unread.line}, which cannot be read"
        )
        links = self.under(self._settings.all[0], mention)
        is_clear = [
            link.is_context if isinstance(link, Gap) else not link.whole.definitions
            for link in links
        ]
        return [link if clear else gap for link, clear in zip(links, is_clear, strict=True)]

    def _faults(self, setting: Setting, mention: Mention) -> int:
        terms = self._members(self.view(setting), mention)
        names = {
            name
            for term in terms
            if isinstance(term, Term)
            for name in term.missing | {v for v in term.variables if not is_time(v)}
        }
        return len(names) + sum(isinstance(term, str) or term.is_completed for term in terms)

    def _members(self, view: View, mention: Mention) -> list[Term | str]:
        statement = mention.statement
        marks = ["", *values(statement.relations)]
        first = view.term(statement.members[0], mention)
        is_called = isinstance(first, Term) and first.entry is not None
        # The arguments of a symbol that opens the formula are variables in all of it.
        arguments = first.tree.children if isinstance(first, Term) and is_called else ()
        bound = tuple(a.name for a in arguments if isinstance(a, Name) and not is_time(a.name))
        bound = tuple(name for name in bound if not view.vocabulary.knows(name))
        terms: list[Term | str] = []
        for mark, atoms in zip(marks, statement.members, strict=True):
            term = (
                self._law(view, atoms, mention) if mark == "~" else view.term(atoms, mention, bound)
            )
            is_read = isinstance(term, Term)
            terms.append(under_own_measure(with_own_noise(term, view), view) if is_read else term)  # type: ignore[arg-type]
        return terms

    def _law(self, view: View, atoms: Atoms, mention: Mention) -> Term | str:
        start = mention.statement.atoms[0]
        framed = (
            replace(start, kind="number", value="0"),
            replace(start, kind="relation", value="~"),
        )
        term = view.term((*framed, *atoms), mention)
        return replace(term, tree=term.tree.children[1]) if isinstance(term, Term) else term

    def under(self, setting: Setting, mention: Mention) -> list[Link | Gap]:
        """One link or gap for each relation of a formula, in order."""
        view, relations = self.view(setting), mention.statement.relations
        terms = self._members(view, mention)
        announced = self._announced(view, terms[0], mention)
        if announced:
            terms.insert(0, announced)
            relations = [
                replace(mention.statement.atoms[0], kind="relation", value="="),
                *relations,
            ]
        if not relations:
            return []
        entry, head = self._definitions.made_by.get(mention.index), terms[0]
        is_defining = entry is not None and not view.vocabulary.knows(entry.name)
        defining = len(relations) - 1 if relations[-1].value == "=:" else 0
        is_headed = is_defining or (isinstance(head, Term) and is_quantity(head, view))
        if is_defining and not defining and isinstance(head, Term) and len(terms) > 2:
            terms[0] = "it is being defined"
        found: list[Link | Gap] = []
        for index, mark in enumerate(relations):
            place = mention.passage.at(mark.start_pos)
            if is_defining and index == defining and entry:
                found.append(Gap(place, f"defines {entry.name}", is_context=True))
                continue
            earlier = terms[: index + 1]
            breaks = [i for i in range(index) if _OPERATORS.get(relations[i].value) != "="]
            earlier = earlier[breaks[-1] + 1 :] if breaks else earlier
            link = self._link(view, mention, earlier, mark, terms[index + 1], is_headed)
            found.append(link if isinstance(link, Link) else Gap(place, *link))
        return found

    def _announced(self, view: View, first: Term | str, mention: Mention) -> Term | None:
        """The quantity of "with mean $…$", where the formula itself does not name one."""
        if (
            not isinstance(first, Term)
            or first.entry
            or first.missing
            or label(first.tree) in ("E", "Var", "Cov", "limit", "risk_neutral")
        ):
            return None
        if mention.index in self._definitions.made_by or (
            isinstance(first.tree, Name) and not view.vocabulary.knows(first.tree.name)
        ):
            return None
        states = view.vocabulary.states
        found = quantity((NOW,), mention, states, self._flow, is_formula=True)
        found = found or quantity((), mention, states, self._flow, is_formula=True)
        if not found:
            return None
        term = view.resolved(found[0], mention)
        is_name = isinstance(first.tree, Name)  # "the long-run mean $\theta$" only names θ
        if found[1] or (label(found[0]) != "limit" and "t" not in first.variables):
            term.doubts.append(found[1] or "it may be meant as a limit")
        return None if is_name else term

    def _link(
        self,
        view: View,
        mention: Mention,
        earlier: list[Term | str],
        mark: Atom,
        right: Term | str,
        is_headed: bool,
    ) -> Link | tuple[str, bool]:
        """The link that ends in `right`, or the reason and the kind of its gap."""
        place = mention.passage.at(mark.start_pos)
        usable = [term for term in earlier if isinstance(term, Term) and not term.missing]
        if mark.value not in (*_OPERATORS, *_ARROWS):
            return ("an approximation", False) if mark.value == "≈" else ("a condition", True)
        is_plain = not is_headed and not any(
            has_substance(term, view) for term in (*earlier, right) if isinstance(term, Term)
        )
        is_read = all(isinstance(term, Term) for term in (earlier[-1], right))
        is_listed = len(split(mention.statement.members[0], "sign", ",")) > 1
        is_bound = mark.value in ("<", "<=", ">", ">=") and not any(
            calls(expanded(term.tree, term.definitions), (*MOMENTS, *CALCULUS, *PRICES))
            for term in usable
        )
        is_bound |= (
            mark.value in _ARROWS
            and bool(usable)
            and isinstance(usable[-1].tree, Name)
            and not usable[-1].entry
        )
        is_undefined = any(isinstance(term, Term) and term.missing for term in (earlier[-1], right))
        is_about_symbol = bool(usable) and usable[-1].entry is not None and not is_bound
        if (
            (is_listed or (is_read and not is_undefined))
            and (is_bound or is_plain)
            and not is_about_symbol
        ):
            return "a condition or a value", True
        for term in (right, *([] if usable else earlier[-1:])):
            if isinstance(term, str):
                return f"cannot be read: {term}", False
            if term.missing:
                return f"the document does not define {', '.join(sorted(term.missing))} here", False
        assert isinstance(right, Term)
        link = Link(usable[-1], "=", right, mention, view, place, is_headed, tuple(usable[:-1]))
        if mention.statement.cases:
            link = self._in_case(link)
        if mark.value in _ARROWS:
            return self._limit(link, mark)
        return replace(link, operator=_OPERATORS[mark.value])

    def _in_case(self, link: Link) -> Link:
        """A branch of `cases` holds under the condition beside it."""
        atoms = tuple(a for a in link.mention.statement.cases if a.kind != "text")
        formula = link.view.formula(link.mention, atoms)
        found = [parsed(part, formula) for part in split(atoms, "sign", ",", ".", ";") if part]
        if found and all(isinstance(tree, Node) and len(tree.children) > 1 for tree in found):
            return replace(link, given=tuple(tree for tree in found if isinstance(tree, Node)))
        return replace(link, doubts=("the condition of this case cannot be read",))

    def _limit(self, link: Link, arrow: Atom) -> Link:
        """`a → b` is a limit; its variable is under the arrow, or elsewhere in the sentence."""
        found = next(self._approaches(link, arrow), None)
        variable, target, side = found or (NOW, Name("oo"), "")
        doubts = () if found else ("the text does not say which variable tends to what",)
        given = (relation(variable, {"+": ">", "-": "<"}[side], target),) if side else ()

        def limit(term: Term) -> Term:
            tree = Call((term.tree, variable, target), "limit")
            return replace(
                term, tree=tree, entry=None, variables=term.variables - {label(variable)}
            )

        return replace(
            link,
            left=limit(link.left),
            heads=tuple(map(limit, link.heads)),
            given=link.given + (given if target != Name("oo") else ()),
            doubts=link.doubts + doubts,
        )

    def _approaches(self, link: Link, arrow: Atom) -> Iterator[tuple[Node, Node, str]]:
        mention = link.mention
        near = [m for m in self._flow.around(mention) if m.sentence == mention.sentence]
        for atoms, where in ((arrow.inner, mention), *((m.statement.atoms, m) for m in near)):
            formula = link.view.formula(where, atoms)
            try:
                if len(atoms) < 7 and (found := approach(formula, atoms)):
                    variable, target = (
                        parse_tokens(tokens, where.passage, formula.vocabulary)
                        for tokens in found[:2]
                    )
                    if not link.view.resolved(variable, where).definitions or is_time(
                        label(variable)
                    ):
                        yield variable, target, found[2]
            except InputError:
                continue
