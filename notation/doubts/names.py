"""Doubts about a parameter whose name spells something else: `rS`, `kt`, `X2` or `sqrtX`.

A state's letter also labels its own parameters, as in `muS*S` and `kappav*(thetav - v)`. So a name
is doubted only if the state that it seems to hold is missing from its term.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from itoforge.notation import trees
from itoforge.notation.doubts.typed import Doubt, Typed
from itoforge.notation.forms.rewriting import plain_tokens
from itoforge.notation.latex.commands import GREEK
from itoforge.notation.parser import parse_listed
from itoforge.notation.syntax import Call, Differential, Name, Node, Number, Product, Relation, Sum
from itoforge.notation.vocabulary import BUILT_INS, Vocabulary
from itoforge.symbolic.symbols import start_name

_SHORT = {"lam", "sig", "eps", "vol", "kap"}
_WORDS = {"cost", "Deltat", "deltat", "dt"}
_CONSTANTS = {"Pi": "pi", "PI": "pi", "inf": "oo", "Inf": "oo", "infinity": "oo", "time": "t"}
_LOOKALIKES = ({"v", "nu"}, {"v", "upsilon"}, {"w", "omega"}, {"p", "rho"}, {"x", "chi"})


@dataclass(frozen=True)
class _Use:
    """One place where a parameter stands."""

    node: Name
    around: tuple[Node, ...]  # what holds it, from the whole formula inwards
    typed: Typed

    def multiplies(self, state: str) -> bool:
        """Whether the state is in another factor of its term, or divides the left side."""
        path = (*self.around, self.node)
        for outer, inner in pairwise(path):
            if isinstance(outer, Product):
                others = (f for f in outer.operands if f is not inner and not _is_complement(f))
                if any(_holds(factor, state) for factor in others):
                    return True
        return isinstance(path[0], Relation) and _holds(path[0].operands[0], state)

    def is_level_of(self, state: str) -> bool:
        """Whether it stands as m does in `m - X`."""
        outer = self.around[-1] if self.around else None
        return isinstance(outer, Sum) and any(trees.label(t) == state for t in outer.operands)

    def is_beside(self, state: str) -> bool:
        return self.multiplies(state) or self.is_level_of(state)

    @property
    def is_halved(self) -> bool:
        factors = self.around[-1].children if self.around else ()
        numbers = (n for f in factors if not isinstance(f, Sum) for n in f.walk())
        return any(isinstance(n, Number) and n.value in (2, 0.5) for n in numbers)


def doubts(statements: Sequence[Typed]) -> Iterator[Doubt]:
    uses = [use for typed in statements for use in _uses(typed)]
    states = statements[0].vocabulary.states if statements else ()
    labels = {
        x
        for x in states
        for use in uses
        if use.node.name not in GREEK and _is_coefficient(use.node.name.removesuffix(x), use.typed)
        if use.node.name.endswith(x) and use.is_beside(x)
    }
    for use in uses:
        name, place = use.node.name, use.node.place or use.typed.line.place
        others = [*_of_states(use), *_of_functions(name, use.typed), *_products(use, labels)]
        for other in others[:1]:
            remedy = "if it is a parameter, rename it or give it an `example` value"
            yield Doubt(name, f"a constant parameter {name}", other, remedy, place)
    for typed in statements:
        yield from _misspelt_calls(typed)
        yield from _bare_pi(typed)
    for typed in statements[:1]:
        if str(typed.model.rate) in ("lnr", "logr") and not typed.model.has_rate_line:
            state, remedy = str(typed.model.rate), "write d ln r for that, or add a `rate` line"
            yield Doubt(state, "the short rate", "its logarithm", remedy, typed.line.place)


def _misspelt_calls(typed: Typed) -> Iterator[Doubt]:
    """Doubt a function of time whose name is nearly a state's, as `x(t)` is beside X."""
    for use in _uses(typed, of_functions=True):
        name = use.node.name
        for x in typed.vocabulary.states:
            is_marked = name in (f"{x}bar", f"{x}hat", f"{x}tilde") and not use.is_level_of(x)
            if _is_misspelt(use, x) or (is_marked and not use.multiplies(x)):
                remedy = f"write {x} for the state, or give the function another name"
                reading, place = "a function of time", use.node.place or typed.line.place
                yield Doubt(f"{name}(t)", reading, f"the state {x}", remedy, place)


