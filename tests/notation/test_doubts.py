"""A reading that is probably not meant warns, with its place and both readings."""

from pathlib import Path

import pytest

import itoforge
from itoforge.cli.main import main
from itoforge.notation import catalogue
from itoforge.notation.reader import read_file, read_sde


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
        ("dx = -a*x dt + s dW; let r = exp(x)", "the short rate"),
        ("dX = (r + pi*(mu - r))*X dt + pi*s*X dW", "a parameter"),
        (r"$dX_t = \sigma_{t,T} X_t dW_t$", "a function of time"),
        (r"$dX_t = \sigma_{X_t} dW_t$", "a function of the process X"),
        (r"$dX_t = (\theta_{Z_t} - X_t) dt + dW_t$", "a function of the process Z"),
        ("dX = rho dW1 + sqrt(1 - rho2) dW2", r"the power rho\^2"),
        ("dX = 2x10^-2 dt + dW", "times a power of 10"),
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
        ("dS = rS dt + sigma S dW", r"the product r\*S"),
        ("dS = mu S dt + sigmaS dW", r"the product sigma\*S"),
        ("dS = (rS - q*S) dt + s*S dW", r"the product r\*S"),
        ("dN = aN(1 - N/K) dt + s*N dW", r"the product a\*N"),
        ("dx = v dt; dv = -kx dt - g*v dt + s dW", r"the product k\*x"),
        ("dS = -betaSI dt; dI = s*I dW", r"the product beta\*S\*I"),
        ("dr = (kappatheta - kappa*r) dt + dW", r"the product kappa\*theta"),
        ("dX = e^(-kt) dt + s dW", r"the product k\*t"),
        ("dX = sin(2pift) dt + s dW", r"the product pi\*f\*t"),
        ("dX = sinwt dt + s dW", r"sin\(w\*t\)"),
        ("dX = sqrt2 dW", r"sqrt\(2\)"),
        ("dX = k*(m - x) dt + s*X dW", "the state X"),
        ("dX = -k*Xt dt + s*X dW", "the state X"),
        ("dXt = -k*X dt + dW", "the state Xt"),
        ("dS = sqrt(V)*S dW1; dv = -v dt + v dW2", "the state v"),
        ("dS = sqrt(nu)*S dW1; dv = -v dt + v dW2", "the state v"),
        ("dlnS = -k*ln(S) dt + dW", r"exp\(lnS\)"),
        ("dlnr = -k*lnr dt + dW", "its logarithm"),
        ("dS = sigma*S dW1; dsigma2 = -sigma2 dt + dW2", r"sqrt\(sigma2\)"),
        ("dX = (X - X3) dt + dW + X2 dt", r"the power X\^2"),
        ("dx = (mu - sigma2/2) dt + sigma dW", r"the power sigma\^2"),
        ("dX = sin(2*Pi*t) dW", "pi"),
        ("dX = sigmasqrt(1 + X^2) dW", "a function"),
        ("dX = H(X - 1) dt + dW", "a function"),
        ("dX = theta(0) dt + dW", "a function"),
        ("dX = E^(-t) dW", "an exponential"),
        ("dX = s X^1/2 dW", "one whose exponent"),
        ("dX = s X**3/2 dW", "one whose exponent"),
        ("dX = s (1 + X^2)^-1/2 dW", "one whose exponent"),
        ("dX = s X^gamma/2 dW", "one whose exponent"),
        ("dX = t^2H dW", "one whose exponent"),
        ("dX = e^-k*t dW", "one whose exponent"),
        ("dX = e^-t/tau dW", "one whose exponent"),
        (r"$dX_t = s X_t^1/2 dW_t$", "one whose exponent"),
        (r"$dX_t = s X_t^0.5 dW_t$", "one script"),
        (r"$dX_t = \sigma_12 dW_t$", "one script"),
        ("dX = ((X - K)^+ - a) dt + dW", "a positive or negative part"),
        ("dr = k*(theta* - r) dt + dW", "a starred theta"),
        (r"$dS_t = \sigma^S S_t dW_t$", "a name with the label S"),
        (r"$dS_t = (r - r^f) S_t dt + S_t dW_t$", "a name with the label f"),
        (r"$dX_t = \lambda^+ dt + dW_t$", "a name with the label +"),
        ("dX = 2 x k dt + dW", "a sign of multiplication"),
        ("dX = s dW + a dt  (2)", "the equation's number"),
        ("dX = 1½ dW", "a mixed number"),
        ("dX = max(X - 1,000, 0) dW", "one number"),
        (r"$dX_t = -sgn(X_t - 1) dt + \sigma dW_t$", "the function sgn"),
        (r"$dX_t = sigma dW_t$", "the name sigma"),
        (r"$dX_t = sqrt{X_t} dW_t$", "the function sqrt"),
        (r"$dX_t = \operatorname{foo}(X_t - 1) dW_t$", "a function"),
        (r"$dX_t = a dt + \sigma dW_{\lambda t}$", "one on another clock"),
        (r"$dX_t = \sigma dW_{2t}$", "one on another clock"),
        (r"$dX_t = \sigma dW_{\tau_t}$", "one on another clock"),
        ("dS = s*S dW + (exp(J) - 1)*S dt + J dZ", "a counter"),
        ("dS = s S dW + (J - 1) S dZ", "a counter"),
        ("dS = s S dW + (Y - 1) S dZ", "a counter"),
        ("dS = s*S dW + (exp(Y) - 1)*S*dZ", "a counter"),
        (r"$dX_t = -\theta x_t dt + dW_t$", "the state X"),
        ("dX(t) = -k*x(t) dt + dW(t)", "the state X"),
        ("dS = sqrt(V(t))*S dW1; dv = -v dt + v dW2", "the state v"),
        (r"$dS_t = \sqrt{\nu_t} S_t dW_1$; dv = -v dt + v dW2", "the state v"),
        ("dr = s r1/2 dW", "the power r"),
        ("dX = s*X0.5 dW", "the power X"),
        (r"$dX_t = 2\frac{1}{2} dW_t$", "a mixed number"),
        ("dx = -x dt + s*xi(t) dt", "white noise"),
        ("dB = r*B dt; dS = s*S dB", "a noise"),
        ("dx = dW; dy = dw", "dW"),
        ("dx = dW; dy = dZ; dW1*dW2 = rho dt", "one of dW, dZ"),
        ("dx = J dN; intensity dN = a; jump J ~ Normal(m, sigma)", "that standard deviation"),
    ],
)
@pytest.mark.filterwarnings("ignore:.* x is read as a constant parameter x")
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
        "dX = a(1 - e^(-t)) dt + k(1 + t)(m - X) dW",
        "dX = k*(x(t) - X) dt + X0/2 dW",
        "dX = J dt + s dZ",
        "dx = -a*x dt + s dW; let r = exp(x); rate r",
        "dx = (2*pi*t + pi*cos(pi*t) + 1*pi) dt + sqrt(a/pi) dW",
        "dx = -x dt + sigma_tot dW",
        "d ln S = (mu - σ²/2) dt + σ dW",
        "dS = S*(mu dt + sigma dW)",
        "dS/S = muS dt + sigmaS dW",
        "dv = kappav*(thetav - v) dt + sigmav*sqrt(v) dW",
        "dx = -kx*x dt + sx dW1; dy = -ky*y dt + sy dW2",
        "dr = speed*(rbar - r + shift) dt + sigma_r*eps*vol dW",
        "ds = (cost - eps*s) dt + vol dW",
        "dS = (rd - rf)*S dt + s*S dW",
        "dV = r*V dt + v*V dW",
        "dX = k*(x - X) dt + nu dW",
        "dx = (x - x^3/3 + x^2/2 - s^2/2) dt + s^2/3 dW",
        "dX = X^2Y dt + X^(3/2) dW; dY = e^(-k*t)*Y dt",
        "dX = K^n/(K^n + X^n) dt + X^-1 dW",
        "dx = -x dt + sigma dW1 + sigma2 dW2",
        r"$dS_t = rS_t dt + \sqrt{v_t} S_t dW_{1t}$; $dv_t = \frac{v_t^{3}}{2} dt + dW_{2t}$",
        r"$dx_t = e^{-kt} \exp(x_t) dt + \mathrm{vol} x_t^{3}/2 dW_{x,t}$",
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


@pytest.mark.filterwarnings("error")
def test_the_examples_and_the_textbook_are_silent():
    root = Path(__file__).parents[2]
    files = [*root.glob("examples/*.ito"), *root.glob("verification/textbook/*.ito")]
    assert files
    assert all(map(read_file, files))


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
