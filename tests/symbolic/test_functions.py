"""Each function of the table works in every part of the product, and takes no name from a user."""

from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from latex2mathml.converter import convert

import itoforge
from itoforge.codegen.python.names import Names
from itoforge.codegen.python.printer import python
from itoforge.files.errors import InputError
from itoforge.notation.reader import read_sde, read_text
from itoforge.notation.translate import Translator
from itoforge.runtime.arithmetic.arrays import Arithmetic
from itoforge.runtime.arithmetic.dual import differentiated
from itoforge.runtime.arithmetic.floats import FloatArithmetic
from itoforge.runtime.arithmetic.wide import WideArithmetic, narrow, widen
from itoforge.symbolic.arrays import vectorised
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.functions import BOUNDED, BRANCHED, BY_SPELLING, UNRESERVED, by_formula
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import symbol
from itoforge.verification.diagnosis.floats import FUNCTIONS
from itoforge.verification.judge import judge
from itoforge.verification.numerics.enclosure import enclose

X = symbol("X")
FIRST = {name: f.spellings.split()[0] for name, f in BY_SPELLING.items()}
NAMES = sorted(set(FIRST.values()))
TWO_ARGUMENTS = ("min", "max", "besseli")
OTHERWISE_CALLED = {"abs": abs, "min": min, "max": max, "gamma_function": mp.gamma}


def point(name):
    return 1.75 if FIRST[name] in ("asec", "acsc", "acosh", "acoth") else 0.625


def written(name, x="X"):
    return f"{name}(1, {x})" if name in TWO_ARGUMENTS else f"{name}({x})"


def reference(name, x):
    """mpmath has each function itself, also those that the table writes in terms of others."""
    function = OTHERWISE_CALLED.get(name) or getattr(mp, FIRST[name])
    return function(1, x) if name in TWO_ARGUMENTS else function(x)


def drift(formula, more=""):
    return read_sde(f"dX = ({formula}) dt + dW{more}").drift[0]


def loading(formula):
    return read_sde(f"dX = ({formula}) dW").diffusion[0, 0]


def verdict(claim, model="dX = dW"):
    [section] = read_text(f"{model}\nclaim c: {claim}")
    return judge(section, section.claims[0])


@pytest.mark.parametrize("name", BY_SPELLING)
def test_each_spelling_is_read_printed_and_evaluated(name):
    expr, x = loading(written(name)), point(name)
    expected = pytest.approx(float(reference(name, x)), rel=1e-13)
    assert loading(text(expr)) == expr
    assert float(evaluate(expr, {X: x})) == expected
    assert float(enclose([expr], {X: sp.Rational(x)}, 30)[0].value) == expected
    assert vectorised(expr)({"X": [x, x]})[1] == expected
    arguments = [1, x] if name in TWO_ARGUMENTS else [x]
    assert FUNCTIONS[name](*(np.array([a + 0j]) for a in arguments))[0] == expected
    if name not in ("sqrt", "abs", "gamma_function"):
        for form in (r"\%s", r"\operatorname{%s}", r"\mathrm{%s}", r"\text{%s}"):
            assert loading("$" + written(name).replace(name, form % name) + "$") == expr


@pytest.mark.parametrize("name", NAMES)
def test_a_true_claim_and_a_false_one_are_judged(name):
    x = point(name)
    value, call = float(reference(name, x)), written(name, x)
    true = verdict(f"abs({call} - ({value:.9f})) < 0.000001")
    assert true.verdict in ("proved", "agrees")
    assert "<math" in convert(true.reading_latex)
    false = f"{written(name, 'x')} = {value + 1:.3f} given x > {x - 0.1}, x < {x + 0.1}"
    assert verdict(false).verdict == "refuted"


@pytest.mark.parametrize("name", NAMES)
def test_a_closed_form_runs_in_each_arithmetic(name):
    model, x = read_sde(f"dX = {written(name, 'a')} dt + dW"), point(name)
    code = python(model.drift[0], Names.on_self(model, ()), "fn")

    def formula(fn, a):
        return eval(code, {"fn": fn, "self": SimpleNamespace(a=a)})

    expected = pytest.approx(float(reference(name, x)), rel=1e-13)
    assert formula(FloatArithmetic(), x) == expected
    assert formula(Arithmetic(), np.array([x]))[0] == expected
    assert narrow(formula(WideArithmetic(), widen(x))) == expected
    if name in ("gamma_function", "besseli"):  # a sensitivity is then found by differences
        with pytest.raises(NotImplementedError):
            differentiated(formula, 0)(Arithmetic(), x)
    else:
        slope = float(mp.diff(lambda a: reference(name, a), x))
        assert differentiated(formula, 0)(Arithmetic(), x) == pytest.approx(slope, rel=1e-10)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_simulator_takes_an_euler_step_with_every_function(backend):
    lacking = ("gamma_function", "besseli") if backend == "numba" else ()
    weights = {name: i for i, name in enumerate(NAMES, 1) if name not in lacking}
    formula = " + ".join(f"{i}*{written(n, f'{point(n)} + X/1000')}" for n, i in weights.items())
    value = sum(float(i * reference(n, point(n))) for n, i in weights.items())
    model = itoforge.compile(f"dX = ({formula})/1000 dt + s dW").Model(X0=0, s=1e-13)
    paths = model.simulate(1e-3, steps=1, paths=4, seed=1, scheme="euler", backend=backend)
    assert paths == pytest.approx(value / 1e6, rel=1e-8)


