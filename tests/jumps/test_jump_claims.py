"""True claims on models with jumps hold, false ones are refuted, and the rest get a reason.

The true values are worked by hand from the cumulants of a compound Poisson process.
"""

import pytest

import itoforge
from itoforge.cli.main import main

HOLDS, REFUTED, OPEN = {"proved", "agrees", "confirmed"}, {"refuted"}, {"undecided"}
MERTON = """dS = (r - lam*k)*S dt + s*S dW + (exp(J) - 1)*S dN; intensity dN = lam
jump J ~ Normal(m, v); let k = exp(m + v/2) - 1; assume S0 > 0, s > 0, lam > 0, v > 0"""
GROWTH = "(r - lam*k - s^2/2)"
SUM = "ito_integral(J, u, 0, t, N)"
B = "(1 - exp(-k*T))/k"
# Each model has claims that hold, claims that are refuted, and claims that stay undecided.
CASES = {
    "fading intensity": (
        "dx = dN; intensity dN = b*(1 - t); assume b > 0",
        ["E[x(t)] = x0 + b*(t - t^2/2) given t <= 1"],
        ["t <= 1"],
        ["E[x(t)] >= x0", "E[x(T)] >= x0"],
    ),
    "fading variance": (
        "dx = J dN; intensity dN = l; jump J ~ Normal(0, v*(1 - t)); assume l > 0, v > 0",
        ["Var[x(1)] = l*v/2"],
        ["Var[x(1)] = l*v"],
        ["Var[x(3)] = -3*l*v/2", "Var[x(T)] >= 0"],
    ),
    "poisson": (
        "dx = c dN; intensity dN = lam; assume lam > 0, c > 0",
        [
            "dN*dN = dN",
            "E[N(t)] = lam*t",
            "Cov[N(s), N(t)] = lam*s given s < t",
            "E[N(T) | t] = N(t) + lam*(T - t)",
            "E[exp(u*N(t))] = exp(lam*t*(exp(u) - 1))",
            "x(t) = x0 + c*N(t)",
            "N(t) >= 0",
            "ito_integral(N(u), u, 0, t) = N(t)*(N(t) - 1)/2",
            "E[dN] = lam dt",
        ],
        ["dN*dN = lam dt", "x(t) = x0 + c*lam*t", "Var[x(t)] = 0", "N(t) ~ Normal(lam*t, lam*t)"],
        ["cdf(x0, t) = 1 given t > 0", "reaches(x, x0 + c)", "N(t) <= 5", "diff(N(t), lam) = 0"],
    ),
    "merton": (
        MERTON,
        [
            f"d(log(S)) = {GROWTH} dt + s dW + J dN",
            "dS = r*S dt + s*S dW + (exp(J) - 1)*S(t-)*(dN - lam dt)",
            "dN*dW = 0",
            "dS*dS = s^2*S^2 dt + (exp(J) - 1)^2*S^2 dN",
            "drift(S) = r*S",
            "E[exp(J)] - 1 = k",
            "Var[J] = v",
            "E[S(T) | t] = S*exp(r*(T - t))",
            "Var[log(S(t))] = (s^2 + lam*(m^2 + v))*t",
            f"S(t) = S0*exp({GROWTH}*t + s*W(t) + {SUM})",
            "S(t) > 0",
        ],
        [
            "d(log(S)) = (r + lam*k - s^2/2) dt + s dW + J dN",
            f"d(log(S)) = {GROWTH} dt + s dW + (exp(J) - 1) dN",
            "dS = r*S dt + s*S dW + (exp(J) - 1)*S*(dN + lam dt)",
            f"S(t) = S0*exp({GROWTH}*t + s*W(t) + m*N(t))",
        ],
        [
            "J = m",
            "E[ito_integral(J(T), u, 0, t, N)] = lam*m*t",
            "J ~ Normal(m, v)",
            "E[J*S(t)] = m*S0*exp(r*t)",
            "E[J] = m given J > 0",
            "E[max(J, 0)] = 0",
        ],
    ),
    "kou": (
        "dS = s*S dW + (exp(J) - 1)*S*(dN - lam dt); intensity dN = lam\n"
        "jump J ~ DoubleExponential(p, a, b); assume S0 > 0",
        [
            "E[S(t)] = S0",
            "E[exp(2*J)] = p/(1 - 2*a) + (1 - p)/(1 + 2*b) given 2*a < 1",
            "drift(S) = 0",
        ],
        ["E[J] = p*a + (1 - p)*b"],
        ["E[exp(2*J)] = p/(1 - 2*a) + (1 - p)/(1 + 2*b)", "dS = s*S dW given lam = 0"],
    ),
    "vasicek": (
        "dr = k*(m - r) dt + s dW + J dN; intensity dN = lam; jump J ~ Exponential(h)\n"
        "risk dN = psi; assume k > 0, s > 0, lam > 0, h > 0",
        [
            "E[r(oo)] = m + lam*h/k",
            "Var[r(oo)] = (s^2 + 2*lam*h^2)/(2*k)",
            "risk_neutral(E[N(t)]) = psi*lam*t",
            "risk_neutral(drift(r)) = k*(m - r) + psi*lam*h",
            f"bond_B(0, T) = {B}",
            f"diff(bond_A(0, T), T) = -k*m*{B} + s^2*({B})^2/2 + psi*lam*(1/(1 + h*{B}) - 1)",
            "r(t) = m + (r0 - m)*exp(-k*t) + s*ito_integral(exp(-k*(t - u)), u, 0, t)"
            " + ito_integral(exp(-k*(t - u))*J, u, 0, t, N)",
        ],
        ["E[r(oo)] = m", "risk_neutral(E[N(t)]) = lam*t"],
        ["shape = humped"],
    ),
    "compound": (
        "dx = J dN; intensity dN = lam; jump J ~ Exponential(h); assume lam > 0, h > 0",
        [
            "E[exp(u*x(t))] = exp(u*x0 + lam*t*u*h/(1 - u*h)) given u*h < 1",
            "E[exp(u*x(t))] = oo given u*h > 1, t > 0",
            "d(abs(x0)*x) = abs(x0)*abs(J) dN",
        ],
        [
            "E[exp(u*x(t))] = exp(u*x0 + lam*t*u*h/(1 - u*h))",
            "E[exp(u*x(t))] = oo given u*h > 1",
        ],
        [],
    ),
    "cir": (
        "dr = k*(m - r) dt + s*sqrt(r) dW + J dN; intensity dN = lam; jump J ~ Gamma(a, h)\n"
        "assume k > 0, m > 0, s > 0",
        ["E[r(t)] = r0*exp(-k*t) + (m + lam*a*h/k)*(1 - exp(-k*t))", "r(t) >= 0"],
        ["d(r^2) = (2*r*k*(m - r) + s^2*r) dt + 2*s*r*sqrt(r) dW + 2*r*J dN"],
        ["reaches(r, 0) given 2*k*m < s^2"],
    ),
    "hawkes": (
        "dy = b*(c - y) dt + a dN; intensity dN = y; assume b > a, a > 0, c > 0, y0 > 0",
        ["E[y(oo)] = b*c/(b - a)", "E[dN | t] = y dt", "E[N(t)] = integral(E[y(u)], u, 0, t)"],
        ["E[N(t)] = y0*t", "d(y^2) = 2*y*b*(c - y) dt + 2*a*y dN"],
        [],
    ),
    "bates": (
        "dS = r*S dt + sqrt(v)*S dW1 + (exp(J) - 1)*S*(dN - lam dt)\n"
        "dv = k*(h - v) dt + xi*sqrt(v) dW2; dW1*dW2 = rho dt; intensity dN = lam\n"
        "jump J ~ Normal(m, q); assume k > 0, h > 0, xi > 0, S0 > 0",
        ["E[S(t)] = S0*exp(r*t)", "dS*dv = rho*xi*v*S dt", "v(oo) ~ Gamma(2*k*h/xi^2, xi^2/(2*k))"],
        ["drift(log(S)) = r - v/2"],
        [],
    ),
    "doubling": (
        "dx = x*(dN - lam dt); intensity dN = lam; assume lam > 0, x0 > 0",
        ["x(t) = x0*2^N(t)*exp(-lam*t)"],
        ["x(t) = x0*exp(-lam*t)"],
        ["E[x(oo)] = x0", "N(t)^2 >= N(t)"],
    ),
    "default": (
        "dS = s*S dW - S dN; intensity dN = lam; assume lam > 0, S0 > 0, s > 0",
        ["E[S(t)] = S0*exp(-lam*t)"],
        [],
        ["S(t) > 0", "d(log(S)) = -s^2/2 dt + s dW"],
    ),
    "timed": (
        "dx = dN - dM; intensity dN = a*t; intensity dM = b; assume a > 0, b > 0",
        ["dN*dM = 0", "E[x(T) | t] = x + a*(T^2 - t^2)/2 - b*(T - t)", "Cov[N(t), M(t)] = 0"],
        ["Var[x(t)] = a*t^2/2 - b*t"],
        [],
    ),
}


