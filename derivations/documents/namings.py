"""Symbols that the text declares to be a quantity of the model: "the bond price P(t, T)".

A formula for such a symbol is a claim, where one for any other new symbol is a definition.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from itoforge.derivations.documents import cues
from itoforge.derivations.documents.dynamics import letters, stem
from itoforge.derivations.documents.flow import Flow, Mention
from itoforge.derivations.documents.trees import NOW, ZERO, label, minus, plus, tree_of
from itoforge.derivations.notation.latex.atoms import Atoms, walk
from itoforge.derivations.notation.latex.symbols import TIME_LETTERS
from itoforge.derivations.notation.syntax import Call, Name, Node, Number, Power, Product, Sum
from itoforge.derivations.notation.vocabulary import Vocabulary

_PHRASE = re.compile(
    r"\b(?P<lead>the|its|with|and|has|have|a|an) (?P<limit>stationary |long-(?:run|term) |asymptotic |limiting )?"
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


def namings(
    head: Node, mention: Mention, states: tuple[str, ...], flow: Flow, is_bond: bool
) -> list[Naming]:
    """What the words round a formula make of its first symbol, and of a bond's coefficients.

    `is_bond` says that the symbol has been declared a bond price before.
    """
    if price := _bond(head, mention, states, flow, is_bond):
        found = (n for m in mention.statement.members[1:] for n in _coefficients(m, price, mention))
        return [price, *found]
    arguments = head.children
    if not all(isinstance(a, Name) and a.name not in states for a in arguments):
        return []
    found = quantity(arguments, mention, states, flow)
    if not found:
        return []
    formals = tuple(map(label, arguments))
    return [Naming(label(head), formals, found[0], frozenset(states[:1]), found[1])]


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
        moment = Power((at[0], Number(Fraction(2)))) if "second" in noun else at[0]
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
    return not cues.OTHER_SUBJECT.search(before if phrase["subject"] else flow.before(mention, 2))


def _bond(
    head: Node, mention: Mention, states: tuple[str, ...], flow: Flow, is_known: bool
) -> Naming | None:
    """`P(t, T)` is the bond price if its sentence says so and its formula has the right form."""
    words = flow.sentence(mention)
    arguments = [label(a) or ("t" if a == ZERO else "?") for a in head.children]
    times = [Name(a) for a in arguments if a not in states]
    if not 1 <= len(times) <= 2 or not all(stem(time.name) in TIME_LETTERS for time in times):
        return None
    body = [atom for member in mention.statement.members[1:] for atom in member]
    used = letters(body)
    spoken = frozenset(state for state in states if stem(state) in used)
    if mention.is_lone:
        is_said = re.match(
            r"(denotes?|be|is|for) the (\S+ ){0,3}(price|value)\b", flow.after(mention)
        )
        is_bond = bool(is_said and cues.BOND.search(flow.after(mention)))
    else:
        is_said = (
            is_known
            or cues.BOND.search(words)
            or (label(head) in ("P", "p") and flow.says(cues.BOND))
        )
        is_exponential = any(map(_is_exponential, mention.statement.members[1:]))
        is_bond = bool(is_said and (spoken or "r" in used) and is_exponential)
    if not is_bond or cues.OTHER_ASSET.search(words) or len({*arguments}) < len(arguments):
        return None
    if len(times) == 2:
        times.sort(key=lambda time: time != NOW)
    elif "t" in used and times[0] != NOW and not used & {"int"}:
        times = [NOW, times[0] if times[0].name == "T" else plus(NOW, times[0])]  # type: ignore[list-item]
    return Naming(label(head), tuple(arguments), Call(tuple(times), "bond"), spoken)


def _is_exponential(member: Atoms) -> bool:
    """Whether a formula is one term that holds an exponential, or an expectation of one."""
    is_sum = any(atom.is_("sign", "+", "-") for atom in member)
    outer = {atom.value for atom in member}
    return not is_sum and bool(outer & {"e", "exp", "E"}) and bool(letters(member) & {"e", "exp"})


def _coefficients(member: Atoms, price: Naming, mention: Mention) -> Iterator[Naming]:
    """The A and B of `exp(A - B r)` or `A exp(-B r)`, whatever their letters and signs."""
    states = tuple(sorted(price.states))
    named = {a.value for a in walk(member) if a.kind == "letter"} - TIME_LETTERS - {"e", "d"}
    indexed = {f"{letter}{index}" for letter in named for index in ("", *"0123", "_x", "_y")}
    functions = frozenset(indexed - {*states} - {f"{state}0" for state in states})
    tree = tree_of(member, mention, Vocabulary(states, functions=functions, in_claims=True))
    factors = tree.children if isinstance(tree, Product) and "/" not in tree.operators else (tree,)
    *scale, last = factors
    is_exp = last and (
        label(last) == "exp" or (isinstance(last, Power) and last.children[0] == Name("e"))
    )
    if not last or not is_exp or len(scale) > 1:
        return
    found = [_coefficient(call, "exp", "+", price) for call in scale if call]
    exponent = last.children[-1]
    for sign, term in _signed_terms(exponent):
        parts = (
            term.children if isinstance(term, Product) and "/" not in term.operators else (term,)
        )
        own = [
            p for p in parts if label(p).removesuffix("0") not in states and label(p) not in states
        ]
        state = next((label(p) for p in parts if p not in own), "")
        if len(own) != 1 or len(parts) > 2:
            return
        state = state if state in states else state.removesuffix("0")
        found.append(_coefficient(own[0], state or "log", sign, price))
    names = [naming for naming in found if naming]
    if len({n.name for n in names}) == len(found) == len(states) + 1:
        yield from names


def _signed_terms(node: Node, sign: str = "+") -> Iterator[tuple[str, Node]]:
    if not isinstance(node, Sum):
        yield sign, node
        return
    for own, term in zip(node.signs, node.operands, strict=True):
        yield from _signed_terms(term, "+" if own == sign else "-")


def _coefficient(call: Node, role: str, sign: str, price: Naming) -> Naming | None:
    """`role` is the state that the function multiplies; or "log" or "exp" for the constant part."""
    if not isinstance(call, Call) or label(call) in price.states:
        return None
    *now, maturity = price.meaning.children
    arguments, span = call.operands, Name("tau")
    times: tuple[Node, ...]
    if (arguments == (*now, maturity) and now) or arguments == (ZERO, maturity):
        times = arguments = (NOW, Name("T"))
    elif len(arguments) == 1 and arguments[0] in (
        span,
        minus(maturity, NOW),
        *([] if now else [maturity]),
    ):
        arguments, times = (span,), (ZERO, span)
    else:
        return None
    is_constant = role in ("log", "exp")
    which = (Name(role),) if not is_constant and len(price.states) > 1 else ()
    value: Node = Call((*times, *which), "bond_A" if is_constant else "bond_B")
    if (sign == "-") == is_constant:
        value = Sum((value,), ("-",))
    meaning = Call((value,), "exp") if role == "exp" else value
    return replace(price, name=call.function, formals=tuple(map(label, arguments)), meaning=meaning)
