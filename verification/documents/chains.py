"""Takes one formula of a document apart into links, under the setting that it speaks of."""

from dataclasses import dataclass, replace

from itoforge.files.errors import Place
from itoforge.notation.latex.atoms import Atom, split
from itoforge.notation.syntax import Name, Node, Relation
from itoforge.notation.trees import NOW, calls, number, relation
from itoforge.verification.documents.arrows import ARROWS, SIDES, as_limit
from itoforge.verification.documents.definitions import Definitions
from itoforge.verification.documents.dynamics import letters, stem
from itoforge.verification.documents.flow import Flow, Mention
from itoforge.verification.documents.links import (
    CALCULUS,
    Link,
    expanded,
    has_substance,
    is_quantity,
    is_time,
)
from itoforge.verification.documents.members import conditional_normal, members
from itoforge.verification.documents.namings import quantity
from itoforge.verification.documents.parsing import MOMENTS, PRICES, parsed
from itoforge.verification.documents.settings import Setting, Settings
from itoforge.verification.documents.views import Term, View

_INEQUALITIES = ("<", "<=", ">", ">=")
_OPERATORS = {r: r for r in ("=", "~", *_INEQUALITIES)} | dict.fromkeys((":=", "≡", "=:"), "=")
_LOOK_BACK = 4  # members, beside the first, that a link may be compared with
_CONDITION = "a condition or a value"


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

    def chosen(self, mention: Mention) -> list[Link | Gap]:
        """The links under the latest setting that leaves the fewest symbols unexplained.

        An SDE that cannot be read hides the earlier models with the same state.
        """
        best: tuple[int, Setting] | None = None
        used, unread = letters(mention.statement.atoms), None
        for setting in self._settings.recent(mention):
            is_spoken = not used.isdisjoint(map(stem, setting.states))
            if setting.fault:
                unread = unread or setting
            elif is_spoken or not unread:
                faults = _faults(members(self._view(setting), mention))
                best = (faults, setting) if best is None or faults < best[0] else best
            if (setting.fault and is_spoken) or (best and not best[0]):
                break
        if best or not unread:
            return self.under(best[1], mention) if best else []
        reason = f"it may rest on the SDE of line {unread.line}, which cannot be read"
        return [
            link if _needs_no_model(link) else Gap(mention.place, reason)
            for link in self.under(self._settings.all[0], mention)
        ]

    def under(self, setting: Setting, mention: Mention) -> list[Link | Gap]:
        """One link or gap for each relation of a formula, in order."""
        view, marks = self._view(setting), list(mention.statement.relations)
        if moments := conditional_normal(view, mention):
            place = mention.passage.at(marks[0].start_pos)
            return [Link(a, "=", b, mention, view, place, is_headed=True) for a, b in moments]
        terms = members(view, mention)
        if announced := self._announced(view, terms[0], mention):
            terms.insert(0, announced)
            marks.insert(0, replace(mention.statement.atoms[0], kind="relation", value="="))
        entry, defining = self._definitions.made_by.get(mention.index), None
        vocabulary = view.vocabulary
        if (
            entry
            and marks
            and (entry.name in vocabulary.noises or not vocabulary.knows(entry.name))
        ):
            defining = len(marks) - 1 if marks[-1].value == "=:" else 0
        is_headed = defining == 0 or (isinstance(terms[0], Term) and is_quantity(terms[0], view))
        if isinstance(terms[0], Term) and marks and marks[0].value == "~":
            is_headed = is_headed or bool(calls(terms[0].tree, vocabulary.states))
        is_headed = is_headed and not (announced and announced.doubts)
        found: list[Link | Gap] = []
        # The members since the last relation that is no equality are all said to be equal.
        start = 1 if defining == 0 and len(marks) > 1 and marks[1].value in _OPERATORS else 0
        for index, mark in enumerate(marks):
            if index == defining and entry:
                found.append(Gap(mention.place, f"defines {entry.name}", is_context=True))
            else:
                equal = [terms[start], *terms[max(start + 1, index - _LOOK_BACK) : index + 2]]
                found.append(self._link(view, mention, equal, mark, is_headed))
            start = start if _OPERATORS.get(mark.value) == "=" else index + 1
        return found

    def _view(self, setting: Setting) -> View:
        if setting not in self._views:
            self._views[setting] = View(setting, self._definitions)
        return self._views[setting]

    def _announced(self, view: View, first: Term | str, mention: Mention) -> Term | None:
        """The quantity of "with mean $…$", where the formula itself does not name one."""
        if isinstance(first, str) or first.entry or first.missing or isinstance(first.tree, Name):
            return None
        if mention.index in self._definitions.made_by or calls(first.tree, (*MOMENTS, "limit")):
            return None
        for times in ((NOW,), ()):
            if found := quantity(
                times, mention, view.vocabulary.states, self._flow, is_formula=True
            ):
                term, doubt = view.resolved(found[0], mention), found[1]
                if times and "t" not in first.variables:
                    doubt = doubt or "it may be meant as a limit"
                return replace(term, doubts=[doubt] if doubt else [])
        return None

    def _link(
        self, view: View, mention: Mention, terms: list[Term | str], mark: Atom, is_headed: bool
    ) -> Link | Gap:
        """The link that ends in the last term, from the latest before it that can be used."""
        *earlier, right = terms
        place = mention.passage.at(mark.start_pos)
        usable = [term for term in earlier if isinstance(term, Term) and not term.missing]
        if mark.value == "≈":
            return Gap(place, "an approximation")
        if _is_condition(terms, mark, is_headed, mention, view):
            return Gap(mention.place, _CONDITION, is_context=True)
        if isinstance(right, str) or right.missing or not usable:
            bad = right if isinstance(right, str) or right.missing else earlier[-1]
            if isinstance(bad, str):
                return Gap(place, f"cannot be read: {bad}")
            return Gap(place, f"the document does not define {', '.join(sorted(bad.missing))} here")
        sides = sorted(usable[-1].sides | right.sides)
        given = [
            relation(Name(x), SIDES[side], number(at)) for x, side, at in sides if at.isdigit()
        ]
        link = Link(
            usable[-1], "=", right, mention, view, place, is_headed, (*usable[:-1],), (*given,)
        )
        link = _in_case(link) if mention.statement.cases else link
        if mark.value in ARROWS:
            return as_limit(link, mark, self._flow)
        return replace(link, operator=_OPERATORS[mark.value])


