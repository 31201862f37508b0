"""A reading that is probably not meant warns, with its place and both readings."""

import pytest

import itoforge
from itoforge.cli.main import main
from itoforge.notation import catalogue
from itoforge.notation.reader import read_sde


@pytest.mark.parametrize(
    ("sde", "other"),
    [
        ("dX = mu(X) dt + dW", "a function"),
        ("dX = mu(X_t) dt + dW", "a function"),
        ("dX = -V'(X) dt + dW", "a derivative"),
        ("dX = sigma^2(X) dW", "a function"),
        ("dX = sigma²(t) dW", "a function"),
        ("dX = relu(X - 1) dt + dW", "a function"),
        ("dX = Phi(X) dt + dW", "a function"),
        ("dX = Sqrt(1 + X^2) dW", "a function"),
        ("dX = theta(2*t) dt + dW", "a function"),
        ("dX = arctan X dt + dW", "the function arctan"),
        ("dX = b dt + dW; let b = mu(X)", "a function"),
        ("dX = dW; rate h(X)", "a function"),
        ("dX = (E[X] - X) dt + dW", "an expectation"),
        ("dX = X o dW", "Stratonovich"),
        ("dX = -X dt + dZ(lambda*t)", "the noise on another clock"),
        (r"$dX_t = \sigma dB^H_t$", "a fractional one"),
        (r"$d\mathbf{X}_t = A \mathbf{X}_t dt + dW_t$", "a vector"),
        ("d𝐗 = -𝐗 dt + dW", "a vector"),
        ("dS = rS dt + s dW", r"the product r\*S"),
        ("dX = sqrtX dW", r"sqrt\(X\)"),
        ("dX = -k*x dt + dW", "the state X"),
        ("dX = sigma_t dW", "the function of time"),
        ("dX = W dt + dW", "the Brownian motion"),
    ],
)
def test_both_readings_are_given(sde, other):
    with pytest.warns(itoforge.ReadingWarning, match=rf"<sde>:1:\d+: .* and not as {other}"):
        read_sde(sde)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "sde",
    [
        "dr = kappa(theta - r) dt + sigma sqrt(r) dW",
        "dr = speed[level - r] dt + sigma(r/r0)^beta dW(t)",
        "dX = mu*(X) dt + arctan(X) dW",
        "dX = mu(X) dt + dW; example mu = 1",
        "dX = mu(X) dt + dW; let mu(x) = -x",
        "dS = muS*S dt + sigmaS*S dW",
        "dS = S*(mu dt + sigma dW)",
        r"$dr_t = \kappa(\theta - r_t) dt + \sigma \frac{r_t}{2} dW_t$",
        r"$dr_t = a \frac{1}{r_t} dt + \sigma \sqrt{r_t} dW_t$",
        "dr = (theta(t) - a r) dt + dW  # 𝐫 is a number",
    ],
)
def test_a_plain_reading_is_silent(sde):
    assert read_sde(sde).states


@pytest.mark.filterwarnings("error")
def test_the_catalogue_is_silent():
    assert all(read_sde(catalogue.load(name).source).states for name in catalogue.names())


def test_a_bare_use_in_a_claim_makes_a_functions_name_a_parameter():
    sde = "dr = sgn(theta - r) dt + dW; claim sgn: E[r(t)] = theta + (r0 - theta)*exp(-{}*t)"
    with pytest.warns(itoforge.ReadingWarning, match="the parameter sgn"):
        assert "sgn" in read_sde(sde.format("sgn")).names
    assert "sgn" not in read_sde(sde.format("sgn(1)")).names


def test_python_is_warned_at_the_callers_line():
    with pytest.warns(itoforge.ReadingWarning) as caught:
        itoforge.model("dX = mu(X) dt + dW").mean()
    assert [warning.filename for warning in caught] == [__file__]


def test_a_command_warns_on_standard_error(capsys):
    with pytest.raises(SystemExit):
        main(["derive", "dX = mu(X) dt + dW", "--ito", "X^2"])
    assert capsys.readouterr().err.startswith("warning: <sde>:1:6: mu(X) is read as the parameter")
