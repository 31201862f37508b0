"""No public operation gives a model with jumps the answer of the same model without them.

An operation may refuse, or give another answer. The laws have numbers for arguments, so that both
models take the same parameters.
"""

import inspect
import warnings

import numpy as np
import pytest

import itoforge
from itoforge.api.symbolic import SymbolicModel
from itoforge.cli.main import COMMANDS, main
from itoforge.codegen.python.names import METHODS
from itoforge.notation.claim_words import CLAIM_WORDS

# Each model: its first equation, the jump in it, its other statements, and those of the jump.
MODELS = {
    "gaussian": (
        "dr = k*(m - r) dt + s dW",
        "J dN",
        "assume k > 0, s > 0; example r0 = 0.03, k = 0.5, m = 0.04, s = 0.01",
        "intensity dN = 2; jump J ~ Exponential(0.01)",
    ),
    "root": (
        "dr = k*(m - r) dt + s*sqrt(r) dW",
        "0.01 dN",
        "assume k > 0, m > 0, s > 0; example r0 = 0.03, k = 0.5, m = 0.04, s = 0.1",
        "intensity dN = 1 + 10*r",
    ),
    "price": (
        "dS = r*S dt + s*S dW",
        "(exp(J) - 1)*S dN",
        "asset S; rate r; assume S0 > 0, s > 0; example S0 = 1, r = 0.03, s = 0.2",
        "intensity dN = 1; jump J ~ Normal(0.1, 0.04)",
    ),
}
BONDS = {"bond", "zero_rate", "forward_rate", "long_yield", "bond_coefficients", "coupon_bond"}
BONDS |= {"par_rate", "simple_forward_rate", "riccati_equations", "mc_bond", "sensitivities"}
# What these jumps really leave as it is: the speed of the mean, and bonds at a constant rate.
UNMOVED = {"gaussian": {"half_life"}, "root": set(), "price": {*BONDS, "integrated_rate_law"}}
REFUSALS = (itoforge.NotDerivable, ValueError, AttributeError)


def pair(name):
    equation, jump, others, of_jump = MODELS[name]
    return f"{equation} + {jump}; {others}; {of_jump}", f"{equation}; {others}"


def dropped(operations, with_jumps, without):
    """The operations that answer both models alike."""
    same = set()
    for name, operation in operations.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if repr(operation(with_jumps)) == repr(operation(without)):
                    same.add(name)
        except REFUSALS:
            continue
    return same


def calling(name, arguments=(), **keywords):
    return lambda subject: getattr(subject, name)(*arguments, **keywords)


@pytest.mark.parametrize("name", MODELS)
def test_symbolic_methods(name):
    models = [itoforge.model(sde) for sde in pair(name)]
    [x] = models[0].states
    arguments = {"ito": [f"{x}^2"], "dynamics": [f"2*{x}"], "expectation": [f"{x}^2"]}
    arguments |= {"moment": [3], "stationary_moment": [2], "transform": ["u"], "reaches": [0]}
    methods = {n for n, _ in inspect.getmembers(SymbolicModel, inspect.isfunction) if n[0] != "_"}
    operations = {n: calling(n, arguments.get(n, ())) for n in methods - {"formula"}}
    operations |= {"substitute": calling("substitute", s=1), "latex": calling("_repr_latex_")}
    assert dropped(operations, *models) <= UNMOVED[name]
    assert dropped(operations, models[1], models[1]) >= {"mean", "ito", "law", "bond"}


