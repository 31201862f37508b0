"""Jumps as they are typed, in plain text and in LaTeX, and what they imply for the domain."""

import pickle

import mpmath
import pytest
import sympy as sp

import itoforge
from itoforge.files.errors import InputError
from itoforge.notation.doubts import ReadingWarning
from itoforge.notation.reader import read_sde
from itoforge.notation.source_text import source_text
from itoforge.sde.generator import generator
from itoforge.sde.size_laws import DoubleExponential, Exponential, Gamma, LogNormal, Normal
from itoforge.symbolic.symbols import symbol

S, J, K, x, y, v, a, b, c, m, s, lam, psi = map(
    symbol, ["S", "J", "K", "x", "y", "v", "a", "b", "c", "m", "s", "lam", "psi"]
)
LINES = "; intensity dN = lam; jump J ~ Normal(m, s^2)"
MERTON = "dS = a*S dt + b*S dW + (exp(J) - 1)*S dN" + LINES
SVCJ = """dx = (a - v/2) dt + sqrt(v) dW1 + K dM + c dN
dv = b*(s - v) dt + c*sqrt(v) dW2 + J dM
intensity dM = lam + psi*v
intensity dN = lam*exp(-t)
jump J ~ Gamma(2, m)
jump K ~ Normal(a*J, s^2)
risk dM = 1 + psi"""


def implies(model, *conditions):
    return all(model.domain.implies(condition) for condition in conditions)


def test_a_jump_term_holds_its_intensity_its_changes_and_its_sizes():
    model = read_sde(MERTON)
    [jump] = model.jumps
    assert (jump.counter, jump.intensity, jump.changes) == ("N", lam, (S * (sp.exp(J) - 1),))
    assert jump.sizes == ((J, Normal(m, s**2)),)
    assert (model.drift, model.noises) == ((a * S,), ("W",))
    assert [*map(str, model.parameters)] == ["S0", "a", "b", "lam", "m", "s"]


@pytest.mark.parametrize(
    "written",
    [
        "dS = a*S(t-) dt + b*S(t-) dW + (exp(J) - 1)*S(t-) dN(t)" + LINES,
        "dS/S(t^-) = a dt + b dW + (exp(J_t) - 1) dN_t" + LINES,
        "dS = S*(a dt + b dW + Y dN); let Y = exp(J(t)) - 1" + LINES,
        r"$dS_t = a S_t\,dt + b S_t\,dW_t + (e^{J} - 1) S_{t-}\,dN_t$" + LINES,
        r"$\frac{dS_t}{S_{t^-}} = a\,dt + b\,dW_t + (e^{J_t} - 1)\,dN_t$;"
        r"intensity $dN_t$ = lam; jump $J \sim \mathcal{N}(m, s^2)$",
        r"$dS(t) = S(t-)\left(a\,dt + b\,dW(t) + (e^J - 1)\,dN(t)\right)$" + LINES,
    ],
)
def test_other_spellings_give_the_same_model(written):
    assert read_sde(written) == read_sde(MERTON)


def test_any_letter_is_a_counter_once_it_has_an_intensity():
    for name in ("Z", "q", "W2", "pi_1"):
        model = read_sde(f"dx = b dW + a d{name}; intensity d{name} = lam")
        assert model.noises == ("W",)
        assert [(jump.counter, jump.changes) for jump in model.jumps] == [(name, (a,))]


def test_a_compensator_takes_the_mean_of_the_size():
    model = read_sde("dS = a*S dt + (exp(J) - 1)*S*(dN - lam dt)" + LINES)
    assert sp.expand(model.drift[0] - S * (a - lam * (sp.exp(m + s**2 / 2) - 1))) == 0
    assert sp.expand(generator(model, S)) == a * S


def test_several_counters_move_several_states():
    model = read_sde(SVCJ)
    first, second = model.jumps
    assert (first.changes, second.changes) == ((K, J), (c, 0))
    assert first.sizes == ((J, Gamma(2, m)), (K, Normal(a * J, s**2))) and not second.sizes
    assert not model.is_time_homogeneous
    assert model.risk_neutral.jumps[0].intensity == (lam + psi * v) * (1 + psi)
    assert not model.risk_neutral.has_price_of_risk
    assert model.specialised({m: sp.Integer(3)}).jumps[0].sizes[0].law == Gamma(2, 3)


