"""The other ways of printing an SDE, against Itô forms that were derived by hand."""

import math

import pytest
import sympy as sp

import itoforge
from itoforge.cli.main import main
from itoforge.notation.reader import read_sde

pytestmark = pytest.mark.filterwarnings("error")

GEOMETRIC = "dX = (mu + s^2/2)*X dt + s*X dW"
OSCILLATOR = "dx = xprime dt; dxprime = -(g*xprime + k*x)/m dt + s/m dW_xi"
LINEAR = "dx = y dt; dy = (-k*x - c*y) dt + s dW"
KARASINSKI = "dr = r*(theta(t) - a*log(r) + s^2/2) dt + s*r dW"
VOLATILITY = "dsigma = (k*(m - sigma^2)/2 - c^2/8)/sigma dt + c/2 dW"
PAIR = "dx = dW1; dy = dW2; "
CORRELATED = PAIR + "dW1*dW2 = rho dt"
JUMP = "; intensity dN = lam; jump J ~ Normal(m, v)"
COLUMN = r"\begin{pmatrix} x_t \\ y_t \end{pmatrix}"

FORMS = [
    ("dX = mu*X dt + s*X ∘ dW", GEOMETRIC),
    ("dX/X = mu dt + s ∘ dW", GEOMETRIC),
    (r"$de^{X_t} = b\,dW_t$", "dX = -b^2*exp(-2*X)/2 dt + b*exp(-X) dW"),
    (r"$dX_t = \mu X_t\,dt + s X_t \circ dW_t$", GEOMETRIC),
    ("dX = s*sqrt(X) ∘ dW", "dX = s^2/4 dt + s*sqrt(X) dW"),
    ("dx = -y ∘ dW; dy = x ∘ dW", "dx = -x/2 dt - y dW; dy = -y/2 dt + x dW"),
    (
        "dx = y ∘ dW1 + x dW2; dy = x ∘ dW2; dW1*dW2 = rho dt",
        "dx = rho*x/2 dt + y dW1 + x dW2; dy = (x + rho*y)/2 dt + x dW2; dW1*dW2 = rho dt",
    ),
    # The ordinary chain rule makes x = y^2/2.
    ("dy = s*y dW; dx = y ∘ dy", "dy = s*y dW; dx = s^2*y^2/2 dt + s*y^2 dW"),
    ("dx = x ∘ dW; dy = 2 dx", "dx = x/2 dt + x dW; dy = x dt + 2*x dW"),
    ("dX = mu*X dt + s*X ∘ dW + J dN" + JUMP, GEOMETRIC + " + J dN" + JUMP),
    ("noise xi; dx/dt = -k*x + s*xi(t)", "dx = -k*x dt + s dW_xi"),
    ("noise xi; dx = (-k*x + s*xi) dt", "dx = -k*x dt + s dW_xi"),
    ("noise xi; dx = s dxi; risk dxi = 2", "dx = s dW_xi; risk dW_xi = 2"),
    ("noise xi ito; x' = s*x xi", "dx = s*x dW_xi"),
    ("noise xi stratonovich; x' = s*x*xi(t)", "dx = s^2*x/2 dt + s*x dW_xi"),
    (r"noise $\xi$ stratonovich; $\dot x(t) = s x(t) \xi_t$", "dx = s^2*x/2 dt + s*x dW_xi"),
    (r"$\frac{d}{dt} x = -x + s \dot W$", "dx = -x dt + s dW"),
    ("noise xi; m*x'' + g*x' + k*x = s*xi(t)", OSCILLATOR),
    ("noise xi; m d^2x/dt^2 + g dx/dt + k*x = s*xi", OSCILLATOR),
    ("noise xi; m*ẍ = -g*ẋ - k*x + s*xi", OSCILLATOR),
    (r"noise xi; $m\ddot{x} + g\dot{x} + kx = s\xi(t)$", OSCILLATOR),
    (r"noise xi; $m\frac{d^2x}{dt^2} + g\frac{dx}{dt} + kx = s\xi(t)$", OSCILLATOR),
    (
        "noise xi; x'' = y'^3 + xi; y'' = x'",
        "dx = xprime dt; dxprime = yprime^3 dt + dW_xi; dy = yprime dt; dyprime = xprime dt",
    ),
    (
        "noise a, b; dx/dt = a; dy/dt = b(t); corr(a, b) = rho",
        "dx = dW_a; dy = dW_b; dW_a*dW_b = rho dt",
    ),
    ("d ln r = (theta(t) - a*ln(r)) dt + s dW", KARASINSKI),
    ("d(log(r)) = (theta(t) - a*log(r)) dt + s dW", KARASINSKI),
    (r"$d\ln r_t = (\theta(t) - a\ln r_t) dt + s\,dW_t$", KARASINSKI),
    ("dlog(X) = mu dt + s dW + J dN" + JUMP, GEOMETRIC + " + X*(exp(J) - 1) dN" + JUMP),
    ("dsigma^2 = k*(m - sigma^2) dt + c*sigma dW", VOLATILITY),
    (r"$d\sigma_t^2 = k(m - \sigma_t^2) dt + c\sigma_t dW_t$", VOLATILITY),
    (r"$d\sigma^2 = -\sigma^2 dt + c\sigma^2 dW$", "dsigma_2 = -sigma_2 dt + c*sigma_2 dW"),
    ("d sqrt(v) = -b*sqrt(v) dt + c dW", "dv = (c^2 - 2*b*v) dt + 2*c*sqrt(v) dW"),
    ("d(exp(k*t)*r(t)) = s dW", "dr = -k*r dt + s*exp(-k*t) dW"),
    ("dy = y dW; d(x/y) = 0 dt", "dy = y dW; dx = x dW"),
    ("d ln S = ln(S) ∘ dW", "dS = S*ln(S)*(1 + ln(S))/2 dt + S*ln(S) dW"),
    ("m dv = -g*v dt + s dW", "dv = -g*v/m dt + s/m dW"),
    (r"$m\,dv_t + g v_t dt = s\,dW_t$", "dv = -g*v/m dt + s/m dW"),
    ("d[x, y] = [[0, 1], [-k, -c]]*[x, y] dt + [0, s] dW", LINEAR),
    ("let A = [[0, -1], [k, c]]; let X = [x, y]; dX = -A X dt + [0, s] dW", LINEAR),
    (
        rf"$d{COLUMN} = \begin{{bmatrix}} 0 & 1 \\ -k & -c \end{{bmatrix}} {COLUMN} dt"
        r" + \begin{pmatrix} 0 \\ s \end{pmatrix} dW_t$",
        LINEAR,
    ),
    (
        "[dx, dy] = [[1, 2], [0, 3]]*([a, b] - [x, y]) dt + [[s, 0], [u, y]] ∘ d[W1, W2]",
        "dx = (a - x + 2*(b - y)) dt + s dW1; dy = (3*(b - y) + y/2) dt + u dW1 + y dW2",
    ),
    ("d[log(S), v] = [0, -v] dt + [v, 1] dW", "dS = S*v^2/2 dt + S*v dW; dv = -v dt + dW"),
    ("df(t,T) = a(t,T) dt + s*(T - t)*f(t,T) dW", "df = a(t) dt + s*(T - t)*f dW"),
    (r"$\frac{dP(t,T)}{P(t,T)} = r_t dt + s(t,T) dW_t$", "dP = r(t)*P dt + s(t)*P dW"),
    ("let v(t,T) = T - t; d ln P(t,T) = v(t,T) dW", "dP = P*(T - t)^2/2 dt + P*(T - t) dW"),
    ("dx = dW1^Q(t); dy = dW_2^Q; dW1^Q*dW2^Q = rho dt", CORRELATED),
    (PAIR + "corr(dW1, dW2) = rho", CORRELATED),
    (PAIR + "E[dW1*dW2] = rho dt", CORRELATED),
    (PAIR + "d<W1, W2> = rho dt", CORRELATED),
    (PAIR + r"$\mathbb{E}[dW_t^1 dW_t^2] = \rho\,dt$", CORRELATED),
    (PAIR + r"$\operatorname{Corr}(dW_1, dW_2) = \rho$", CORRELATED),
]


