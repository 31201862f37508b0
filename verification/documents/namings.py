"""Symbols that the text declares to be a quantity of the model: "the variance v(t)".

A formula for such a symbol is a claim, where one for any other new symbol is a definition.
"""

import re
from dataclasses import dataclass

from itoforge.notation.latex.atoms import values
from itoforge.notation.latex.commands import MOMENTS
from itoforge.notation.syntax import Call, Name, Node, Power
from itoforge.notation.trees import NOW, TWO
from itoforge.notation.vocabulary import Vocabulary
from itoforge.verification.documents import cues
from itoforge.verification.documents.dynamics import stem
from itoforge.verification.documents.flow import Flow, Mention
from itoforge.verification.documents.heads import Head
from itoforge.verification.documents.parsing import tree_of

_PHRASE = re.compile(
    r"\b(?P<lead>the|its|with|and|has|have|a|an) (?P<limit>stationary |long-(?:run|term) "
    r"|asymptotic |limiting )?"
    r"(?:(?:continuously compounded|instantaneous|zero-coupon) )?"
    r"(?P<noun>mean|expect(?:ation|ed value)|variance|second moment|(?:auto-?)?covariance"
    r"|(?:long )?yield|(?:zero|spot) rate|forward rate)(?: value)?(?: function)?"
    r"(?P<subject> of (?:§|the (?:\S+ ){0,2}(?:rate|process|model)))?(?P<time> at time §)?"
    r"(?: \w+ly| then| therefore| thus| now)?"
    r"(?P<verb> is| reads| equals| becomes|,? we (?:obtain|get|find|have))?"
    r"(?: then| therefore| thus)?(?: given by| equal to)?(?: \([^()§]*\))?[ :,]*$",
    re.IGNORECASE,
)
_DENOTES = re.compile(
    r"^(?:denotes?|be|is|for|stands for) the ([\w -]*?(?:of §)?)(?: at time §)?[.,]?$"
)


@dataclass(frozen=True)
class Naming:
    name: str
    formals: tuple[str, ...]
    meaning: Node
    states: frozenset[str]  # those that it speaks of
    doubt: str = ""
    is_from_start: bool = False  # a price that is written as P(0, T)


def named_quantity(head: Head, states: tuple[str, ...], flow: Flow) -> Naming | None:
    """What the words make of a symbol in "the variance is v(t) = …"."""
    formals = head.formals
    if formals is None or not {*formals}.isdisjoint(states):
        return None
    found = quantity(head.symbol.children, head.mention, states, flow)
    return found and Naming(head.name, formals, found[0], frozenset(states[:1]), found[1])


def quantity(
    times: tuple[Node, ...],
    mention: Mention,
    states: tuple[str, ...],
    flow: Flow,
    is_formula: bool = False,
) -> tuple[Node, str] | None:
    """The quantity that the words before a formula announce, and any doubt about it."""
    words = flow.before(mention)
    if mention.is_lone and not is_formula and (denoted := _DENOTES.match(flow.after(mention))):
        words = f"the {denoted[1]}"
    phrase = _PHRASE.search(words[-120:])
    if (
        not phrase
        or not states
        or (is_formula and phrase["lead"].lower() == "the" and not phrase["verb"])
    ):
        return None
    noun, is_limit = phrase["noun"].lower(), bool(phrase["limit"]) or "long" in phrase["noun"]
    if is_limit == bool(times):
        return None
    times = times or (Name("T") if re.search("yield|rate", noun) else NOW,)
    at = [Call((time,), states[0]) for time in times]
    value: Node
    if re.search("yield|rate", noun) and len(times) <= 2:
        value = Call(times, "forward_rate" if "forward" in noun else "zero_rate")
    elif "covariance" in noun and len(times) == 2:
        value = Call(tuple(at), "Cov")
    elif len(times) == 1 and "covariance" not in noun:
        moment = Power((at[0], TWO)) if "second" in noun else at[0]
        value = Call((moment,), "Var" if noun == "variance" else "E")
    else:
        return None
    value = Call((value, times[0], Name("oo")), "limit") if is_limit else value
    is_sure = len(states) == 1 and _is_about_state(phrase, mention, states[0], flow)
    return value, "" if is_sure else f"it is not clear of what this is the {noun}"


def _is_about_state(phrase: re.Match[str], mention: Mention, state: str, flow: Flow) -> bool:
    """Whether every other symbol in the sentence that could be its subject is the state itself."""
    vocabulary = Vocabulary((state,), in_claims=True)
    before = flow.before(mention)
    earlier = [
        tree_of(other.statement.atoms, other, vocabulary)
        for other in flow.around(mention)
        if other.sentence == mention.sentence and other.index < mention.index and other.is_lone
        if not _PHRASE.search(flow.before(other)[-120:])
    ]
    own = (Name(state), Call((NOW,), state), NOW)
    if any(tree not in own for tree in earlier) or cues.GIVEN.search(before):
        return False
    if "§" in (phrase["subject"] or "") or any(tree != NOW for tree in earlier):
        return True
    # With no subject, it is whatever the text has last defined.
    recent = (m for m in flow.around(mention) if 0 <= mention.sentence - m.sentence <= 2)
    firsts = {
        m.statement.atoms[0].value
        for m in recent
        if m.index < mention.index and m.statement.atoms and "=" in values(m.statement.relations)
    }
    if not phrase["subject"] and firsts - {"d", "frac", stem(state), *MOMENTS}:
        return False
    return not cues.OTHER_SUBJECT.search(before if phrase["subject"] else flow.before(mention, 2))
