"""A first pass over a model's statements, to learn its names before any formula is parsed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from itoforge.files.errors import InputError
from itoforge.files.limits import MOST_NOISES, LimitError
from itoforge.notation.forms.rewriting import defines_matrix, plain_tokens, survey_forms
from itoforge.notation.lines import CLAIMS, DEFINITIONS, Line
from itoforge.notation.tokens import unprimed, without_arguments
from itoforge.notation.translate import CONSTANTS
from itoforge.notation.vocabulary import Vocabulary, compact
from itoforge.symbolic.functions import RESERVED, UNRESERVED
from itoforge.symbolic.symbols import start_name

Words = list[str]
_BARE_NAME = re.compile(r"(?<![\w\\{])[A-Za-z]\w*+(?!\s*[(\[{])")


@dataclass(frozen=True)
class Glossary:
    vocabulary: Vocabulary
    parameters: tuple[str, ...]  # the starts, then the others in order of appearance
    used_definitions: frozenset[str]  # the abbreviations that the dynamics rely on
    rate: str | None  # the name that a `rate` line gives to the short rate, if it is a new one


def survey_names(lines: Sequence[Line]) -> Glossary:
    """Find out what the names of one `model` block mean."""
    counters, sizes = _declared(lines, "intensity"), _declared(lines, "jump")
    states, forms = survey_forms(lines, tuple(counters))
    bare = Vocabulary(states, counters=tuple(counters), sizes=tuple(sizes), forms=forms)
    lines = [line for line in lines if not defines_matrix(line)]

    def under(*keywords: str) -> list[Words]:
        return [f for line in lines if line.keyword in keywords for f in _formulas(line, bare)]

    defined = {compact(words[0]): words for words in under(*DEFINITIONS) if words}
    # The `r` of `rate r = …` labels the rate, and `r(0) = …` is a condition: neither is dynamics.
    dynamic = [words for words in under("") if any(map(bare.differential_of, words))]
    dynamic += [words[2:] if words[1:2] == ["="] else words for words in under("rate", "asset")]
    dynamic += under("risk", "intensity") + [words[3:] for words in under("jump")]
    others = {*map(compact, (*states, *map(start_name, states))), *defined, *RESERVED, "t", "oo"}
    for name, line in (*counters.items(), *sizes.items()):
        if compact(name) in others:
            raise InputError(f"{name} already has a meaning", "choose another name", line.place)
        others.add(compact(name))
    used: set[str] = set()
    for formula in dynamic:  # grows as abbreviations are met
        for name in map(compact, formula):
            if name in defined and name not in used:
                used.add(name)
                dynamic.append(_body(defined[name]))

    settled = {words[0] for words in under("assume", "default", "example") if words}
    # A function's name is the model's own if it is given a value, or stands without a bracket.
    own = {words[0] for words in under("default", "example") if words}
    for words in (*dynamic, *under("assume", "default", "example")):
        own |= without_arguments(words)
    # Claims cannot be lexed before the names are known, so their text is searched.
    for line in lines:
        if line.keyword in (*CLAIMS, *DEFINITIONS):
            own.update(_BARE_NAME.findall(line.body.text.split(":", 1)[-1]))
    taken = {*defined, *RESERVED, *(UNRESERVED - own)}
    noises, functions, names = _sorted_names(dynamic, bare, taken, "pi" in settled)
    if len(noises) + max(len(counters), len(sizes)) > MOST_NOISES:
        problem = f"the model has more than the limit of {MOST_NOISES} noises"
        raise LimitError(problem, "use fewer", lines[0].place)
    abbreviations = {words[0] for words in defined.values() if words[1:2] != ["("]}
    functions |= {words[0] for words in defined.values()} - abbreviations
    parameters = tuple(name for name in names if name not in functions)
    known = frozenset({*parameters, *abbreviations})
    vocabulary = replace(bare, noises=noises, functions=frozenset(functions), names=known)
    labels = (words[0] for words in under("rate") if words[1:2] == ["="])
    rate = next((vocabulary.standard(name) for name in labels if not vocabulary.knows(name)), None)
    return Glossary(vocabulary, parameters, frozenset(defined[name][0] for name in used), rate)


def _declared(lines: Sequence[Line], keyword: str) -> dict[str, Line]:
    """Find each N of `intensity dN = …`, or each J of `jump J ~ …`, with its statement."""
    found: dict[str, Line] = {}
    form = "intensity dN = lam" if keyword == "intensity" else "jump J ~ Normal(m, s^2)"
    for line in (line for line in lines if line.keyword == keyword):
        for words in _formulas(line, Vocabulary()):
            first = words[0].removesuffix("_t") if words else ""
            name = first[1:] * first.startswith("d") if keyword == "intensity" else first
            if not name[:1].isalpha() or ("=" if keyword == "intensity" else "~") not in words:
                raise InputError(f"this is no {keyword} statement", f"write {form}", line.place)
            if compact(name) in map(compact, found):
                raise InputError(f"{first} is declared twice", "remove one", line.place)
            found[name] = line
    return found


def _formulas(line: Line, vocabulary: Vocabulary) -> Iterator[Words]:
    """The words of each formula of a statement, which has commas between them."""
    words: Words = []
    depth = 0
    for token in plain_tokens(line, vocabulary):
        depth += (token.type == "OPEN") - (token.type == "CLOSE")
        if token.type == "_COMMA" and not depth:
            yield words
            words = []
        elif line.keyword or token.type != "D":
            words.append(unprimed(token.value))
    yield words


def _body(definition: Words) -> Words:
    """The right side of a definition, with its arguments blanked out."""
    cut = definition.index("=") if "=" in definition else len(definition)
    arguments = {compact(w) for w in definition[1:cut] if w[0].isalpha()} - {"t"}
    return ["1" if compact(word) in arguments else word for word in definition[cut + 1 :]]


def _sorted_names(
    formulas: list[Words], bare: Vocabulary, taken: set[str], has_own_pi: bool
) -> tuple[tuple[str, ...], set[str], list[str]]:
    """The noises, the unknown functions and the parameters, each as it is first spelled."""
    noises: dict[str, None] = {}
    functions: dict[str, str] = {}
    names = {compact(start): start for start in map(start_name, bare.states)}
    reserved = {"t", *taken, *map(compact, (*bare.states, *bare.sizes))}
    reserved |= {compact(f"{size}_t") for size in bare.sizes}
    for formula in formulas:
        for index, name in enumerate(formula):
            following = formula[index + 1 : index + 4]
            if subject := bare.differential_of(name):
                if subject not in ("t", *bare.states, *bare.counters):
                    noises[subject] = None
            elif not name[0].isalpha() or compact(name) in reserved or bare.process_at_t(name):
                continue
            elif following == ["(", "t", ")"]:
                functions.setdefault(compact(name), name)
            elif name not in CONSTANTS or _is_parameter(name, following, has_own_pi):
                names.setdefault(compact(name), name)
    return tuple(noises), set(functions.values()), list(names.values())


def _is_parameter(constant: str, following: Words, has_own_pi: bool) -> bool:
    """Say whether `e` (not raised to a power) or `pi` (bounded or set) is a parameter."""
    if constant == "e":
        return following[:1] not in (["^"], ["**"])
    return constant == "pi" and has_own_pi