def _faults(terms: list[Term | str]) -> int:
    """How badly some members fit a setting."""
    read = [term for term in terms if isinstance(term, Term)]
    missing = {name for term in read for name in term.missing}
    unknown = {name for term in read for name in term.variables if not is_time(name)}
    return len(missing | unknown) + len(terms) - len(read) + sum(term.is_completed for term in read)


def _needs_no_model(link: Link | Gap) -> bool:
    return link.is_context if isinstance(link, Gap) else not link.whole.definitions


def _is_condition(
    terms: list[Term | str], mark: Atom, is_headed: bool, mention: Mention, view: View
) -> bool:
    """Whether a link only bounds or sets constants, or says where a variable goes."""
    if mark.value not in (*_OPERATORS, *ARROWS):
        return True
    left, right = terms[-2:]
    if len(split(mention.statement.members[0], "sign", ",")) > 1:
        return mark.value != "="
    if isinstance(left, str) or isinstance(right, str) or left.missing or right.missing:
        return False
    if mark.value in _INEQUALITIES:
        return not calls(expanded(left.tree, left.definitions), (*MOMENTS, *CALCULUS, *PRICES))
    if left.entry is not None:
        return False
    if mark.value in ARROWS and isinstance(left.tree, Name):
        return True
    return not is_headed and not any(has_substance(t, view) for t in terms if isinstance(t, Term))


def _in_case(link: Link) -> Link:
    """A branch of `cases` holds under the condition beside it."""
    atoms = tuple(atom for atom in link.mention.statement.cases if atom.kind != "text")
    formula = link.view.formula(link.mention, atoms)
    found = [parsed(part, formula) for part in split(atoms, "sign", ",", ".", ";") if part]
    given: list[Node] = [tree for tree in found if isinstance(tree, Relation)]
    if given and len(given) == len(found):
        return replace(link, given=(*link.given, *given))
    return replace(link, doubts=("the condition of this case cannot be read",))
