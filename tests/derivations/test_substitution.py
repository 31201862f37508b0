"""The exact check of a solution, and each case of the Riccati equation's stable forms."""

import mpmath as mp
import pytest
import sympy as sp

from itoforge.derivations.affine.bonds import term_structure
from itoforge.derivations.affine.scalar_riccati import ScalarRiccati
from itoforge.derivations.linear_odes.substitution import holds_exactly
from itoforge.derivations.linear_odes.system import Span
from itoforge.derivations.moments.transient import mean
from itoforge.notation import catalogue
from itoforge.notation.reader import read_sde
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import TIME, symbol

c, k, h, u, kappa, sigma = map(symbol, ["c", "k", "h", "u", "kappa", "sigma"])
SLIP = 1 + sp.Rational(1, 10**200)


def test_the_loading_of_cir_is_proved_and_a_tiny_slip_is_not():
    structure = term_structure(catalogue.load("cir").specialised({symbol("lambda"): sp.S.Zero}))
    span, right = Span(structure.maturity, TIME, backward=True), structure.B[0].expr
    for B, holds in ((right, True), (SLIP * right, False)):
        assert holds_exactly(B, 1 - kappa * B - sigma**2 * B**2 / 2, sp.S.Zero, span) == holds


@pytest.mark.parametrize("assume", ["", "k > c^2"])
def test_the_mean_of_an_oscillator_is_proved(assume):
    model = read_sde("dx = v dt; dv = (-2*c*v - k*x) dt + dW", assume)
    x, v = (mean(model, i).expr for i in (0, 1))
    assert x.has(sp.cos if assume else sp.cosh)
    assert holds_exactly(v, -2 * c * v - k * x, symbol("v0"), Span())
    assert not holds_exactly(v, -2 * c * v - SLIP * k * x, symbol("v0"), Span())
    assert not holds_exactly(v, -2 * c * v - k * x, symbol("x0"), Span())


@pytest.mark.parametrize("start", [0, 0.25])
@pytest.mark.parametrize(
    ("inflow", "speed", "bend"),
    [
        (1, 0.25, 0.5),
        (1, 3, 0.5),
        (1, -0.5, 0.125),
        (1, -2, 2),
        (-1, 0.25, 0.5),
        (-1, 1, 0.25),
        (1, 0, 0),
    ],
)
def test_each_case_of_the_stable_forms_solves_the_equation(inflow, speed, bend, start):
    def slopes(_, y):
        return [inflow - speed * y[0] - bend * y[0] ** 2, y[0], y[0] ** 2]

    solved = mp.odefun(slopes, 0, [start, 0, 0])(1)
    point = {c: inflow, k: speed, h: bend, u: start, TIME: 1}
    for domain in (Domain(), Domain().given(c >= 0, h >= 0))[: 2 if inflow > 0 else 1]:
        y = ScalarRiccati(c, k, h, u if start else sp.S.Zero, TIME, domain)
        for n, expected in enumerate([*solved, slopes(1, solved)[0]]):
            if n != 2 or bend or not start:  # From u ≠ 0, ∫y² is found by dividing by h.
                form = y.stable(lambda parts, n=n: parts[n], sp.oo)
                assert float(evaluate(form, point).real) == pytest.approx(expected, rel=1e-12)


def test_a_speed_that_is_assumed_negative_with_no_inflow():
    y = ScalarRiccati(sp.S.Zero, k, h, u, TIME, Domain().given(k < 0, h > 0))
    value = evaluate(y.stable(lambda parts: parts.value, sp.oo), {k: -1, h: 1, u: 0.5, TIME: 1})
    assert float(value) == pytest.approx(float(1 / (1 + mp.exp(-1))))  # the logistic curve
