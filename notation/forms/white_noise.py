"""Equations in derivatives, such as `m x'' + g x' = s xi(t)`, and the `noise` line.

A derivative becomes a RATE token, which stands for dX/dt. The white noise xi is dW_xi/dt, and an
equation of second order has the further state xprime.
"""

import re
from collections.abc import Iterator, Sequence

import sympy as sp
from lark import Token

from itoforge.files.errors import InputError
from itoforge.notation.forms.left_sides import with_plain_differentials
from itoforge.notation.forms.runs import NAMES, Run, closing, halves, refusal, replaced, words
from itoforge.notation.lines import Line
from itoforge.notation.passage import Passage
from itoforge.notation.spelling import enclosed, token_at
from itoforge.notation.tokens import lex, unprimed
from itoforge.notation.vocabulary import Forms, Vocabulary, compact, is_noise
from itoforge.symbolic.functions import RESERVED
from itoforge.symbolic.symbols import DT

_CALCULI = {"ito": "ito", "itô": "ito", "stratonovich": "stratonovich"}
_AT_T = r"(?:\( t \) )?"
_SQUARE = r"(?:(?:\^|\*\*) (?:2|\( 2 \))|²) "
_FIRST = rf"(\( )?d([A-Za-z]\w*) {_AT_T}(?(1)\) )/ (?:\( dt \) |dt )(?![\^²]|\*\*)"
_SECOND = rf"(\( )?d {_SQUARE}(\w+) {_AT_T}(?(1)\) )/ (\( )?(?:dt_2 |dt {_SQUARE})(?(3)\) )"
_OPERATOR = re.compile(r"d / dt |\( d / dt \) |\( \( d \) / \( dt \) \) ")
_NAMED = rf"([A-Za-z]\w*'*) {_AT_T}(?!\( 0 \) )"


def declared_noises(lines: Sequence[Line]) -> Iterator[tuple[str, str]]:
    """Yield each name of a `noise` line, with "ito", "stratonovich" or ""."""
    for line in lines:
        text, _, last = line.body.text.replace("\n", " ").rpartition(" ")
        calculus = _CALCULI.get(last.lower(), "")
        body = Passage(text, line.body.place) if calculus else line.body
        written = words(lex(body, Vocabulary())).replace("( t ) ", "")
        if not re.fullmatch(r"[A-Za-z]\w* (, [A-Za-z]\w* )*", written):
            remedy = "write noise xi, noise xi ito or noise xi stratonovich"
            raise InputError("this declares no white noise", remedy, line.place)
        for name in written.replace(",", "").split():
            if name in ("t", *RESERVED):
                raise InputError(f"{name} already has a meaning", "choose another name", line.place)
            yield compact(name.removesuffix("_t")), calculus


def refuse_primed_bracket(passage: Passage) -> None:
    """Refuse a derivative such as `(ln(x))'`."""
    if match := re.search(r"[)\]]\s*['′]", passage.text):
        problem = "a prime after a bracket is not read"
        remedy = "for a derivative in time, write differentials, as in d(ln(x)) = a dt + b dW"
        raise InputError(problem, remedy, passage.at(match.end() - 1)) from None


def with_operator_applied(formula: Run) -> Run:
    """Write an opening `d/dt X` as `dX/dt`."""
    match = _OPERATOR.match(words(formula[:9]))
    rest = formula[match[0].count(" ") :] if match else []
    if not rest or rest[0].type not in ("OPEN", *NAMES):
        return formula
    end = closing(rest, 0) + 1 if rest[0].type == "OPEN" else 1 + 3 * (words(rest[1:4]) == "( t ) ")
    at = formula[0]
    above = [token_at(at, "D", "d"), *enclosed(rest[:end], rest[0])]
    below = [token_at(at, "TIMES", "/"), token_at(at, "NAME", "dt")]
    return with_plain_differentials(above) + below + rest[end:]


def _order(name: str) -> tuple[str, int]:
    """Split `x''`, or `xprimeprime`, into x and 2."""
    spelled = unprimed(name)
    return spelled.replace("prime", "").removesuffix("_t"), spelled.count("prime")