def _bare_pi(typed: Typed) -> Iterator[Doubt]:
    """Doubt a pi that stands as a weight or a rate does: in no function, and by no number."""
    tokens = plain_tokens(typed.line, typed.vocabulary)
    pending = list(parse_listed(tokens, typed.line.body, typed.vocabulary))
    while pending:
        node = pending.pop()
        if isinstance(node, Name) and node.name == "pi" and "pi" not in typed.vocabulary.names:
            remedy = "rename a parameter, as in pi_1, or write 1*pi for the number"
            place = node.place or typed.line.place
            yield Doubt("pi", "the number 3.14159…", "a parameter", remedy, place)
        elif isinstance(node, Product):
            is_scaled = any(isinstance(f, Number) or _is_circular(f) for f in node.operands)
            pending += [f for f in node.operands if not (is_scaled and trees.label(f) == "pi")]
        elif not _is_circular(node):
            pending += node.children


def _is_circular(node: Node) -> bool:
    """Whether it is a root or a trigonometric function, with which pi is the number."""
    pattern = r"sqrt|(a|arc)?(sin|cos|tan|cot|sec|csc)"
    return isinstance(node, Call) and bool(re.fullmatch(pattern, node.function))


def _uses(typed: Typed, *, of_functions: bool = False) -> Iterator[_Use]:
    """Yield the places of the parameters, or else those of the unknown functions of time."""
    functions = {str(f) for f in typed.model.functions} - typed.numbers
    starts = set(map(start_name, typed.vocabulary.states))
    tokens = plain_tokens(typed.line, typed.vocabulary)
    formulas = parse_listed(tokens, typed.line.body, typed.vocabulary)
    pending: list[tuple[Node, tuple[Node, ...]]] = [(node, ()) for node in reversed(formulas)]
    while pending:
        node, around = pending.pop()
        if of_functions and isinstance(node, Call) and node.function in functions:
            yield _Use(Name(node.function, place=node.place), around, typed)
        elif isinstance(node, Name):
            if not of_functions and typed.is_parameter(node.name) and node.name not in starts:
                yield _Use(node, around, typed)
        elif not isinstance(node, Differential):
            pending += [(child, (*around, node)) for child in reversed(node.children)]


def _holds(node: Node, state: str) -> bool:
    if isinstance(node, Differential):
        return not isinstance(node.operands[0], Name) and _holds(node.operands[0], state)
    return trees.label(node) == state or any(_holds(child, state) for child in node.children)


def _is_complement(node: Node) -> bool:
    """Whether a factor is like the 1 − X/K of logistic growth, which wants an X before it."""
    return isinstance(node, Sum) and node.operands[0] == trees.number(1)


def _of_states(use: _Use) -> Iterator[str]:
    """Yield the states, noises and times that the name may be another spelling of."""
    name, known = use.node.name, use.typed.vocabulary
    stem, _, index = name.partition("_")
    if name in known.noises or (name[-1] == "t" and name[:-1] in known.noises):
        yield f"the Brownian motion {name.removesuffix('t')}"
    if index == "t" or name.endswith("_t"):
        yield f"the function of time {name.removesuffix('_t')}(t)"
    if "t" in index.split("_")[:-1]:
        yield f"a function of time, such as {stem}(t)"
    for part in index.split("_"):
        if part.endswith("t") and (part[:-1] in known.states or re.fullmatch("[A-Z]t", part)):
            yield f"a function of the process {part[:-1]}"
    if name in _CONSTANTS:
        yield _CONSTANTS[name]
    is_alone = f"{name[:-1]}1" not in (*known.names, *known.states)
    is_squared = use.is_halved or any(map(_is_complement, use.around[-1:]))
    if name[-1] == "2" and name[:-1] in known.names and is_alone and is_squared:
        yield f"the power {name[:-1]}^2"
    for x in known.states:
        if name in (f"{x}prime", f"{x}dot", f"{x}_dot"):
            yield f"the derivative of {x}"
        elif stem == x and index in ("s", "u", "tau", "T", "t1", "tm1", "prev", "lag"):
            yield f"the state {x} at time {index}"
        elif x == f"{stem}_i" and index in ("j", "k"):
            yield f"another state like {x}"
        elif name[:-1] == x and name[-1] in "234" and is_alone and not use.is_level_of(x):
            yield f"the power {x}^{name[-1]}"
        elif name == f"{x}t" or x == f"{name}t":
            yield f"the state {x}"
        elif x in (f"ln{name}", f"log{name}", f"ln_{name}", f"log_{name}"):
            yield f"exp({x})"
        elif x in (f"{name}2", f"{name}sq") and f"{name}1" not in known.states:
            if not use.around or _subject(use) != x:
                yield f"sqrt({x})"
        elif _is_misspelt(use, x):
            yield f"the state {x}"


