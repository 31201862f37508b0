"""Each scheme's strong and weak order, measured against the order that it declares."""

import itertools

import numpy as np
import pytest

from itoforge.derivations.schemes.selection import schemes
from itoforge.generated import brennan_schwartz, cir, dothan, g2pp, heston, vasicek
from itoforge.notation import catalogue
from itoforge.notation.reader import read_sde

MODELS = {
    "dothan": dothan.Model(r0=1, mu=0.3, sigma=0.6),
    "brennan_schwartz": brennan_schwartz.Model(r0=1, kappa=0.5, theta=2, sigma=0.4),
    "cir": cir.Model(r0=1, kappa=0.5, theta=2, sigma=0.4),
    "vasicek": vasicek.Model(r0=1, kappa=0.5, theta=2, sigma=0.4),
    "g2pp": g2pp.Model(x0=1, y0=-1, a=0.5, b=1, sigma=0.3, eta=0.4, rho=-0.7, phi=0),
    "heston": heston.Model(S0=1, v0=0.3, kappa=1, theta=0.2, xi=0.3, rho=-0.6, r=0.2),
}


def declared(model, scheme):
    return next(each.orders for each in schemes(model) if each.name == scheme)


def slope(steps, errors):
    return -np.polyfit(np.log(steps), np.log(np.abs(errors)), 1)[0]


def strong_order(m, scheme, noises, solution=None):
    """Against the solution on the same noise, or else Milstein's with much shorter steps."""
    fine = np.random.default_rng(1).normal(0, 2**-5.5, (256, 2**11, noises))
    if solution:
        truth = solution(fine.sum(axis=1))
    else:
        truth = m.simulate(1, increments=fine, scheme="milstein")
    steps, errors = [16, 32, 64, 128], []
    for n in steps:
        coarse = fine.reshape(256, n, -1, noises).sum(axis=2)
        ends = m.simulate(1, increments=coarse, scheme=scheme, backend="numpy")
        errors.append(np.abs(ends - truth).mean())
    return slope(steps, errors)


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        *(("brennan_schwartz", scheme) for scheme in ("milstein", "taylor")),
        *(("cir", scheme) for scheme in ("milstein", "qe")),
        *(("vasicek", scheme) for scheme in ("euler", "exact")),
        *(("g2pp", scheme) for scheme in ("euler", "exact")),
        *(("heston", scheme) for scheme in ("euler", "milstein", "qe")),
    ],
)
def test_strong_order(name, scheme):
    model = catalogue.load(name)
    measured = strong_order(MODELS[name], scheme, len(model.noises))
    assert measured == pytest.approx(declared(model, scheme).strong, abs=0.2)


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_strong_order_against_a_solution(scheme):
    measured = strong_order(MODELS["dothan"], scheme, 1, lambda w: np.exp(0.12 + 0.6 * w))
    assert measured == pytest.approx(declared(catalogue.load("dothan"), scheme).strong, abs=0.1)


def test_milstein_with_correlated_noises_that_commute(compiled):
    sde = "dx = 0.5*x dW1 + 0.3*x dW2\ndW1*dW2 = 0.6 dt"
    measured = strong_order(
        compiled(sde, x0=1), "milstein", 2, lambda w: np.exp(w @ [[0.68], [0.24]] - 0.26)
    )
    assert measured == pytest.approx(declared(read_sde(sde), "milstein").strong, abs=0.1)


def test_the_exact_lognormal_step_is_the_solution():
    increments = np.random.default_rng(1).normal(0, 0.5, (50, 4))
    paths = MODELS["dothan"].simulate([0.25, 0.5, 0.75, 1], increments=increments, backend="numpy")
    expected = np.exp(0.03 * np.arange(1, 5) + 0.6 * increments.cumsum(axis=1))
    np.testing.assert_allclose(paths, expected, rtol=1e-13)


def weak_order(m, scheme, n, truth, steps=(2, 4, 8), noises=1):
    """The scheme's n-th moment comes from Gauss-Hermite increments, so it has no sampling error."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(4 if noises == 1 else 3)
    errors = []
    for count in steps:
        choices = np.array(list(itertools.product(range(len(nodes)), repeat=count * noises)))
        increments = nodes[choices].reshape(-1, count, noises) * np.sqrt(0.5 / count)
        ends = m.simulate(0.5, increments=increments, scheme=scheme, backend="numpy")
        chances = (weights / weights.sum())[choices].prod(axis=1)
        errors.append(chances @ ends.reshape(len(ends), -1)[:, 0] ** n - truth)
    return slope(steps, errors)


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        *(("brennan_schwartz", scheme) for scheme in ("euler", "milstein", "taylor")),
        *(("cir", scheme) for scheme in ("euler", "milstein", "qe")),
        ("vasicek", "euler"),
    ],
)
def test_weak_order(name, scheme):
    measured = weak_order(MODELS[name], scheme, 3, MODELS[name].moment(3, 0.5))
    assert measured == pytest.approx(declared(catalogue.load(name), scheme).weak, abs=0.25)


@pytest.mark.parametrize("scheme", ["euler", "qe"])
def test_weak_order_with_two_noises(scheme):
    m = MODELS["heston"]
    measured = weak_order(m, scheme, 2, m.moment(2, 0.5, state="S"), steps=(2, 3, 4), noises=2)
    assert measured > declared(catalogue.load("heston"), scheme).weak - 0.25


def test_taylor_with_nonlinear_and_time_dependent_coefficients(compiled):
    # x = sinh(y) for dy = t dt + dW/2, whose mean is known.
    m = compiled("dx = (x/8 + t*sqrt(1 + x^2)) dt + sqrt(1 + x^2)/2 dW", x0=1)
    truth = np.sinh(np.arcsinh(1) + 0.125) * np.exp(0.0625)
    assert m.schemes[0] == "taylor"
    assert weak_order(m, "taylor", 1, truth) == pytest.approx(2, abs=0.25)
