"""Schemes, laws and calibration agree on structure, and none of them drops a term."""

import math
from dataclasses import dataclass, replace

import pytest
import sympy as sp
from scipy import stats

import itoforge
from itoforge.api.sources import load_model
from itoforge.calibration.estimation import _has_law
from itoforge.derivations.affine.riccati import riccati_system
from itoforge.derivations.laws.transition import transition_law
from itoforge.derivations.moments.equations import raw_flow
from itoforge.derivations.moments.transient import variance, with_integral
from itoforge.derivations.schemes.selection import schemes
from itoforge.derivations.survey import survey
from itoforge.sde.generator import generator
from itoforge.sde.structure import is_gaussian
from itoforge.sde.terms import Separated, Term
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import symbol

SHIFTED = "dx = k*(x-c)*(m-(x-c)) dt + s*(x-c)^(3/2) dW"
k, m, s, x = map(symbol, "kmsx")


@pytest.mark.parametrize(
    ("sde", "is_known"),
    [
        ("dx = k*(m - x) dt + s dW", True),
        ("dx = k*(x - c) dt + s*(x - c) dW", True),
        ("dx = k*(m - log(x))*x dt + s*x dW", True),
        ("dx = k*(m - x) dt + s*sqrt(x - c) dW", True),
        ("dx = k*x*(m - x) dt + s*x^(3/2) dW", True),
        (SHIFTED, True),
        ("dx = k*(m - x) dt + s*x dW", False),
        ("dx = k*(m - x) dt + s*(x - c)^(3/2) dW", False),
        ("dx = -x^3 dt + s dW", False),
    ],
)
def test_an_exact_scheme_a_law_and_a_likelihood_go_together(sde, is_known):
    model = load_model(sde).as_diffusion()
    assert any(scheme.name == "exact" for scheme in schemes(model)) == is_known
    assert _has_law(model) == is_known
    if is_known:
        assert transition_law(model).density.expr.has(s)
    else:
        with pytest.raises(NotDerivable):
            transition_law(model)


def test_the_shifted_three_halves_law_is_the_reciprocal_of_a_chi_square():
    k, m, s, c, x0, t = 0.7, 0.4, 0.5, -0.2, 0.3, 1.3
    # y = 1/(x - c) has dy = (k + s^2 - k*m*y) dt - s*sqrt(y) dW.
    decay = math.exp(-k * m * t)
    scale = s**2 * (1 - decay) / (4 * k * m)
    y = stats.ncx2(4 * (k + s**2) / s**2, decay / (x0 - c) / scale, scale=scale)
    model = itoforge.compile(SHIFTED).Model(k=k, m=m, s=s, c=c, x0=x0)
    for point in (-0.05, 0.2, 0.9):
        assert model.pdf(point, t) == pytest.approx(y.pdf(1 / (point - c)) / (point - c) ** 2)
        assert model.cdf(point, t) == pytest.approx(y.sf(1 / (point - c)))
    assert model.pdf(c - 0.1, t) == 0


def test_a_power_of_the_distance_below_a_bound_has_a_scheme_and_the_mirrored_law():
    model = load_model("dx = -k*(c-x)*(m-(c-x)) dt + s*(c-x)^(3/2) dW").as_diffusion()
    assert any(scheme.name == "exact" for scheme in schemes(model))
    law = transition_law(model)
    assert law.family.support() == (-sp.oo, symbol("c"))
    values = {"k": 0.7, "m": 0.4, "s": 0.5, "c": 0.2, "x0": -0.3, "t": 1.3}
    # y = 1/(c - x) has dy = (k + s^2 - k*m*y) dt + s*sqrt(y) dW, from y = 2.
    decay = math.exp(-0.28 * 1.3)
    scale = 0.25 * (1 - decay) / (4 * 0.28)
    y = stats.ncx2(4 * 0.95 / 0.25, 2 * decay / scale, scale=scale)
    for point in (0.05, -0.2, -0.9):
        density = law.density.expr.subs(law.variable, point)
        found = float(density.subs({p: values[p.name] for p in density.free_symbols}))
        assert found == pytest.approx(y.pdf(1 / (0.2 - point)) / (0.2 - point) ** 2)


@dataclass(frozen=True)
class UnitJumps(Term):
    """The one state rises by 1 at the rate 3."""

    name = "unit jumps"

    def applied(self, f):
        return 3 * (f.subs(x, x + 1) - f)

    def on_monomial(self, monomial):
        return [((n,), sp.S(3 * math.comb(monomial[0], n))) for n in range(monomial[0])]

    def on_exponential(self, weights):
        return [Separated("the intensity", sp.S(3), sp.exp(-weights[0]) - 1)]

    def mapped(self, change):
        return self


@pytest.fixture
def jumping():
    return replace(load_model("dx = k*(m - x) dt + s dW"), further_terms=(UnitJumps((x,)),))


def test_a_new_term_reaches_the_moment_and_riccati_equations(jumping):
    expected = sp.expand(2 * k * x * (m - x) + s**2 + 3 * (2 * x + 1))
    assert sp.expand(generator(jumping, x**2)) == expected
    image = raw_flow(jumping).flow.image((2,))
    assert sp.expand(sum(c * x**n for (n,), c in image.items())) == expected
    system = riccati_system(jumping)
    (b,) = system.unknowns
    assert sp.expand(system.level + k * m * b - s**2 * b**2 / 2) == 3 * sp.exp(-b) - 3


def test_a_model_with_jumps_refuses_to_be_a_diffusion(jumping):
    assert not is_gaussian(jumping)
    readers = (lambda model: model.covariance, lambda model: with_integral(model, x))
    for derive in (type(jumping).as_diffusion, variance, *readers):
        with pytest.raises(NotDerivable, match="unit jumps"):
            derive(jumping)


def test_the_survey_gives_the_reason_and_no_result_that_ignores_the_jumps(jumping):
    topics = {topic.title: topic for topic in survey(jumping)}
    for title in ("Paths", "Moments", "Laws", "Boundaries"):
        assert not topics[title].results
        assert "unit jumps" in topics[title].gaps[0].reason