@pytest.mark.parametrize("sde", [MERTON, SVCJ])
def test_a_model_survives_its_own_text_and_a_pickle(sde):
    model = read_sde(sde)
    assert read_sde(model.source) == model == pickle.loads(pickle.dumps(model))
    assert read_sde(source_text(model)).jumps == model.jumps


def test_a_substitution_and_the_typeset_model_keep_the_jumps():
    model = itoforge.model(MERTON).substitute(m=0)
    assert "jump J ~ Normal(0, s^2)" in repr(model)
    assert all(word in model._repr_latex_() for word in ("dN", "intensity", "Normal"))


def test_a_users_own_names_keep_their_meaning():
    model = read_sde("dx = jump*(intensity - x)*N*dN dt + J*Normal*(1 + x) dW")
    assert not model.jumps
    assert {"jump", "intensity", "N", "dN", "J", "Normal"} <= {*map(str, model.parameters)}
    model = read_sde("dx = jump dN; intensity dN = intensity; jump jump ~ Gamma(Gamma, 1)")
    assert model.jumps[0].sizes == ((symbol("jump"), Gamma(symbol("Gamma"), 1)),)


def test_the_jumps_imply_conditions():
    kou = "dS = S*(exp(J) - 1) dN; intensity dN = lam; jump J ~ DoubleExponential(a, b, c)"
    assert implies(read_sde(kou), lam >= 0, a >= 0, a <= 1, b > 0, b < 1, c > 0)
    assert not implies(read_sde(kou), c < 1)
    assert implies(read_sde(SVCJ), lam >= 0, psi >= 0, m > 0)
    assert implies(read_sde("dx = (a - x) dt + sqrt(x) dW + c dN; intensity dN = 1"), c >= 0)


def test_an_intensity_keeps_its_state_positive():
    hawkes = read_sde("dx = b*(a - x) dt + c dN; intensity dN = x")
    assert hawkes.bounds == ((0, sp.oo),)
    assert implies(hawkes, a * b >= 0, c >= 0, symbol("x0") >= 0)


@pytest.mark.parametrize(
    ("change", "law", "lower"),
    [
        ("J", "Normal(m, s^2)", -sp.oo),
        ("J*x", "Normal(m, s^2)", -sp.oo),
        ("-J", "Exponential(m)", -sp.oo),
        ("c*J", "Exponential(m)", -sp.oo),
        ("J", "Exponential(m)", 0),
        ("(exp(J) - 1)*x", "Normal(m, s^2)", 0),
        ("(J - 1)*x", "LogNormal(m, s^2)", 0),
    ],
)
def test_a_bound_holds_only_if_the_jumps_keep_to_it(change, law, lower):
    sde = f"dx = a*x dt + b*x dW + ({change}) dN; intensity dN = lam; jump J ~ {law}"
    assert read_sde(sde, "x0 > 0").bounds == ((lower, sp.oo),)