def coefficients(model):
    changes = (change for jump in model.jumps for change in jump.changes)
    return [*model.drift, *model.diffusion, *model.correlation, *model.risk, *changes]


@pytest.mark.parametrize(("printed", "plain"), FORMS)
def test_the_ito_form(printed, plain):
    found, expected = read_sde(printed), read_sde(plain)
    assert found.states == expected.states
    assert {*found.parameters} == {*expected.parameters}
    for mine, theirs in zip(coefficients(found), coefficients(expected), strict=True):
        assert sp.expand(mine - theirs) == 0
    assert read_sde(found.source) == found


@pytest.mark.parametrize(
    ("sde", "words"),
    [
        ("dX = sign(X) ∘ dW", "smooth"),
        ("dX = max(X, 0) ∘ dW", "smooth"),
        ("dX = X ∘ (X dW)", "right before a differential"),
        ("dX = X ∘ dN; intensity dN = 1", "jumps"),
        ("noise xi ito; dX = X ∘ dxi", "remove one"),
        ("noise xi; dx/dt = x*xi", "`noise xi ito` or `noise xi stratonovich`"),
        ("dx/dt = x dW/dt", "two meanings"),
        ("noise xi; dx/dt = xi^2", "not linear"),
        ("noise xi; dx = -x dt + xi", "not linear"),
        ("noise xi; x'^3 = xi", "not linear"),
        ("noise xi; dx/dt = xi(t - 1)", "another time"),
        ("noise xi; dx/dt = b; let b = xi", "only in the equations"),
        ("noise xi; dx = dW", "no equation has the noise xi"),
        ("noise xi; x" + "'" * 3 + " = xi", "second order"),
        (r"$dx = \dot\theta(t) dt + dW$", "derivative of theta"),
        ("d(r - a) = dW", "which of r, a"),
        ("Let dX = a dt + dW", "begins no statement"),
        ("(2) dX = a dt + dW", "equation's number"),
        ("d(abs(r)) = dW", "smooth"),
        ("d(r^3) = dN; intensity dN = 1", "the jump of r"),
        ("d[x, y] = [x, y] dt + [[1, 0], [0, 1]] dW", "1:21: this term is 2 by 2"),
        ("d[x, y] = [x, y]*[x, y] dt", "cannot multiply"),
        ("d[x, y] = [[1, 2], [3]]*[x, y] dt", "one length"),
        ("d[x, y] = exp([x, y]) dt", "nothing else"),
        ("d[x, y] = [[1, 2], [3, 4]]^2*[x, y] dt", "nothing else"),
        ("d[x, y] = " + "[[1, 2], [3, 4]]*" * 40 + "[x, y] dt", "limit"),
        ("df(t,T) = f(t,t) dt + dW", "one argument"),
        ("dX = mu(X, t) dt + dW", "unknown mu"),
        ("dx = dB; d(y(t) - s*B) = a dt", "B stands inside"),
        ("d(y(t) - s*W) = a dt", "W stands inside"),
        ("d(y(t)*exp(-s*W)) = b dW", "W stands inside"),
        ("dy = W ∘ dW", "W stands before"),
        (PAIR + "E[dW1*dW2] = rho", "no differential"),
    ],
)
def test_what_cannot_be_converted_is_refused(sde, words):
    with pytest.raises(itoforge.InputError, match=words):
        read_sde(sde)