def velocity(state: str) -> str:
    return unprimed(f"{state}'")


def with_rates(formula: Run, passage: Passage, vocabulary: Vocabulary) -> tuple[Run, str]:
    """Mark the derivatives and the white noise. Also return the state, if its order is two."""
    formula = replaced(formula, _SECOND, lambda m, at: [token_at(at, "NAME", f"{m[2]}''")])
    formula = replaced(formula, _FIRST, lambda m, at: [_rate(at, m[2].removesuffix("_t"))])
    left, right = halves(formula)
    primed = [_order(match[1]) for match in re.finditer(rf"(?<![^ ]){_NAMED}", words(left))]
    state, order = max(primed, key=lambda pair: pair[1], default=("", 0))
    is_differential = any(vocabulary.differential_of(t.value) for t in right if t.type == "NAME")
    if is_differential or (order < 2 and any(token.type == "RATE" for token in left)):
        state, order = "", 0
    if order > 2:
        problem = "an equation of more than second order is not read"
        raise refusal(problem, "give the derivatives names and equations", left[0], passage)
    has_derivatives = bool(order) or any(token.type == "RATE" for token in left)
    second_order = {compact(x): x for x in vocabulary.forms.second_order}
    if order == 2:
        second_order.setdefault(compact(state), state)
    processes = {*map(compact, (*vocabulary.states, *vocabulary.counters, state))}

    def marked(match: re.Match[str], at: Token) -> Run | None:
        name, count = (match[1][1:], 1) if at.type == "RATE" else _order(match[1])
        key = compact(name)
        is_dotted = "'" in match[1] and "'" not in passage.text[at.start_pos : at.end_pos]
        is_own = match[1] in vocabulary.states and key not in second_order
        if is_own or (at.type == "RATE" and "prime" in name):
            return None
        is_brownian = is_noise(name) and (is_dotted or name[0] == "W")
        if key in second_order and count:
            own = velocity(second_order[key])
            if count <= 2:
                return [token_at(at, "SYMBOL", own) if count == 1 else _rate(at, own)]
        elif not count and key in dict(vocabulary.forms.white):
            if match.string.startswith("( ", match.end()) and "( t )" not in match[0]:
                problem = f"the white noise {name} is taken at another time than t"
                raise refusal(problem, f"write {name}(t), or {name}*(…)", at, passage)
            return [_rate(at, key)]
        elif count == 1 and has_derivatives and (key in processes or is_brownian):
            return [_rate(at, name)]
        if vocabulary.states and (is_dotted or (has_derivatives and count and key in processes)):
            problem = f"this derivative of {name} is not given by any equation"
            raise refusal(problem, "give it a name and an equation of its own", at, passage)
        return None

    return replaced(formula, _NAMED, marked), state if order == 2 else ""


def _rate(at: Token, subject: str) -> Token:
    return token_at(at, "RATE", f"d{subject}")


def velocity_equation(state: str, at: Token) -> Run:
    """Write `dx = xprime dt`."""
    parts = [("NAME", f"d{state}"), ("RELATION", "="), ("SYMBOL", velocity(state)), ("NAME", "dt")]
    return [token_at(at, *part) for part in parts]


def with_white_noise(equation: str, forms: Forms) -> str:
    """Write each white noise of an equation by its own name again."""
    for name, _ in forms.white:
        equation = equation.replace(f"(dW_{name}/dt)", f"{name}(t)")
    return re.sub(r"^\((d\w+/dt)\) =", r"\1 =", equation)


def linear_parts(balance: sp.Expr, others: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr] | None:
    """Return the coefficients of dt and of the other differentials, if `balance` is linear."""
    parts = {d: balance.diff(d) for d in others}
    parts[DT] = balance.xreplace(dict.fromkeys(others, sp.S.Zero)) / DT
    parts = {d: sp.expand_mul(c) if c.has(DT) else c for d, c in parts.items()}
    return None if sp.Tuple(*parts.values()).has(DT, *others) else parts
