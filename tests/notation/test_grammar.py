"""Properties of the grammar: what is printed reads back, and nothing crashes it."""

import random
from collections import Counter
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from itoforge.files.errors import InputError, Place
from itoforge.notation.parser import parse_formula
from itoforge.notation.passage import Passage
from itoforge.notation.reader import read_text
from itoforge.notation.syntax import (
    Call,
    Differential,
    Logic,
    Name,
    Number,
    Power,
    Product,
    Relation,
    Sum,
)
from itoforge.notation.unparse import unparse

MODEL = "dr = kappa*(theta(t) - r) dt + sigma_1*gamma*E dW"
VOCABULARY = read_text(MODEL)[0].vocabulary


def with_marks(kind, operands, marks, first=None):
    """Nodes of a kind that has a sign or an operator for each operand."""
    pairs = st.lists(st.tuples(operands, st.sampled_from(marks)), min_size=2, max_size=4)
    return pairs.map(
        lambda found: kind(
            tuple(operand for operand, _ in found),
            (*(first or [found[0][1]]), *(mark for _, mark in found[1:])),
        )
    )


def compounds(parts):
    return st.one_of(
        with_marks(Sum, parts, "+-"),
        with_marks(Product, parts, "*/", first="*"),
        parts.map(lambda part: Sum((part,), ("-",))),
        st.builds(Power, st.tuples(parts, parts)),
        st.builds(Call, st.tuples(parts), st.sampled_from(["exp", "abs", "theta", "r", "Var"])),
        st.builds(Call, st.tuples(parts, parts), st.sampled_from(["max", "Cov", "bond"])),
        st.builds(lambda f, s: Call((f, Call((s,), "given")), "E"), parts, parts),
        parts.filter(lambda part: not isinstance(part, Name)).map(lambda p: Differential((p,))),
    )


LEAVES = st.one_of(
    st.builds(lambda n, k: Number(Fraction(n, 10**k)), st.integers(0, 10**9), st.integers(0, 12)),
    st.sampled_from(["r", "r0", "t", "kappa", "sigma_1", "gamma", "E", "e", "oo", "T"]).map(Name),
    st.sampled_from(["t", "r", "W"]).map(lambda name: Differential((Name(name),))),
)
EXPRESSIONS = st.recursive(LEAVES, compounds, max_leaves=12)
RELATIONS = st.builds(
    lambda sides, marks: Relation(tuple(sides), tuple(marks[: len(sides) - 1])),
    st.lists(EXPRESSIONS, min_size=2, max_size=3),
    st.lists(st.sampled_from(["=", "!=", "<", "<=", ">", ">=", "~"]), min_size=2, max_size=2),
)
STATEMENTS = st.one_of(
    RELATIONS,
    st.builds(Logic, st.tuples(RELATIONS), st.just("not")),
    st.builds(Logic, st.tuples(RELATIONS, RELATIONS), st.sampled_from(["and", "or"])),
)


@settings(max_examples=150)
@given(st.one_of(EXPRESSIONS, STATEMENTS))
def test_print_then_parse_gives_the_same(tree):
    assert parse_formula(Passage(unparse(tree), Place("")), VOCABULARY) == tree


PLAIN = "r r(t) r0 dr dt dW d kappa theta E Var t 0 2 .5 1e9 e oo ( ) [ ] { } | , + - * / ^ = < ~ ' ² √ σ ½ given not and integer exp sqrt $ ; # \" \n _"  # noqa: E501
LATEX = r"r r_t t s d W x e E 0 2 , . + - = < ~ ^ _ ' ( ) [ ] { } | & \\ \{ \} \frac \sqrt \int \int_0^t ds dW_s \lim_{t\to0} \partial \bar \mathbb \mathrm \text \exp \ln \left \right \big| \mid \sim \to \quad \kappa \theta \langle \rangle \begin{cases} \end{cases} \over \underbrace \overset \tag N Var \infty"  # noqa: E501
SEEDS = [
    r"\mathbb E _ t [ r _ { T } ^ 2 \mid r_t ] = \frac { \partial \theta } { \partial t } ( t )",
    r"d \langle r , W \rangle _ t = \int_0^t \sqrt { r _ s } dW_s + \left [ s \right ] _ 0 ^ t",
    r"r_t \sim N ( \lim_{t\to0} \bar r ^ { 2 } , \frac { d } { d t } \exp \{ | t | \} )",
]


def fuzzed(rng):
    def soup(pieces):
        return " ".join(rng.choices(pieces.split(" "), k=rng.randint(1, 9)))

    mutant = rng.choice(SEEDS).split(" ")
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(mutant))
        mutant[at : at + rng.randint(0, 2)] = soup(LATEX).split(" ")[: rng.randint(0, 2)]
    formula = rng.choice([soup(PLAIN), f"${soup(LATEX)}$", f"${' '.join(mutant)}$"])
    frame = ["claim c: {}"] * 4 + ["{}", "dx = {} dt", "assume {}", "let f = {}", "risk dW = {}"]
    return "dr = theta(t) dt + kappa dW\n" + rng.choice(frame).format(formula)


def test_fuzzing_meets_nothing_but_clean_refusals(rounds=1500, seed=1):
    rng, outcomes = random.Random(seed), Counter()
    for _ in range(rounds):
        text = fuzzed(rng)
        try:
            read_text(text, "fuzz.ito")
            outcomes["read"] += 1
        except InputError as refusal:
            assert refusal.place and refusal.place.file == "fuzz.ito", text
            outcomes["refused"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > rounds / 25