def test_a_users_own_names_keep_their_meaning():
    model = read_sde("dnoise = corr*(o - noise) dt + d*xi dW; noise(0) = 1")
    assert model.names == ("noise", "noise0", "corr", "o", "d", "xi")


def test_a_logarithm_on_the_left_needs_a_positive_start():
    with pytest.raises(itoforge.InputError, match="S0 > 0"):
        read_sde("d ln S = dW; example S0 = -1")


def test_a_state_with_a_maturity_is_no_short_rate():
    assert read_sde("df(t,T) = s dW; f(0,T) = 0.03").rate is None


def test_the_ito_form_is_shown(capsys):
    sde = "dX = s*X ∘ dW"
    with pytest.raises(SystemExit):
        main(["derive", sde, "--ito", "X^2"])
    module = itoforge.compile(sde)
    for shown in (capsys.readouterr().out, repr(itoforge.model(sde)), module.Model.__doc__):
        assert "Itô form" in shown
        assert "dX = X*s^2/2 dt + X*s dW" in shown
    # The solution is X0*exp(s*W).
    assert module.Model(X0=2, s=0.5).mean(3) == pytest.approx(2 * math.exp(0.25 * 3 / 2))


def test_a_particle_in_a_well_has_its_equipartition():
    model = itoforge.model("noise xi; 2*x'' + 3*x' + 5*x = sqrt(2*3*7)*xi")
    assert model.stationary_variance("x").expr == sp.Rational(7, 5)
    assert model.stationary_variance("xprime").expr == sp.Rational(7, 2)


