"""Chains the forms: from a model's statements to its states, and to tokens in the plain form."""

import re
from collections.abc import Sequence
from dataclasses import replace

from lark import Token

from itoforge.files.errors import InputError
from itoforge.files.limits import MOST_STATES, LimitError
from itoforge.notation.forms import correlations, left_sides, matrices, maturities, white_noise
from itoforge.notation.forms.measures import require_one_measure, with_measures_named
from itoforge.notation.forms.runs import Run, halves, listed, words
from itoforge.notation.lines import DEFINITIONS, DYNAMICS, Line
from itoforge.notation.spelling import joined
from itoforge.notation.tokens import lex
from itoforge.notation.vocabulary import Forms, Vocabulary, compact, spelled
from itoforge.symbolic.functions import RESERVED


def plain_tokens(line: Line, vocabulary: Vocabulary) -> list[Token]:
    """Lex a statement. An equation comes out as scalar equations in differentials."""
    if line.keyword:
        tokens = lex(line.body, vocabulary)
        if line.keyword not in DYNAMICS:
            return tokens
        return maturities.at_fixed_maturity(with_measures_named(tokens), vocabulary.forms)
    formulas = [formula for formula, _ in _equations(line, vocabulary)]
    if not all(formulas):  # The parser has the message for a stray comma.
        return _as_typed(line, vocabulary)
    return joined(formulas, formulas[0][0])


def _as_typed(line: Line, vocabulary: Vocabulary) -> Run:
    try:
        return lex(line.body, replace(vocabulary, in_equation=True))
    except InputError:
        white_noise.refuse_primed_bracket(line.body)
        raise


def _equations(line: Line, vocabulary: Vocabulary) -> list[tuple[Run, str]]:
    """Rewrite the formulas of an equation line. With each comes its state, if of second order."""
    tokens = with_measures_named(_as_typed(line, vocabulary))
    tokens = maturities.at_fixed_maturity(tokens, vocabulary.forms)
    tokens = correlations.as_product(tokens, vocabulary)  # The comma of d<W1, W2> ends no formula.
    found: list[tuple[Run, str]] = []
    for formula in listed(tokens):
        formula = white_noise.with_operator_applied(correlations.as_product(formula, vocabulary))
        for part in matrices.components(formula, line.body, replace(vocabulary, in_equation=True)):
            plain = left_sides.with_plain_left(part)
            plain, state = white_noise.with_rates(plain, line.body, vocabulary)
            found += [(white_noise.velocity_equation(state, plain[0]), state)] if state else []
            found.append((plain, state))
    return found


def defines_matrix(line: Line) -> bool:
    """Whether the statement is like `let A = [[a, b], [c, d]]`."""
    if line.keyword != "let" or not re.search(r"=\s*\$*\s*(\[|\\begin\{\w*matrix)", line.body.text):
        return False
    left, right = halves(lex(line.body, Vocabulary(in_equation=True)))
    return len(left) == 1 and matrices.is_literal(right[1:])


def survey_forms(lines: Sequence[Line], counters: tuple[str, ...]) -> tuple[tuple[str, ...], Forms]:
    """Find the states, and what the statements say about the way in which they are printed."""
    equations = [line for line in lines if not line.keyword]
    named = [line for line in lines if defines_matrix(line)]
    definitions = [line for line in lines if line.keyword in DEFINITIONS and line not in named]
    heads = (re.findall(r"(?:^|,)\W*(\w+)\s*[(=]", line.body.text) for line in definitions)
    forms = Forms(
        white=tuple(white_noise.declared_noises([x for x in lines if x.keyword == "noise"])),
        matrices=tuple((lex(x.body, Vocabulary(in_equation=True))[0].value, x.body) for x in named),
        declared=frozenset(spelled(name) for found in heads for name in found),
    )
    bare = Vocabulary(counters=counters, forms=forms)
    typed = (formula for line in equations for formula in listed(_as_typed(line, bare)))
    riding = {x: T for f in typed for x, T in maturities.riding(f, forms.declared).items()}
    bare = replace(bare, forms=replace(forms, maturities=tuple(riding.items())))
    if riding:
        dynamics = (x for x in lines if not x.keyword or x.keyword in (*DYNAMICS, *DEFINITIONS))
        maturities.require_own_names([(_as_typed(x, bare), x.body) for x in dynamics], bare.forms)
    formulas = [(line, *found) for line in equations for found in _equations(line, bare)]
    second_order = tuple(dict.fromkeys(state for _, _, state in formulas if state))
    states = _states([(line, formula) for line, formula, _ in formulas], bare)
    if riding:
        maturities.require_fixed(states, bare.forms, equations[0].body)
    require_one_measure([(formula, line.body) for line, formula, _ in formulas], states)
    return states, replace(bare.forms, second_order=second_order)


def _states(formulas: list[tuple[Line, Run]], bare: Vocabulary) -> tuple[str, ...]:
    driven = [left_sides.driven_state(formula, bare) for _, formula in formulas]
    states: dict[str, str] = {}
    for (line, formula), state in zip(formulas, driven, strict=True):
        others = {*map(compact, (*driven, *bare.forms.declared)), *states}
        state = state or left_sides.transformed_state(formula, others, line.body)
        if state in ("t", "oo", *RESERVED):
            raise InputError(f"a state cannot be called {state}", "choose another name", line.place)
        if _is_square(
            state, [x for x, _ in formulas], replace(bare, states=(*filter(None, driven),))
        ):
            state = state.removesuffix("_2")
        if state:
            states.setdefault(compact(state), state)
        if len(states) > MOST_STATES:
            problem = f"the model has more than the limit of {MOST_STATES} states"
            raise LimitError(problem, "use fewer", line.place)
    return tuple(states.values())


def _is_square(state: str, lines: Sequence[Line], labelled: Vocabulary) -> bool:
    """Whether the 2 of `d\\sigma^2` is a power, as it is if σ also stands by itself."""
    root = state.removesuffix("_2")
    if root == state or f"{root}_1" in labelled.states:
        return False
    if all(token.value != root for line in lines for token in _as_typed(line, labelled)):
        return False
    powered = replace(labelled, states=(root,))
    formulas = (formula for line in lines for formula in listed(_as_typed(line, powered)))
    return any(words(formula).startswith(f"d ( {root} ") for formula in formulas)
