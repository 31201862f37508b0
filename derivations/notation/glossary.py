"""A first pass over a model's statements, to learn its names before any formula is parsed."""

from collections.abc import Sequence
from itertools import pairwise

from itoforge.derivations.errors import InputError
from itoforge.derivations.notation.lines import Line
from itoforge.derivations.notation.tokens import lex
from itoforge.derivations.notation.translate import CONSTANTS
from itoforge.derivations.notation.vocabulary import BUILT_INS, Vocabulary
from itoforge.derivations.symbols import start_name

_DYNAMIC = ("", "rate", "risk")


def survey_names(lines: Sequence[Line]) -> tuple[Vocabulary, list[str], set[str]]:
    """The vocabulary, the parameters in order, and the abbreviations that the dynamics use."""
    words = {
        line: [t.value for t in lex(line.body)]
        for line in lines
        if line.keyword not in ("claim", "erratum")
    }
    states = _states([line for line in lines if not line.keyword])
    defined = {w[0]: w for line, w in words.items() if line.keyword in ("let", "unknown") and w}
    bare = Vocabulary(states)

    # The `r` of `rate r = …` labels the rate, and is no parameter.
    dynamic = [
        w[2:] if line.keyword == "rate" and w[1:2] == ["="] else w
        for line, w in words.items()
        if line.keyword in _DYNAMIC
    ]
    used: set[str] = set()
    for formula in dynamic:  # grows as abbreviations are met
        for name in dict.fromkeys(formula):
            if name in defined and name not in used:
                used.add(name)
                head, body = _split(defined[name])
                dynamic.append(["t" if w == "t" else "1" if w in head else w for w in body])

    noises, functions, names = [], {n for n, w in defined.items() if w[1:2] == ["("]}, []
    for formula in dynamic:
        for index, name in enumerate(formula):
            subject = bare.differential_of(name)
            if subject and subject not in ("t", *states):
                noises.append(subject)
            elif (
                subject
                or not name[0].isalpha()
                or name in BUILT_INS
                or name in defined
                or name in ("t", *states)
                or bare.process_at_t(name)
            ):
                continue
            elif formula[index + 1 : index + 4] == ["(", "t", ")"]:
                functions.add(name)
            elif name not in CONSTANTS or _is_declared(name, formula[index + 1 :], words):
                names.append(bare.standard(name))
    parameters = [
        n for n in dict.fromkeys([*map(start_name, states), *names]) if n not in functions
    ]
    plain = {name for name in defined if name not in functions}
    vocabulary = Vocabulary(
        states, tuple(dict.fromkeys(noises)), frozenset(functions), frozenset({*parameters, *plain})
    )
    return vocabulary, parameters, used


def _split(definition: list[str]) -> tuple[list[str], list[str]]:
    """The arguments of a definition, and its body."""
    cut = definition.index("=") if "=" in definition else len(definition)
    return [w for w in definition[1:cut] if w[0].isalpha()], definition[cut + 1 :]


def _is_declared(constant: str, following: list[str], words: dict[Line, list[str]]) -> bool:
    """`e` is a parameter unless it is raised to a power; `pi` only if it is bounded or given a value."""
    if constant == "e":
        return following[:1] not in (["^"], ["**"])
    settings = (w for line, w in words.items() if line.keyword in ("assume", "default", "example"))
    starts = {pair for w in settings for pair in pairwise([",", *w])}
    return constant == "pi" and (",", "pi") in starts


def _states(equations: Sequence[Line]) -> tuple[str, ...]:
    """A state is the X of a `dX` that stands alone on the left of an equation."""
    states: list[str] = []
    for line in equations:
        left: list[str] | None = []
        for token in lex(line.body):
            if token == ",":
                left = []
            elif left is not None and token == "=":
                if len(left) == 1:
                    states.append(_checked(left[0][1:].removesuffix("_t"), line))
                left = None
            elif (
                left is not None
                and token.type == "NAME"
                and token[0] == "d"
                and token[1:2].isalpha()
            ):
                is_first = line.body.text[: token.start_pos].rstrip()[-1:] in ("", ",")
                if is_first or Vocabulary().differential_of(token.value):
                    left.append(token.value)
    return tuple(dict.fromkeys(states))


def _checked(state: str, line: Line) -> str:
    if state in ("t", "oo", *BUILT_INS):
        raise InputError(f"a state cannot be called {state}", "choose another name", line.place)
    return state