def test_coefficients_with_no_formula():
    model = itoforge.model(r"unknown a(x, t), b(x); $dX_t = a(X_t, t) dt + b(X_t) \circ dW_t$")
    x, t, dt, dw = sp.symbols("X t dt dW", real=True)
    a, b, u, p = (sp.Function(name, real=True) for name in "abup")
    mu, u, p = a(x, t) + b(x) * b(x).diff(x) / 2, u(x, t), p(x, t)
    pairs = [
        (model.ito("X^2"), (2 * x * mu + b(x) ** 2) * dt + 2 * x * b(x) * dw),
        (model.backward_equation(), -mu * u.diff(x) - b(x) ** 2 * u.diff(x, 2) / 2),
        (model.forward_equation(), (-a(x, t) * p + b(x) * (b(x) * p).diff(x) / 2).diff(x)),
    ]
    for found, expected in pairs:
        assert sp.expand(found.expr.doit() - expected) == 0


def test_what_needs_a_formula_says_so(capsys):
    sde = "unknown mu(x, t); dX = mu(X, t) dt + s dW"
    model = itoforge.model(sde).substitute(s=1)
    for method in (model.mean, model.law, model.solution, lambda: itoforge.compile(sde)):
        with pytest.raises(itoforge.NotDerivable, match=r"needs a formula for mu\(X, t\)"):
            method()
    assert model.ito("2*X").expr.has(model.formula("mu(X, t)"))
    with pytest.raises(SystemExit):
        main(["derive", sde])
    assert "Forward equation" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dg(t,T) = k*(g(t) - g(t,T)) dt + s dW", "stands both"),
        ("dg(t,T) = k*(g(0) - g(t,T)) dt + s dW", "stands both"),
        (r"$dr(t,T) = (r_t - r(t,T)) dt + s dW_t$", "stands both"),
        ("du = a dW1; dG(t,T) = u(t,T) dW2", "stands both"),
        (r"$d\sigma_t = a dW^1_t$; $dG(t,T) = \sigma(t,T) dW^2_t$", "stands both"),
        ("dG(t,T) = (b_1(t,T) - b1(t)) dW", "stands both"),
        ("dG(t,T) = (σ₁(t,T) - sigma_1(t)) dW", "stands both"),
        ("dG(t,T) = s dW; dT = dt", "fixed maturity"),
        ("dx = dW^Q; dy = dW^P", "two measures"),
        ("dx = dW^Q; dy = dW", "two measures"),
        (r"$dx = dW^{\mathbb{Q}}_t$; $dy = dW_t$", "two measures"),
        ("noise xi ito; (ln(x))' = xi", "prime after a bracket"),
    ],
)
def test_rewriting_neither_merges_nor_splits_names(text, message):
    with pytest.raises(itoforge.InputError, match=message):
        read_sde(text)


def test_names_that_cannot_clash_are_read():
    assert read_sde("dG(t,T) = -G dt + aB(t,T) dW").drift == read_sde("dG = -G dt + dW").drift
    assert read_sde("dP = dW^P; dQ = dW^Q").diffusion == sp.eye(2)
