"""Recognises the bond price of a document, and the coefficients of its affine form.

Once the text says P = exp(A - B r), the model determines A and B. Their formulas are then claims
of their own, so that an error in one is found on its line and blames no other.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from itoforge.notation.latex.atoms import Atoms
from itoforge.notation.latex.symbols import TIME_LETTERS
from itoforge.notation.syntax import Call, Name, Node, Power, Product, Sum
from itoforge.notation.trees import NOW, ZERO, label, minus, plus
from itoforge.notation.vocabulary import Vocabulary
from itoforge.symbolic.symbols import start_name
from itoforge.verification.documents import cues
from itoforge.verification.documents.dynamics import letters, stem
from itoforge.verification.documents.flow import Flow, Mention
from itoforge.verification.documents.heads import Head
from itoforge.verification.documents.namings import Naming
from itoforge.verification.documents.parsing import tree_of

_IS_PRICE = re.compile(r"(denotes?|be|is|for) the (\S+ ){0,3}(price|value)\b")
_SPAN, _MATURITY = Name("tau"), Name("T")


def bond_namings(head: Head, states: tuple[str, ...], flow: Flow, is_known: bool) -> list[Naming]:
    """The bond price and then its coefficients; nothing if the head is no bond price.

    `is_known` says that the symbol has been declared to be one before.
    """
    mention = head.mention
    formals = tuple(label(a) or ("t" if a == ZERO else "?") for a in head.symbol.children)
    times: list[Node] = [Name(formal) for formal in formals if formal not in states]
    is_timed = (
        times != [NOW]
        and 1 <= len(times) <= 2
        and all(stem(label(time)) in TIME_LETTERS for time in times)
    )
    if not is_timed or len({*formals}) < len(formals) or not _is_bond(head, states, flow, is_known):
        return []
    used = letters([atom for body in head.bodies for atom in body])
    times.sort(key=lambda time: time != NOW)
    if len(times) == 1 and "t" in used:
        times = [NOW, _MATURITY if times == [_MATURITY] else plus(NOW, times[0])]
    spoken = frozenset(state for state in states if stem(state) in used)
    price = Naming(
        head.name,
        formals,
        Call(tuple(times), "bond"),
        spoken,
        is_from_start=ZERO in head.symbol.children,
    )
    return [
        price,
        *(found for body in head.bodies for found in _coefficients(body, price, mention)),
    ]


def _is_bond(head: Head, states: tuple[str, ...], flow: Flow, is_known: bool) -> bool:
    """The sentence must say so, and a formula must be an exponential in the rate."""
    words, after = flow.sentence(head.mention), flow.after(head.mention)
    if cues.OTHER_ASSET.search(words):
        return False
    if not head.bodies:
        return bool(_IS_PRICE.match(after) and cues.BOND.search(after))
    is_usual = head.name in ("P", "p") and flow.says(cues.BOND)
    rates = {"r", *map(stem, states)}
    return bool(is_known or is_usual or cues.BOND.search(words)) and any(
        _is_exponential(body) and not rates.isdisjoint(letters(body)) for body in head.bodies
    )


def _is_exponential(body: Atoms) -> bool:
    """Whether a formula is one term that holds an exponential, or an expectation of one."""
    is_sum = any(atom.is_("sign", "+", "-") for atom in body)
    outer = {atom.value for atom in body}
    return not is_sum and bool(outer & {"e", "exp", "E"}) and bool(letters(body) & {"e", "exp"})


def _coefficients(body: Atoms, price: Naming, mention: Mention) -> list[Naming]:
    """The A and B of `exp(A - B r)` or `A exp(-B r)`, whatever their letters and signs."""
    states = tuple(sorted(price.states))
    values = {name: state for state in states for name in (state, start_name(state))}
    named = letters(body) - TIME_LETTERS - {"e", "d", "exp"}
    functions = {letter + index for letter in named for index in ("", *"0123")} - {*values}
    functions |= {f"{letter}_{state}" for letter in named for state in states}
    tree = tree_of(body, mention, Vocabulary(states, (), frozenset(functions), in_claims=True))
    *scales, last = _factors(tree or ZERO)
    if label(last) != "exp" and not (isinstance(last, Power) and last.operands[0] == Name("e")):
        return []
    found = [_coefficient(scale, price, "bond_A", is_logarithm=False) for scale in scales]
    for is_negative, term in _terms(last.children[-1]):
        own = [factor for factor in _factors(term) if label(factor) not in values]
        loaded = [values[label(factor)] for factor in _factors(term) if label(factor) in values]
        if len(own) != 1 or len(loaded) > 1:
            return []
        which = (Name(loaded[0]),) if loaded and len(states) > 1 else ()
        word = "bond_B" if loaded else "bond_A"
        found.append(_coefficient(own[0], price, word, which, is_negative != bool(loaded)))
    namings = [naming for naming in found if naming]
    is_complete = len({naming.name for naming in namings}) == len(found) == len(states) + 1
    return namings if is_complete else []


def _factors(node: Node) -> tuple[Node, ...]:
    return node.operands if isinstance(node, Product) and "/" not in node.operators else (node,)


def _terms(node: Node, is_negative: bool = False) -> Iterator[tuple[bool, Node]]:
    if isinstance(node, Sum):
        for sign, term in zip(node.signs, node.operands, strict=True):
            yield from _terms(term, is_negative != (sign == "-"))
    else:
        yield is_negative, node


def _coefficient(
    call: Node,
    price: Naming,
    word: str,
    which: tuple[Node, ...] = (),
    is_negated: bool = False,
    is_logarithm: bool = True,
) -> Naming | None:
    """The meaning of a function of both times, or of the time to maturity alone."""
    *now, maturity = price.meaning.children
    is_from_start = not now or price.is_from_start
    spans = (_SPAN, maturity if is_from_start else minus(maturity, now[0]))
    formals: tuple[Node, ...]
    times: tuple[Node, ...]
    if call.children in ((*now, maturity), (ZERO, maturity)) and len(call.children) == 2:
        formals = times = (NOW, _MATURITY)
    elif len(call.children) == 1 and call.children[0] in spans:
        formals, times = (_SPAN,), (ZERO, _SPAN)
    else:
        return None
    meaning: Node = Call((*times, *which), word)
    meaning = Sum((meaning,), ("-",)) if is_negated else meaning
    meaning = meaning if is_logarithm else Call((meaning,), "exp")
    naming = replace(price, name=label(call), formals=tuple(map(label, formals)), meaning=meaning)
    return naming if isinstance(call, Call) else None
