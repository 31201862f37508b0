"""The statements of a `.ito` file, and what is said when one is wrong."""

import pytest
import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation import catalogue
from itoforge.notation.reader import read_sde, read_text
from itoforge.notation.unparse import unparse
from itoforge.symbolic.symbols import TIME, function, symbol

a, b, r, x, sigma, rho = map(symbol, ["a", "b", "r", "x", "sigma", "rho"])


def reading(formula, model="dr = a*(b - r) dt + sigma_1 dW; let m(t) = b*t"):
    return unparse(read_text(f"{model}\nclaim c: {formula}")[0].claims[0].statement)


@pytest.mark.parametrize(
    "sde",
    [
        "dr = a*(b - r) dt + sigma*sqrt(r) dW",
        "dr = a(b - r)dt + sigma r**0.5 dW",
        "dr_t = a·(b − r_t) dt + σ √(r_t) dW_t",
        "dr(t) = a (b - r(t)) dt + σ sqrt(r(t)) dW(t)",
        "𝑑𝑟 = 𝑎(𝑏 − 𝑟)𝑑𝑡 + 𝜎 𝑟^½ 𝑑𝑊",
        "let pull = a*(b - r)\ndr = pull dt\n\t+ sigma*sqrt(r) dW  # a comment",
    ],
)
def test_spellings_of_one_sde(sde):
    model = read_sde(sde)
    assert model.drift == (a * (b - r),)
    assert model.diffusion == sp.Matrix([[sigma * sp.sqrt(r)]])
    assert [str(p) for p in model.parameters if p != sigma] == ["r0", "a", "b"]


def test_names_that_sympy_reserves_are_parameters():
    model = read_sde("dx = (E + I*S - N*beta*x) dt + gamma*lambda dW")
    assert list(map(str, model.parameters)) == "x0 E I S N beta gamma lambda".split()  # noqa: SIM905


def test_several_states_with_correlated_noises():
    model = read_sde("dx1 = -a*x1 dt + dW_a; dx2/x2 = x_1 dt + sigma dW_b; dW_a*dW_b = rho dt")
    x1, x2 = model.states
    assert model.starts == (symbol("x1_0"), symbol("x2_0"))
    assert model.drift == (-a * x1, x1 * x2)
    assert model.covariance[0, 1] == rho * sigma * x2


def test_a_letter_that_is_a_state_is_no_noise():
    model = read_sde("dZ = theta(t) dt + dB")
    assert (model.noises, model.drift) == (("B",), (function("theta")(TIME),))


def test_an_index_may_be_written_with_or_without_its_underscore():
    model = read_sde("dx = -sigma_1*x dt + σ₁ dW", assume="sigma1 > 0")
    assert list(map(str, model.parameters)) == ["x0", "sigma_1"]
    assert model.domain.implies(symbol("sigma_1") > 0)


@pytest.mark.parametrize("start", ["assume r0 = b", "r(0) = b", "r_0 = b", "assume r(0) = b"])
def test_a_stated_start_is_an_assumption(start):
    model = read_sde(f"dr = a*(b - r) dt + sigma dW; {start}")
    (point,) = model.domain.sample(model.parameters, 1)
    assert point[symbol("r0")] == point[b]
    assert read_sde(model.source) == model


def test_a_start_may_be_given_another_name():
    (section,) = read_text("dX = -a*X dt + dW, X(0) = x")
    assert list(map(str, section.model.parameters)) == ["X0", "a"]
    assert [(d.name, unparse(d.body)) for d in section.definitions] == [("x", "X(0)")]


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("2a b^2 = -a^-2", "2*a*b^2 = -a^(-2)"),
        ("a/r dt = 1e-3 + r²", "a/r dt = 0.001 + r^2"),
        ("a(T - t) = m(T - t)", "a*(T - t) = m(T - t)"),
        ("E[r(t') | r(t)] = sigma1", "E[r(tprime) | r(t)] = sigma_1"),
        ("Cov[|r(s)|, a|r(t)| | u] = 0", "Cov[abs(r(s)), a*abs(r(t)) | u] = 0"),
        ("m''(s) = dm(t)", "diff(diff(m(s), s), s) = d(m(t))"),
        ("κ̂ = r̄ + ½", "kappahat = rbar + 1/2"),
        ("not reaches(r, 0) and a ≥ 0", "(not reaches(r, 0)) and a >= 0"),
    ],
)
def test_readings(written, read):
    assert reading(written) == read


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("dr = a*(b - r dt + s dW", (1, 8), "never closed"),
        ("dr = a dt\n  + s dW)", (2, 9), "closes no bracket"),
        ("dr = a*b - r dt + s dW", (1, 6), "has no differential"),
        ("dr = a dt s dW", (1, 6), "missing +"),
        ("dr = a/b c dt", (1, 10), "(a/b)*c or a/(b*c)"),
        ("dr = e^-a t dt", (1, 11), "e^(-a)*t or e^((-a)*t)"),
        ("dr = a dt + s dW(u)", (1, 15), "another time"),
        ("dr = W(t) dt + s dW", (1, 1), "Brownian motion"),
        ("dr = kappa dt\nassume kapa > 0", (2, 8), "did you mean kappa?"),
        ("dr = a dt\nassume a > 1, a < 5, a < 0", (2, 22), "a > 1 and a < 0 contradict"),
        ("dr = a dt\nasume a > 0", (2, 1), "did you mean `assume`?"),
        ("dr = a dt\nclaim E[r(t)] = 0", (2, 7), "no ID"),
        ("claim a: 1 = 1\nclaim a: 2 = 2", (2, 1), "already on line 1"),
        ("let f = g\nlet g = f\nclaim a: f = 1", (2, 9), "in terms of itself"),
        ("dr = \\kappa dt", (1, 6), "between $ signs"),
        ("dr = __import__('os') dt", (1, 6), "no meaning"),
    ],
)
def test_a_refusal_gives_place_and_remedy(text, place, words):
    with pytest.raises(InputError) as refusal:
        read_text(text, "notes.ito")
    assert words in str(refusal.value)
    assert str(refusal.value).startswith(f"notes.ito:{place[0]}:{place[1]}: ")
    assert refusal.value.remedy


def test_a_file_holds_several_models_with_their_claims():
    first, second = read_text(
        'model one "No. #1; first"\ndr = a dt\nclaim x.1: r = 1 given a = 0, t > 1\n'
        "model two\ndx = b dW\nerratum x-2: x = 2"
    )
    assert (first.model.title, second.model.name) == ("No. #1; first", "two")
    assert list(map(unparse, first.claims[0].given)) == ["a = 0", "t > 1"]
    assert (second.claims[0].is_erratum, second.claims[0].place.line) == (True, 6)


@pytest.mark.parametrize("name", catalogue.names())
def test_the_source_of_a_model_reads_back(name):
    model = catalogue.load(name)
    assert read_sde(model.source) == model


def test_a_function_outranks_a_noise_of_the_same_name():
    model = "dr = a dt + dB(t); let B(T) = 2*T"
    assert read_sde(model).diffusion == sp.Matrix([[1]])
    assert reading(r"B(T) = $B^2(T - t)$", model) == "B(T) = B(T - t)^2"
    for formula in ("B_t = 0", "dr = dB", "$B_s$ = 0"):
        with pytest.raises(InputError, match="Brownian motion B or the function B"):
            reading(formula, model)