SAMPLE = {"paths": 256, "seed": 1, "steps": 8}
GENERATED = {
    **{n: calling(n, [1.0]) for n in ("mean", "variance", "bond", "zero_rate", "forward_rate")},
    **{n: calling(n) for n in ("stationary_mean", "stationary_variance", "half_life")},
    **{n: calling(n, [0.05, 1.0]) for n in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf")},
    **{n: calling(n, [0.05]) for n in ("stationary_pdf", "stationary_logpdf", "stationary_cdf")},
    **{n: calling(n, [0.5, 1.0]) for n in ("covariance", "transform", "log_transform")},
    **{n: calling(n, [0.04, 3.0]) for n in ("coupon_bond", "cap", "floor")},
    "moment": calling("moment", [3, 1.0]),
    "stationary_moment": calling("stationary_moment", [3]),
    "long_yield": calling("long_yield"),
    "bond_coefficients": calling("bond_coefficients", [1.0]),
    "par_rate": calling("par_rate", [3.0]),
    "simple_forward_rate": calling("simple_forward_rate", [1.0, 2.0]),
    "bond_option": calling("bond_option", ["call", 0.9, 1.0, 3.0]),
    "swaption": calling("swaption", ["payer", 0.04, 1.0, 3.0]),
    "bermudan_swaption": calling("bermudan_swaption", ["payer", 0.04, [1.0, 2.0], 3.0]),
    "option": calling("option", ["call", 1.0, 1.0]),
    "from_curve": calling("from_curve", [None]),
    "sensitivities": calling("sensitivities", ["bond", 1.0]),
    "simulate": calling("simulate", [1.0], backend="numpy", **SAMPLE),
    "mc_bond": calling("mc_bond", [1.0], backend="numpy", **SAMPLE),
    "mc_moment": calling("mc_moment", [2, 1.0], backend="numpy", **SAMPLE),
    "mc_expectation": calling("mc_expectation", [np.square, 1.0], backend="numpy", **SAMPLE),
    "mc_price": calling("mc_price", [np.square, 1.0], backend="numpy", **SAMPLE),
}


@pytest.mark.parametrize("name", MODELS)
def test_generated_methods(name):
    assert GENERATED.keys() >= {*METHODS}
    modules = [itoforge.compile(sde) for sde in pair(name)]
    models = [module.Model(**module.EXAMPLE) for module in modules]
    assert dropped(GENERATED, *models) <= UNMOVED[name]


FLAGS = {
    "derive": [],
    "price": [],
    "simulate": ["--paths", "64", "--steps", "4", "--seed", "1", "--backend", "numpy"],
}


def printed(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main([*arguments])
    output = capsys.readouterr()
    return end.value.code, output.out, output.err


@pytest.mark.parametrize("command", FLAGS)
def test_commands(command, capsys):
    # The other commands take no model, or only call what the tests beside this one call.
    assert {*COMMANDS} - {*FLAGS} == {"audit", "build", "check", "fit", "generate", "models"}
    (code, first, error), (plain_code, second, _) = (
        printed(capsys, command, sde, *FLAGS[command]) for sde in pair("gaussian")
    )
    assert plain_code == 0
    assert (code == 2 and "jumps" in error) or first.splitlines()[-3:] != second.splitlines()[-3:]


def test_fit_and_audit():
    rates = 0.04 + 0.01 * np.sin(np.arange(200) / 7) + 0.001 * np.cos(np.arange(200) * 2.1)
    with_jumps, without = pair("gaussian")
    for method in ("exact", "euler", "gmm"):
        with pytest.raises(itoforge.NotDerivable, match="jumps"):
            itoforge.fit(with_jumps, rates, step=1 / 12, method=method)
    curve = itoforge.runtime.Curve([1, 2, 5, 10, 20], [0.03, 0.033, 0.037, 0.04, 0.041])
    fits = {"fit_curve": lambda sde: itoforge.fit_curve(sde, curve, fixed={"s": 0.01}).parameters}
    assert not dropped(fits, with_jumps, without)
    plain = itoforge.compile(without).Model
    for quantity in ("mean", "variance", "bond", "pdf"):

        def function(r0, k, m, s, t=None, T=None, x=None, quantity=quantity):
            times = [value for value in (x, t, T) if value is not None]
            return getattr(plain(r0=r0, k=k, m=m, s=s), quantity)(*times)

        try:
            assert not itoforge.audit(function, with_jumps, quantity, points=5).passed
        except REFUSALS as refusal:
            assert "jumps" in str(refusal)


B = "(1 - exp(-k*T))/k"
A = f"(m - s^2/(2*k^2))*({B} - T) - s^2*({B})^2/(4*k)"
MEAN, VARIANCE = "m + (r0 - m)*exp(-k*t)", "s^2*(1 - exp(-2*k*t))/(2*k)"
# Each is true without the jumps, and false with them.
CLAIMS = {
    "gaussian": [
        f"E[r(t)] = {MEAN}",
        f"Var[r(t)] = {VARIANCE}",
        f"Cov[r(t), r(t)] = {VARIANCE}",
        f"r(t) = {MEAN} + s*ito_integral(exp(-k*(t - u)), u, 0, t)",
        "drift(r^2) = 2*r*k*(m - r) + s^2",
        "dr = k*(m - r) dt + s dW",
        "dr*dr = s^2 dt",
        f"risk_neutral(E[r(t)]) = {MEAN}",
        f"bond(T) = exp({A} - r0*{B})",
        f"zero_rate(T) = (r0*{B} - ({A}))/T given T > 0",
        f"forward_rate(T) = diff(r0*{B} - ({A}), T)",
        f"bond_A(0, T) = {A}",
        f"r(t) ~ Normal({MEAN}, {VARIANCE})",
        f"pdf(y, t) = exp(-(y - ({MEAN}))^2/(2*{VARIANCE}))/sqrt(2*pi*{VARIANCE}) given t > 0",
        f"cdf({MEAN}, t) = 1/2 given t > 0",
        "limit(E[r(t)], t, oo) = m",
        f"E[integral(r(u), u, 0, T)] = m*T + (r0 - m)*{B}",
        "substitute(E[r(t)], r0, m) = m",
        f"E[exp(r(t))] = exp({MEAN} + {VARIANCE}/2)",
    ],
    "root": [
        "r(t) ~ s^2*(1 - exp(-k*t))/(4*k)*NoncentralChiSquare(4*k*m/s^2,"
        " 4*k*r0*exp(-k*t)/(s^2*(1 - exp(-k*t))))",
        "r(oo) ~ Gamma(2*k*m/s^2, s^2/(2*k))",
        "reaches(r, 0) given 2*k*m < s^2, r0 > 0",
        "limit(bond_B(0, T), T, oo) = 2/(k + sqrt(k^2 + 2*s^2))",
    ],
    "price": [
        "S(t) ~ LogNormal(log(S0) + (r - s^2/2)*t, s^2*t)",
        "S(t) = S0*exp((r - s^2/2)*t + s*W(t))",
        "E[log(S(t))] = log(S0) + (r - s^2/2)*t",
    ],
}
# These words are algebra, or ask what the jumps above do not change.
OTHER_WORDS = {"real_part", "imaginary_part", "diffusion", "absorbed", "recurrent", "explodes"}


def verdicts(tmp_path, sde, claims):
    path = tmp_path / "claims.ito"
    path.write_text("\n".join([sde, *(f"claim c{n}: {c}" for n, c in enumerate(claims))]))
    return dict(zip(claims, (v.verdict for v in itoforge.check(path, workers=1)), strict=True))


@pytest.mark.parametrize("name", MODELS)
def test_claims(name, tmp_path):
    written = " ".join(claim for claims in CLAIMS.values() for claim in claims)
    assert {word for word in CLAIM_WORDS if word not in written} <= OTHER_WORDS
    with_jumps, without = (verdicts(tmp_path, sde, CLAIMS[name]) for sde in pair(name))
    assert {c for c, verdict in without.items() if verdict not in ("proved", "confirmed")} == set()
    may_hold = {c for c in with_jumps if c.startswith("reaches")}
    assert {c for c, v in with_jumps.items() if v not in ("refuted", "undecided")} <= may_hold


def test_claims_that_the_jumps_make_true_are_not_refuted(tmp_path):
    sde = "dx = s*x dW + J dN; intensity dN = 2; jump J ~ Normal(-1, 1); assume x0 > 0"
    true = ["E[N(t)] = 2*t", "E[x(t)] = x0 - 2*t", "reaches(x, -1)"]
    assert "refuted" not in verdicts(tmp_path, sde, true).values()
    false = ["x(t) >= 0", "x(t) >= 0 given s = 1", "not reaches(x, -1)", "absorbed(x, 0)"]
    assert {*verdicts(tmp_path, sde, false).values()} <= {"refuted", "undecided"}