@pytest.mark.parametrize("name", NAMES)
def test_a_model_is_fitted(name):
    """Euler's likelihood for the drift a·f(X) is greatest at the least-squares slope."""
    x = point(name) + 0.05 * np.sin(np.arange(60.0) ** 2)
    f = np.array([float(reference(name, value)) for value in x[:-1]])
    fit = itoforge.fit(
        f"dX = a*{written(name)} dt + s dW", x, step=1, unit="decimal", method="euler"
    )
    assert fit.parameters["a"].value == pytest.approx(f @ np.diff(x) / (f @ f), abs=1e-6)


def test_a_volatility_with_a_jump_is_fitted():
    x = np.sin(np.arange(1, 60.0) ** 2) / 5
    fit = itoforge.fit("dX = s*(2 + sign(X)) dW", x, step=1, unit="decimal", method="euler")
    expected = np.sqrt(np.mean((np.diff(x) / (2 + np.sign(x[:-1]))) ** 2))
    assert fit.parameters["s"].value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("function", BRANCHED)
@pytest.mark.parametrize("x", [-2.5, -0.5, 0.25, 3, 0.5 + 2j, -2 - 1j])
def test_a_formula_keeps_the_principal_branch(function, x):
    expected = complex(getattr(mp, function.__name__)(x))
    assert complex(evaluate(by_formula(function(X)), {X: x})) == pytest.approx(expected)


def test_the_bounded_functions_are_bounded():
    x = np.linspace(-1000, 1000, 4001)
    assert all(np.abs(vectorised(f(X))({"X": x})).max() <= 2 for f in BOUNDED)


def test_the_sign_of_a_rounding_error_is_not_trusted():
    with pytest.raises(ArithmeticError):
        enclose([sp.sign(sp.sin(X) ** 2 + sp.cos(X) ** 2 - 1)], {X: sp.Rational(1, 3)}, 30)


@pytest.mark.parametrize(
    "claim",
    [
        "sec(x)^2 = 1 + tan(x)^2 given x > 0",
        "diff(tanh(x), x) = sech(x)^2",
        "sin(arcsin(x)) = x given x > -1, x < 1",
        "asin(x) + acos(x) = pi/2 given x > -1, x < 1",
        "diff(asin(x), x) = 1/sqrt(1 - x^2) given x > -1, x < 1",
        "sinh(arsinh(X0)) = X0",
        "sign(X0)*X0 = abs(X0)",
        "limit(asin(x)/x, x, 0) = 1",
        "limit(acot(x), x, oo) = 0",
        "integral(sign(s), s, -1, 2) = 1",
        "drift(asinh(X)) = -X/(2*(1 + X^2)^(3/2))",
    ],
)
def test_an_identity_is_proved(claim):
    assert verdict(claim).verdict == "proved"


@pytest.mark.parametrize(
    "claim",
    [
        "sign(X0)^2 = 1",
        "diff(sign(x), x) = 0 given x = 0",
        "limit(sign(x), x, 0) = 0",
        "limit(acot(x), x, 0) = pi/2",
        "acot(X0) = pi/2 - atan(X0)",
        "asin(sin(X0)) = X0",
        "acosh(cosh(X0)) = X0",
        "sec(X0) >= 1",
        "integral(sec(s)^2, s, 0, pi) = 0",
        "drift(sign(X)) = 0",
        "sign(X(t)) = sign(X0)",
        "E[sign(X(t))] = sign(X0)",
    ],
)
def test_a_jump_a_pole_or_a_branch_brings_no_false_proof(claim):
    assert verdict(claim).verdict in ("refuted", "undecided")


def test_a_claim_shows_the_judge_where_an_inverse_function_branches():
    """Itô's lemma misses a local time where a path reaches the zero of a root, as at asin(±1)."""
    [section] = read_text("dX = dW\nclaim c: asin(X0) = 0")
    read = Translator(section.vocabulary).expression(section.claims[0].statement.operands[0])
    assert read.has(sp.sqrt(1 - symbol("X0") ** 2))


def test_the_arccotangent_of_zero_is_refused():
    with pytest.raises(InputError, match="has no value"):
        drift("acot(0)")


@pytest.mark.parametrize("name", sorted(UNRESERVED))
@pytest.mark.filterwarnings("ignore:.* is read as the parameter .* times the bracket")
def test_a_new_function_takes_no_name_from_a_user(name):
    own = symbol(name)
    assert drift(f"{name}*X + {name}(1 - X)") == own * X + own * (1 - X)
    assert drift(f"{name}(1 - X)", f"; assume {name} > 0") == own * (1 - X)
    assert drift(f"{name}(X)", f"; let {name}(x) = 2*x") == 2 * X
    assert drift(f"{name}(t)", f"; unknown {name}(t)").func.name == name
    assert read_sde(f"d{name} = -{name}(t) dt + dW").drift[0] == -own


def test_a_latex_word_is_a_name_unless_it_is_written_as_a_function():
    assert drift(r"$\mathrm{sec}\,X + \mathrm{sec}(1 - X)$").expand() == symbol("sec")
    assert drift(r"$\operatorname{sgn} X$") == sp.sign(X)
    assert drift(r"$\mathrm{sech}^2(X)$") == sp.cosh(X) ** -2
    with pytest.raises(InputError, match="is a name of this model"):
        drift(r"sec*$\sec(X)$")


def test_a_claim_treats_an_unreserved_name_as_any_other():
    assert verdict("cot(T) = 2*T", "dX = dW\nlet cot(u) = 2*u").verdict == "proved"
    with pytest.raises(InputError, match="has no name sec"):
        verdict("sec = 1")
