"""Whether a bound name also reaches a formula by another way than being written in it.

In `integral(E[r(1)], m, 0, 1)` the mean depends on the model's m. Giving the name a value leaves
that m as it is, so whatever binds a name asks here first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from itoforge.notation.claim_words import OPERATORS
from itoforge.notation.statements import Section
from itoforge.notation.syntax import Call, Differential, Name, Node
from itoforge.notation.trees import WITH_VARIABLE, label
from itoforge.symbolic.symbols import TIME, symbol
from itoforge.verification.language.names import TIME_NAMES, is_operator, is_word

_PRICES = ("bond", "zero_rate", "forward_rate")
_COEFFICIENTS = ("bond_A", "bond_B")
_DIFFERENTIALS = ("d", "drift", "diffusion")
_LAWS = ("Normal", "LogNormal", "Gamma", "NoncentralChiSquare")


class _Use(NamedTuple):
    node: Node
    word: str  # of the claim language, if the node is a call of one
    is_process: bool
    is_free: bool  # whether nothing inside the formula binds the node's name
    is_in_function: bool  # whether it is in the body of an abbreviation with arguments
    average: str  # "", or the outermost average about it: "plain" or "conditional"


def is_reached(
    name: str, body: Node, section: Section, others: frozenset[str], is_random: bool = False
) -> bool:
    """Whether `body` depends on the name where a value for it does not go.

    `others` are the other bound names, and `is_random` says whether the value is.
    """
    model, vocabulary = section.model, section.vocabulary
    uses = list(_uses(body, section, others - {name}, False, "", ()))
    is_parameter = symbol(name) in model.parameters
    if is_parameter and is_time(name, body, section):
        return False
    if any(u.is_in_function and _mentions(u, name) for u in uses):
        return True
    if name in (*vocabulary.states, section.rate_name):
        return any(_is_of_present(use, name, is_random) for use in uses)
    if name in vocabulary.sizes:
        return any(use.word == "d" for use in uses)
    if name == "t":
        laws = sp.Tuple(*(argument for _, law in model.sizes for argument in law.arguments))
        return laws.has(TIME, *model.states) and any(
            label(u.node) in vocabulary.sizes for u in uses
        )
    if any(isinstance(u.node, Call) and u.node.function == name and not u.word for u in uses):
        return True
    if is_parameter or name in vocabulary.functions or _may_be_coefficient(name, section):
        return any(_is_of_model(use, section) for use in uses)
    return False


def is_time(name: str, body: Node, section: Section, seen: tuple[str, ...] = ()) -> bool:
    """Whether the name stands as a time in `body`, as s does in r(s) and in bond(T - s)."""
    definitions = {known.name: known for known in section.definitions if known.body}
    for node in body.walk():
        called, times = label(node), node.children[:0]
        if (known := definitions.get(called)) and known.body and called not in seen:
            inner = (*seen, called)
            if not known.arguments and is_time(name, known.body, section, inner):
                return True
            times = tuple(
                operand
                for formal, operand in zip(known.arguments, node.children, strict=False)
                if formal == "t" or is_time(formal, known.body, section, inner)
            )
        elif not isinstance(node, Call):
            continue
        elif _is_process(called, section) or called in section.vocabulary.functions:
            times = node.operands
        elif called in (*_PRICES, *_COEFFICIENTS):
            times = node.operands[:2]
        elif called in ("pdf", "cdf") and label(node.operands[0]) not in _LAWS:
            times = node.operands[1:2]
        elif called == "ito_integral":
            times = node.operands[2:4]
        elif called == "given" or called in OPERATORS:
            times = node.operands[{"given": 0, "Cov": 2}.get(called, 1) :]
        parts = (part for time in times for part in (time.walk() if name in TIME_NAMES else [time]))
        if any(isinstance(part, Name) and part.name == name for part in parts):
            return True
    return False


def _mentions(use: _Use, name: str) -> bool:
    """Whether this is the name, or for t a process that stands alone for its value at t."""
    if not (use.is_free and isinstance(use.node, Name)):
        return False
    return use.node.name == name or (name == "t" and use.is_process)


def _is_of_present(use: _Use, state: str, is_random: bool) -> bool:
    """Whether this may be a function of the present value of the state."""
    if use.average == "plain":
        return False
    if use.word in _PRICES:
        return len(use.node.children) > 1
    if use.word in _DIFFERENTIALS:
        inside = (label(node) for node in use.node.children[0].walk())
        return not is_random or state not in inside
    if not use.is_process or (isinstance(use.node, Name) and use.node.name == state):
        return False
    return use.average == "conditional" or label(use.node) == state


def _is_of_model(use: _Use, section: Section) -> bool:
    """Whether this is a quantity that the coefficients or the starts bear on."""
    if use.word in ("pdf", "cdf"):
        return label(use.node.children[0]) not in _LAWS
    if use.is_process:
        return label(use.node) not in section.model.noises
    return use.word in (*OPERATORS, *_PRICES, *_COEFFICIENTS, *_DIFFERENTIALS, "risk_neutral")


def _may_be_coefficient(name: str, section: Section) -> bool:
    """Whether this abbreviates a formula that the SDE may be written with."""
    bodies = (d.body for d in section.definitions if d.name == name and not d.arguments)
    return any(
        body and not any(is_word(label(n), section) for n in body.walk() if isinstance(n, Call))
        for body in bodies
    )


def _is_process(name: str, section: Section) -> bool:
    known = section.vocabulary
    is_noise = name in section.model.noises and name not in known.names
    return is_noise or name in (*known.states, *known.counters, *known.sizes, section.rate_name)


def _uses(
    node: Node,
    section: Section,
    bound: frozenset[str],
    is_in_function: bool,
    average: str,
    seen: tuple[str, ...],
) -> Iterator[_Use]:
    """Yield each node of a formula, with its abbreviations written out."""
    name, word, children = label(node), "", node.children
    is_free = not (isinstance(node, Name) and name in bound)
    known = next((d for d in section.definitions if d.name == name and d.body and is_free), None)
    if isinstance(node, Differential):
        word = "d"
    elif isinstance(node, Call) and (
        is_operator(node, section) or (is_word(name, section) and not known)
    ):
        word = name
    is_process = is_free and not word and bool(name) and _is_process(name, section)
    yield _Use(node, word, is_process, is_free, is_in_function, average)
    if known and known.body and not word and name not in seen:
        inside = frozenset(known.arguments) or bound
        is_function = is_in_function or bool(known.arguments)
        yield from _uses(known.body, section, inside, is_function, average, (*seen, name))
    if word in OPERATORS and not average:
        average = "conditional" if len(children) > 1 + (word == "Cov") else "plain"
    if word in WITH_VARIABLE and len(children) > 1:
        # A derivative is taken at the value that its variable has outside.
        inside = bound if word == "diff" else bound | {label(children[1])}
        yield from _uses(children[0], section, inside, is_in_function, average, seen)
        children = children[2:4]
    elif word in ("pdf", "cdf", "bond_B"):
        children = children[:2]
    for child in children:
        yield from _uses(child, section, bound, is_in_function, average, seen)
