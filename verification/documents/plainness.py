"""Whether the words round a formula leave room for a context that is not written as a formula.

No list can hold every way to say "started at its mean". So the list here is of the words that
say nothing of the kind, and any other word leaves room. A word that it lacks costs a verdict.
"""

import re
from collections.abc import Callable

from itoforge.notation.latex.atoms import values
from itoforge.notation.syntax import Node
from itoforge.verification.documents.flow import NEIGHBOURS, Flow, Mention
from itoforge.verification.documents.links import Link, expanded
from itoforge.verification.documents.views import Term

_PLAIN = re.compile(
    r"a|an|the|its?|this|that|these|which|we|one|us|and|or|also|of|to|by|for|from|in|on|at|as|with"
    r"|is|are|be|ha(s|ve)|can|now|so|then|thus|hence|therefore|where(as)?|while|since|here|both"
    r"|all|any|each|every|above|next|first|second|finally|similarly|likewise|moreover|further(more)?"
    r"|consequently|respectively|directly|easily|well|known|given?|gives|get|hold|see|ito|itô|\w"
    r"|(obtain|find|follow|yield|read|equal|show|prove|verif|check|comput|calculat|deriv|conclud"
    r"|satisf|appl|us|tak|solv|integrat|differentiat|substitut|simplif|combin|not|recall|impl|lead"
    r"|arriv|becom)(e|es|s|ed|ing|y|ies|ying|ion)?"
    r"|(mean|variance|covariance|autocovariance|moment|expectation|value|solution|formula|lemma"
    r"|theorem|proposition|corollary|proof|result|equation|side|integral|function|time|price|bond"
    r"|rate|model|constant|parameter|coefficient|problem|exercise|answer|distribution|law)s?"
    r"|process|expected|conditional|explicit|exact|isometry|sde|short|coupon|normal|gaussian"
    r"|positive|standard|brownian|motion|wiener|vasicek|cir|heston|ornstein|uhlenbeck"
    r"|auto|fact|similar|reasoning|argument|way|if|let|consider|but|however|again|same|still|unchanged",
    re.IGNORECASE,
)
_NO_WORDS = re.compile(r"\([^()\s]*\)|zero[- ]coupon", re.IGNORECASE)  # references, too
_SHORTEST_CLAIM = 6  # atoms; a shorter equation only sets a value


def is_plain(words: str) -> bool:
    return all(map(_PLAIN.fullmatch, re.findall(r"[^\W\d_]+", _NO_WORDS.sub(" ", words))))


def leaves_room(link: Link, flow: Flow, is_general: Callable[[Node], bool]) -> bool:
    """Whether words could have set a special case since a formula last showed the general one."""
    mention, anchor = link.mention, link.view.setting.anchor
    first = max(link.view.setting.start + 1, mention.index - NEIGHBOURS, 0)
    earlier = (m for m in reversed(flow.mentions[first : mention.index]) if _is_claim(m))
    general = next((m for m in earlier if any(map(is_general, _sides(m, link)))), None)
    since = general or anchor
    words = flow.between(since, mention) if since else flow.part_before(mention)
    if general and general.sentence < mention.sentence:
        words = words.removeprefix(flow.after(general))
    elif not general:
        words = f"{words} {flow.before(mention)}"
    return not is_plain(f"{words} {flow.after(mention)}")


def _is_claim(mention: Mention) -> bool:
    statement = mention.statement
    return "=" in values(statement.relations) and len(statement.atoms) >= _SHORTEST_CLAIM


def _sides(mention: Mention, link: Link) -> list[Node]:
    terms = (link.view.term(member, mention) for member in mention.statement.members)
    return [expanded(term.tree, term.definitions) for term in terms if isinstance(term, Term)]
