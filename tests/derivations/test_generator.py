import sympy as sp

from itoforge.derivations.pathwise.ito import ito
from itoforge.notation import catalogue
from itoforge.notation.reader import read_sde
from itoforge.sde.generator import generator, loadings
from itoforge.symbolic.symbols import symbol

a, b, rho, t, x, y = map(symbol, ["a", "b", "rho", "t", "x", "y"])


def test_the_product_rule_has_the_covariation_term():
    model = read_sde("dx = a*t dW1; dy = y dt + b dW2; dW1*dW2 = rho dt")
    assert sp.expand(generator(model, x * y)) == x * y + a * b * rho * t
    assert loadings(model, x * y) == (a * t * y, b * x)


def test_the_exponential_martingale_has_no_drift():
    assert sp.simplify(generator(read_sde("dx = dW"), sp.exp(a * x - a**2 * t / 2))) == 0


def test_a_differential_is_printed_with_the_drift_first():
    result = ito(catalogue.load("dothan"), sp.log(symbol("r")))
    assert str(result) == "d(log(r)) = (mu - sigma^2/2) dt + sigma dW"


def test_the_price_of_risk_lowers_the_pricing_drift():
    kappa, theta, lam, r = map(symbol, ["kappa", "theta", "lambda", "r"])
    (drift,) = catalogue.load("cir").risk_neutral.drift
    assert sp.expand(drift) == sp.expand(kappa * theta - (kappa + lam) * r)
