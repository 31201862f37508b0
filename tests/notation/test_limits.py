"""Input past a stated limit is refused while it is read; input just inside is not."""

import tracemalloc

import pytest

from itoforge.files import limits
from itoforge.notation.reader import read_file, read_text


def doubling(template, first):
    return first + "".join("\n" + template.format(n=n + 1, m=n) for n in range(40))


PAST = {
    "brackets": "claim c: " + "(" * 50_000 + "1" + ")" * 50_000 + " = 1",
    "braces": "claim c: $" + "{" * 50_000 + "1" + "}" * 50_000 + "$ = 1",
    "left": "claim c: $" + r"\left(" * 50_000 + "$ = 1",
    "roots": "claim c: $" + r"\sqrt" * 5_000 + " x$ = 1",
    "logarithms": "claim c: $" + r"\ln " * 5_000 + " x$ = 1",
    "signs": "claim c: 2*" + "-" * 5_000 + "1 = 1",
    "carets": "claim c: " + "x^" * 5_000 + "1 = 1",
    "length": "claim c: " + "x + " * 100_000 + "1 = 1",
    "tower": "claim c: 9^9^9^9 = 1",
    "tower in an SDE": "dx = 9^9^9^9 dt",
    "tower in LaTeX": "claim c: $9^{9^{9^9}}$ = 1",
    "power of a power": "claim c: (9^999)^999 = 1",
    "degree": "claim c: ((x + 1)^999)^999 = 1",
    "exponentials": "dx = a dt\nassume a > exp(exp(exp(exp(9))))",
    "factorial": "claim c: gamma_function(10^9) = 1",
    "digits": "claim c: 1e999999999 = 1",
    "sums": doubling("let a{n} = a{m} + a{m}", "let a0 = x") + "\nclaim c: a40 = 1",
    "calls": doubling("let f{n}(x) = f{m}(f{m}(x))", "let f0(x) = x + 1") + "\ndx = f40(x) dt",
    "arguments": "let f(x) = x*(1 + x)\nclaim c: " + "f(" * 40 + "y" + ")" * 40 + " = 1",
    "moment": "dx = dW\nclaim c: E[x(t)^101] = 0",
    "states": "\n".join(f"dx{n} = dW" for n in range(limits.MOST_STATES + 1)),
    "noises": "dx = " + " + ".join(f"dW{n}" for n in range(limits.MOST_NOISES + 1)),
}


@pytest.mark.parametrize("case", PAST)
def test_input_past_a_limit_is_refused_in_little_memory(case):
    read_text("claim warm: 1 = 1")
    tracemalloc.start()
    with pytest.raises(limits.LimitError, match=r"limit|at most") as refusal:
        read_text(PAST[case])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refusal.value.place.line
    assert peak < 30e6


@pytest.mark.parametrize(
    "formula",
    [
        "(" * 60 + "x" + ")" * 60,
        "$" + r"\left(1 + " * 50 + "x" + r"\right)" * 50 + "$",
        "$" + r"\frac{1}{1 + " * 20 + "x" + "}" * 20 + "$",
        "9^1000 + x^1000",
        "E[x(t)^100]",
        " + ".join(["x"] * 2000),
    ],
    ids=range(6),
)
def test_input_inside_the_limits_is_read(formula):
    assert len(read_text(f"dx = dW\nclaim c: {formula} = 1")[0].claims) == 1


def test_a_huge_file_is_refused(tmp_path):
    path = tmp_path / "huge.ito"
    path.write_bytes(b"#" * (limits.LARGEST_FILE + 1))
    with pytest.raises(limits.LimitError, match="5 MB"):
        read_file(path)
