"""Bound names that the model depends on, and integrands with narrow parts."""

import mpmath as mp
import pytest
import sympy as sp

from itoforge.notation.reader import read_file
from itoforge.verification.driver import judge_all
from itoforge.verification.numerics.enclosure import enclose

REVERTING = """dr = k*(m - r) dt + s dW
rate r
assume k > 0, s > 0
let grown(t) = exp(m*t)
let mean(m) = E[r(1)]
let left(t) = T - t
let spread(t) = Var[r(t)]
"""
GEOMETRIC = "dS = m*S dt + s*S dW\nassume S0 > 0, s > 0\n"
SPRING = "dX = V dt\ndV = -X dt + dW\n"
JUMPING = "dx = J dN\nintensity dN = lam\njump J ~ Normal(a, 1)\n"
CASES = [
    (REVERTING, "integral(diff(E[r(1)], m), m, 0, 2) = 2 - 2*exp(-k)", "proved"),
    (REVERTING, "integral(E[r(1)], r0, 0, 1) = E[r(1)]", "refuted"),
    (REVERTING, "integral(grown(1), m, 0, 1) = exp(1) - 1", "proved"),
    (REVERTING, "integral(spread(s), s, 0, t) = integral(Var[r(u)], u, 0, t)", "proved"),
    (REVERTING, "integral(E[r(oo)], k, -1, 1) = 2*m", "undecided"),
    (REVERTING, "diff(substitute(E[r(1)], m, 0), m) = 0", "proved"),
    (REVERTING, "mean(0) = E[r(1)]", "undecided"),
    (REVERTING, "mean(m) = E[r(1)]", "proved"),
    (REVERTING, "substitute(left(t), T, 1) = T - t given T > 0", "undecided"),
    (REVERTING, "integral(bond(t, T), r, 0, 1) = bond(t, T)", "undecided"),
    (REVERTING, "integral(substitute(drift(r), r, y), y, 0, 2) = 2*k*(m - 1)", "proved"),
    (REVERTING, "integral((r - E[r(oo)])*pdf(r, oo), r, -oo, oo) = 0", "proved"),
    (REVERTING, "diff(bond(1, 2), r) = 0", "undecided"),
    (REVERTING, "diff(W(t)^2, W) = 0", "undecided"),
    (GEOMETRIC, "integral(drift(S), S, 0, 1) = 0", "undecided"),
    (GEOMETRIC, "integral(S(1), m, 0, 1) = S(1)", "undecided"),
    (GEOMETRIC, "substitute(S(t), m, 0) = S(t)", "undecided"),
    (GEOMETRIC, "diff(E[S(2) | 1], m) = S(1)*exp(m)", "undecided"),
    (GEOMETRIC, "E[diff(E[S(t) | t], m)] = 0", "undecided"),
    (GEOMETRIC, "diff(E[S(T) | t], m) = (T - t)*E[S(T) | t]", "proved"),
    (SPRING, "diff(X, t) = V", "proved"),
    (SPRING, "diff(t*X, t) = X", "undecided"),
    (SPRING, "diff(t*X(t)*V(t), t) = X(t)*V(t) + t*V(t)^2", "undecided"),
    ("dX = -X dt\nassume X0 = 1\n", "diff(X, t) = 0", "refuted"),
    (JUMPING, "substitute(d(x), J, 0) = J dN", "undecided"),
    ("dx = dt + 2*sqrt(x) dW\nassume x0 = 1\n", "E[exp(2*x(1)/3)] = oo", "proved"),
    ("", "diff(integral(abs(y - u), u, 0, 1), y, 2) = 2 given y > 0, y < 1", "proved"),
    ("", "integral(max(0, 1 - abs(100*exp(u) - 130)), u, -1, 1) = 0", "refuted"),
]


@pytest.mark.parametrize(("model", "claim", "expected"), CASES, ids=[case[1] for case in CASES])
def test_the_verdict_is_right_or_withheld(tmp_path, model, claim, expected):
    path = tmp_path / "claim.ito"
    path.write_text(f"model one\n{model}claim c: {claim}\n", encoding="utf-8")
    [found] = judge_all(read_file(path), diagnose=False)
    assert found.verdict == expected, found.reason
    assert "disagree" not in (found.reason or "") or found.simulation


U = sp.Symbol("u", real=True)
PEAK = sp.exp(-(10**8) * (U - sp.Rational(37, 100)) ** 2)


@pytest.mark.parametrize(
    ("f", "lower", "upper", "expected"),
    [
        (sp.Max(0, 1 - 100 * abs(sp.log(U / 100))) / U, 1, sp.oo, 0.01),
        ((1 + PEAK) * (1 + U), 0, 1, 1.5 + 1.37e-4 * mp.sqrt(mp.pi)),
        ((1 + PEAK) * (1 + U), 1, 0, -1.5 - 1.37e-4 * mp.sqrt(mp.pi)),
        (sp.sign(sp.exp(U) - 2), 0, 1, 1 - 2 * mp.log(2)),
        (1 / sp.cosh(U), -sp.oo, sp.oo, mp.pi),
        (sp.log(U), 0, 1, -1),
        (sp.exp(-(U**2)) * sp.cos(U), -sp.oo, sp.oo, mp.sqrt(mp.pi) * mp.exp(-0.25)),
    ],
)
def test_quadrature_sees_kinks_and_narrow_peaks(f, lower, upper, expected):
    [ball] = enclose([sp.Integral(f, (U, lower, upper))], {}, 28)
    assert float(ball.value) == pytest.approx(float(expected), rel=1e-11)