def verdicts(tmp_path, sde, claims):
    path = tmp_path / "claims.ito"
    path.write_text("\n".join([sde, *(f"claim c{n}: {c}" for n, c in enumerate(claims))]))
    return dict(zip(claims, itoforge.check(path, workers=1), strict=True))


@pytest.mark.parametrize("name", CASES)
def test_verdicts(name, tmp_path):
    sde, *groups = CASES[name]
    kinds = zip(groups, (HOLDS, REFUTED, OPEN), strict=True)
    expected = {claim: kind for group, kind in kinds for claim in group}
    found = verdicts(tmp_path, sde, list(expected))
    wrong = [
        f"{c}: {v.verdict}, {v.reason}" for c, v in found.items() if v.verdict not in expected[c]
    ]
    assert not wrong, "\n".join(wrong)
    assert not [v.reason for v in found.values() if "Error" in (v.reason or "")]


def test_a_compensator_with_the_wrong_sign_is_repaired(tmp_path, capsys):
    path = tmp_path / "claims.ito"
    path.write_text(f"{MERTON}\nclaim c: d(log(S)) = (r + lam*k - s^2/2) dt + s dW + J dN")
    with pytest.raises(SystemExit):
        main(["check", str(path), "--workers", "1"])
    assert f"repair: d(log(S)) = {GROWTH} dt + s dW + J dN" in capsys.readouterr().out