def _subject(use: _Use) -> str:
    """The state in whose equation the name stands."""
    left = use.around[0].children[0] if use.around and not use.typed.line.keyword else use.node
    return next(
        (trees.label(n.operands[0]) for n in left.walk() if isinstance(n, Differential)), ""
    )


def _is_misspelt(use: _Use, state: str) -> bool:
    """Whether the name is the state's in the other case, or in a letter of the same shape."""
    name = use.node.name
    is_rooted = any(isinstance(n, Call) and n.function == "sqrt" for n in use.around[-1:])
    is_missing = not use.around or not _holds(use.around[0], state)
    if {name, state} in _LOOKALIKES:
        return is_missing and (is_rooted or (_subject(use) == state and name != "nu"))
    if name.lower() != state.lower() or name in ("r", "s"):
        return False
    if name in GREEK or name in "abcgkmpq":  # the customary letters of coefficients
        return is_missing and _subject(use) == state
    return is_rooted or not use.is_beside(state)


def _of_functions(name: str, typed: Typed) -> Iterator[str]:
    """Yield the call that a name such as `sqrtX`, `ln2` or `sinwt` may be."""
    for function in sorted(BUILT_INS, key=len, reverse=True):
        rest = name.removeprefix(function)
        if rest not in ("", name) and name not in _WORDS:
            factors = _factors(rest, typed)
            varies = rest in ("t", *typed.vocabulary.states) or len(factors) > 1
            if varies or function == "sqrt" or (rest[0].isdigit() and function in ("ln", "log")):
                yield f"{function}({'*'.join(factors) or rest.lstrip('_')})"


def _products(use: _Use, labels: set[str]) -> Iterator[str]:
    name, known = use.node.name, use.typed.vocabulary
    if name in GREEK or name in _SHORT or name in _WORDS:
        return
    factors = _factors(name, use.typed)
    if len(factors) > 1:
        if factors[-1] not in labels and not use.is_beside(factors[-1]):
            yield f"the product {'*'.join(factors)}"
        return
    for cut in range(1, len(name)):
        head, tail = name[:cut], name[cut:]
        is_scaled = head in known.states and tail in GREEK and not use.is_beside(head)
        if is_scaled or {head, tail} <= known.names or {head, tail} <= GREEK:
            yield f"the product {head}*{tail}"


def _factors(name: str, typed: Typed) -> list[str]:
    """Split a name into a coefficient and the states or the t that end it, if it is made so."""
    found: list[str] = []
    while name and not (found and _is_coefficient(name, typed)):
        last = _ending(name, typed.vocabulary)
        if not last:
            pairs = ((name[:cut], name[cut:]) for cut in range(1, len(name)))
            two = (p for p in pairs if p[0] in GREEK and _is_coefficient(p[1], typed))
            return [*pair, *found] if found and (pair := next(two, None)) else []
        name, found = name.removesuffix(last), [last, *found]
    return [name, *found] if name else found


def _ending(name: str, known: Vocabulary) -> str:
    return max((x for x in ("t", *known.states) if name.endswith(x)), key=len, default="")


def _is_coefficient(name: str, typed: Typed) -> bool:
    stem = re.sub(r"[0-9]$", "", name)
    is_letter = len(stem) == 1 and stem.isalpha()
    return is_letter or stem in GREEK or stem in _SHORT or name in typed.vocabulary.names
