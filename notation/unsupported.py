"""Messages for kinds of noise that are not supported, or that need a further line."""

import re
from collections.abc import Sequence

from lark import Token

from itoforge.files.errors import InputError
from itoforge.notation import trees
from itoforge.notation.passage import Passage
from itoforge.notation.syntax import Differential, Name, Node, Power
from itoforge.notation.unparse import unparse
from itoforge.notation.vocabulary import Vocabulary

_AS_JUMPS = "for jumps at a finite rate, write J dN with `intensity dN = …` and `jump J ~ …`"
_D = r"\s*(?:\\[,;! ]\s*)?(?:\\mathrm\s*\{d\}|d)\s*\\?\w+\s*"
# N(dt, dz), or ν(dz) under an integral.
_MEASURE = re.compile(
    rf"\((?=[^()]*d\}}?\s*[ts]\b){_D}(?:,|\\times|×){_D}(?:\\right)?\)"
    rf"|(?:\\int|∫|integral).*?(?:nu|ν|Pi|Π)\s*(?:\\left)?\({_D}(?:\\right)?\)"
)
_DRIVER = re.compile(r"d([A-Z]|[nqj]|[Pp]i|nu)(bar|hat|tilde|prime)?[0-9]*(_[A-Za-z0-9]+)*")


def refuse_measures(equation: Passage) -> None:
    """Refuse an equation that integrates against a random measure."""
    if match := _MEASURE.search(equation.text):
        problem = "a Poisson random measure or a Lévy measure is not supported"
        raise InputError(problem, _AS_JUMPS, equation.at(match.start()))


def refuse_undeclared(tokens: Sequence[Token], equation: Passage, vocabulary: Vocabulary) -> None:
    """Refuse a coefficient such as mu(X, t) that no line declares."""
    variables = ("t", *vocabulary.states)
    for i, token in enumerate(tokens):
        after = [t.value.removesuffix("_t") for t in tokens[i + 1 : i + 7]]
        is_call = after[:1] == ["("] and (after[2:3] == [","] or after[2:] == ["(", "t", ")", ","])
        if is_call and after[1] in variables and vocabulary.standard(token) in vocabulary.names:
            remedy = f"define it with `let`, or add a line such as `unknown {token}(x, t)`"
            place = equation.at(token.start_pos or 0)
            raise InputError(f"the function {token} is not declared", remedy, place)


def refuse_driver(term: Node, vocabulary: Vocabulary) -> None:
    """Name the kind of noise in a term that is no multiple of a differential, if it shows one."""
    for node in term.walk():
        is_raised = isinstance(node, Power) and isinstance(node.operands[0], Differential)
        if is_raised and node.children[1] in (Name("H"), Name("alpha")):
            kind = "fractional Brownian motion" if node.children[1] == Name("H") else "stable noise"
            problem = f"{unparse(node)} is {kind}, which is not supported"
            raise InputError(problem, "the noises are Brownian motions and jumps", node.place)
    if trees.has_differential(term):
        return
    for node in term.walk():
        if match := _DRIVER.fullmatch(trees.label(node)):
            name = match[0].removesuffix("_t")
            if match[1] == "L":
                problem = f"{name} looks like a Lévy process, which is not supported"
                raise InputError(problem, _AS_JUMPS, node.place)
            remedy = f"if it counts jumps, add a line `intensity {name} = …`"
            if match[2] == "tilde":
                counter = next(iter(vocabulary.counters), match[1])
                remedy = (
                    f"compensate as in (d{counter} - lam dt), with `intensity d{counter} = lam`"
                )
            elif match[1] == "J":
                remedy = _AS_JUMPS
            problem = f"the term {unparse(term)} has no differential, for {name} has no intensity"
            raise InputError(problem, remedy, node.place)