@pytest.mark.parametrize(
    ("sde", "message"),
    [
        ("dx = a dt + J dN", "dN has no intensity.*intensity dN ="),
        (r"$dx_t = a\,dt + J\,dN_t$", "dN has no intensity"),
        ("dx = x*(a dt + J*dq(t))", "dq has no intensity"),
        ("dx = a dt + b dL_t", "Lévy process"),
        (r"$dx = a\,dt + \int z\,\tilde N(dt, dz)$", "Lévy measure"),
        ("dx = a dt + z*N(dt, dz)", "Lévy measure"),
        ("dx = a dt + b dB^H", "fractional"),
        ("dx = a*x(t - c) dt + b dW", "delay"),
        ("dx = a dt + J dZ; jump J ~ Exponential(m)", "intensity dZ"),
        ("dx = J dNtilde + J dN" + LINES, r"dN - lam dt"),
        ("dx = -lam*J dt + J dN" + LINES, "multiplies dt"),
        ("dx = x*(J dt + J dN)" + LINES, "multiplies dt"),
        ("dx = J*(dW + dN)" + LINES, "multiplies dW"),
        ("dx = a dN" + LINES, "no jump has the size J"),
        ("dx = a dW; intensity dN = lam", "moves no state"),
        ("dx = N dt + J dN" + LINES, "state of its own"),
        ("dx = J dN; rate x + J" + LINES, "only at a jump"),
        ("dx = J dN; assume J > 0" + LINES, "size of a jump"),
        ("dx = J dN; intensity dN = 2" + LINES, "declared twice"),
        ("dx = a dt; intensity dx = lam", "already has a meaning"),
        ("dx = a dN; intensity N = lam", "write intensity dN"),
        ("dx = J dN; intensity dN = 1; jump J ~ Cauchy(0, 1)", "the laws are Normal"),
        ("dx = J dN; intensity dN = 1; jump J ~ Normal(0)", r"Normal\(mean, variance\)"),
        ("dx = J dN; intensity dN = 1; jump J ~ Normal(J, 1)", "not declared above"),
        ("dx = J dN; intensity dN = 1; jump J ~ Exponential(-1)", "is no law"),
        ("dx = exp(J) dN; intensity dN = 1; jump J ~ Exponential(10)", "no finite mean"),
        ("dx = a dN; intensity dN = -1", "may be negative"),
        ("dx = b dW + a dN; intensity dN = x", r"max\(x, 0\)"),
        ("dx = sqrt(x) dW + J dN" + LINES, "may take x below 0"),
        ("dx = sqrt(x*(1 - x)) dW + dN; intensity dN = 1", "may take x above 1"),
        ("dx = -x dt + J dN; intensity dN = x; jump J ~ Normal(1, 1)", "may take x below 0"),
        ("dx = log(1 + J) dN" + LINES, "may be negative"),
    ],
)
def test_what_cannot_be_read_is_named(sde, message):
    with pytest.raises(InputError, match=message):
        read_sde(sde)


def test_a_tilde_on_a_counter_is_doubted():
    with pytest.warns(ReadingWarning, match="compensated"):
        read_sde("dx = a dNtilde; intensity dNtilde = lam")


def exponential(z, mean):
    return mpmath.exp(-z / mean) / mean if z > 0 else 0


@pytest.mark.parametrize(
    ("law", "density"),
    [
        (Normal(*sp.S((-0.25, 0.25))), lambda z: mpmath.npdf(z, -0.25, 0.5)),
        (Gamma(*sp.S((3, 0.5))), lambda z: z**2 * exponential(z, 0.5) * 2),
        (Exponential(sp.S(0.5)), lambda z: exponential(z, 0.5)),
        (
            DoubleExponential(*sp.S((0.25, 0.5, 0.75))),
            lambda z: exponential(z, 0.5) / 4 + 3 * exponential(-z, 0.75) / 4,
        ),
        (
            LogNormal(*sp.S((-0.25, 0.25))),
            lambda z: mpmath.npdf(mpmath.log(z), -0.25, 0.5) / z if z > 0 else 0,
        ),
    ],
)
def test_moments_and_generating_functions_match_quadrature(law, density):
    for n, tilt in [(1, 0), (2, 0), (5, 0), (0, 0.5), (3, -0.5)][
        : 3 if type(law) is LogNormal else 5
    ]:
        expected = mpmath.quad(
            lambda z, n=n, tilt=tilt: z**n * mpmath.exp(tilt * z) * density(z),
            [-mpmath.inf, -3, 0, 1, 3, 10, mpmath.inf],
        )
        assert float(law.tilted(sp.S(n), sp.S(tilt))) == pytest.approx(float(expected), rel=1e-9)
    for own, (lower, upper) in law.densities(x):
        point = 0.7 if upper > 0 else -0.7
        assert lower < point and float(own.subs(x, point)) == pytest.approx(float(density(point)))
