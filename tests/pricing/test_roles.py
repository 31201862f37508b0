"""The asset and the short rate are stated, or beyond doubt, or refused."""

import json
import math
import warnings

import numpy as np
import pytest
from scipy.stats import norm

import itoforge
from itoforge.cli.main import main
from itoforge.generated import dothan, heston
from itoforge.notation import catalogue
from itoforge.notation.reader import read_sde
from itoforge.notation.source_text import source_text
from itoforge.sde.roles import option_asset, role_doubts

SABR = "dF = alpha*F^beta dW1; dalpha = nu*alpha dW2; dW1*dW2 = rho dt; rate r"
CEV = "dS = r*S dt + a*S^beta dW1; da = mu*a dt + nu*a dW2"
BLACK_SCHOLES = 0.10450583572185567  # at the money, with r = 0.05, s = 0.2 and one year


@pytest.mark.parametrize(
    ("sde", "rate"),
    [
        (CEV, None),
        (CEV + "; asset S", "r"),
        ("dx = (r - v/2) dt + sqrt(v) dW1; dv = mu*v dt + xi*v dW2", None),
        ("dx = (r - v/2) dt + sqrt(v) dW1; dv = mu*v dt + xi*v dW2; asset S = exp(x)", "r"),
        ("dS = r*S dt + sqrt(v)*S dW1; dv = mu*v dt + xi*v dW2", "r"),
        ("dx = k*(m - x) dt + s dW1; dm = mu*m dt + xi*m dW2", None),
        ("dx = v dW1; dv = (m - v) dt + dW2; dm = mu*m dt + m dW3", None),
        ("dS = mu*S dt + s*S dW1; dr = -k*r dt + dW2", None),
        ("dS = r*S dt + s*S dW; dA = S dt", "r"),
        ("dS = (r - q)*S dt + s*S dW; asset S", "r"),
        ("dF = s*F dW; asset F", None),
        ("dasset = r*asset dt + asset dW; asset asset", "r"),
        ("dx = asset*x dt + dW", "x"),
    ],
)
def test_the_short_rate_survives_a_round_trip(sde, rate):
    model = read_sde(sde)
    for found in (model, read_sde(model.source), read_sde(source_text(model))):
        assert (found.rate and str(found.rate)) == rate
        assert found.asset == model.asset


def test_a_volatility_is_never_the_asset():
    with pytest.raises(itoforge.NotDerivable, match="`asset F`"):
        option_asset(read_sde(SABR))
    assert str(option_asset(read_sde("dv = xi*v dW2; dS = v*S dW1; rate r"))) == "S"


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("asset Q", "involves no state"),
        ("asset x; asset x", "given twice"),
        ("asset s = exp(x)", "cannot name the asset"),
    ],
)
def test_a_bad_asset_line_is_refused(line, problem):
    with pytest.raises(itoforge.InputError, match=problem):
        read_sde(f"dx = s dW; {line}")


def test_an_option_on_the_exponential_of_a_state():
    module = itoforge.compile("dx = (r - s^2/2) dt + s dW; asset S = exp(x)")
    assert module.Model(x0=0, r=0.05, s=0.2).option("call", 1, 1) == pytest.approx(BLACK_SCHOLES)
    assert "asset S = exp(x)" in module.Model.__doc__


def test_an_option_on_a_price_whose_logarithm_reverts():
    module = itoforge.compile("dx = -x dt + s dW; asset S = exp(x); rate 0; risk dW = 0")
    mean, spread = 0.3 / math.e, 0.4 * math.sqrt(-math.expm1(-2) / 2)
    call = math.exp(mean + spread**2 / 2) * norm.cdf(mean / spread + spread)
    call -= norm.cdf(mean / spread)
    assert module.Model(x0=0.3, s=0.4).option("call", 1, 1) == pytest.approx(call)


def test_of_two_assets_the_stated_one_is_priced_and_the_first_warns():
    two = "dP = r*P dt + 0.5*P dW1; dS = r*S dt + 0.2*S dW2"
    values = {"P0": 1, "S0": 1, "r": 0.05}
    stated = itoforge.compile(two + "; asset S").Model(**values)
    assert stated.option("call", 1, 1) == pytest.approx(BLACK_SCHOLES)
    with pytest.warns(UserWarning, match="the option is on P"):
        itoforge.compile(two).Model(**values).option("call", 1, 1)


def test_a_price_that_discounts_itself_warns_only_where_a_payoff_is_priced():
    lone = itoforge.compile("dS = r*S dt + s*S dW").Model(S0=1, r=0.05, s=0.2)
    options = {"paths": 100, "steps": 2, "seed": 1}
    with pytest.warns(UserWarning, match="discounted at S itself"):
        lone.mc_price(lambda b: np.maximum(b["S"][:, -1] - 1, 0), 1, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        lone.mc_bond(1, **options)
        dothan.Model(**dothan.EXAMPLE).mc_price(lambda b: b["r"][:, -1], 1, **options)


def test_prices_and_docstrings_name_what_they_rest_on(capsys):
    def printed(*flags):
        terms = ["--instrument", "option", "--strike", "100", "--expiry", "1"]
        with pytest.raises(SystemExit):
            main(["price", "heston", *terms, *flags])
        return capsys.readouterr().out

    for words in ("asset = S", "short rate = r", "correlation dW1*dW2 = rho", "no price of risk"):
        assert words in printed()
        assert words in heston.Model.__doc__
    record = json.loads(printed("--format", "json"))
    assert (record["asset"], record["short_rate"]) == ("S", "r")
    assert (record["correlations"], record["prices_of_risk"]) == ({"dW1*dW2": "rho"}, {})


@pytest.mark.parametrize(
    "price", ["dS = r*S dt + s*S^b dW1", "dS = (r - s^2/2) dt + s dW1", "dS = s dW1"]
)
def test_a_leftover_geometric_state_is_not_the_asset(price):
    with pytest.raises(itoforge.NotDerivable, match="`asset S`"):
        option_asset(read_sde(f"{price}; dlam = a*lam dt + c*lam dW2; rate r"))


@pytest.mark.parametrize("other", ["dB = r*B dt", "dB = g*B dt", "dr = -r dt", "dB = 0.03*B dt"])
def test_a_drift_is_not_the_rate_where_the_model_shows_another(other):
    assert read_sde(f"dS = mu*S dt + s*S dW; {other}").rate is None
    assert str(read_sde("dS = r*S dt + s*S dW; dB = r*B dt").rate) == "r"


@pytest.mark.parametrize(
    ("sde", "method", "words", "line"),
    [
        ("dS = k*(m - log(S))*S dt + s*S dW", "mc_price", "at S itself", "rate r"),
        ("dS = mu dt + s dW", "mc_price", "at S itself", "rate r"),
        ("dx = k*(m - x) dt + s dW", "mc_price", "at x itself", "rate x"),
        ("dS = mu*S dt + s*S dW; dA = S dt", "option", "discounted at mu", "rate mu"),
        ("dS = mu*S dt + s*S dW; rate r", "option", "grows at mu", "risk dW = (mu - r)/s"),
        ("dS = 0.1*S dt + 0.2*S dW; rate 0.03", "option", "grows at", "risk dW = 0.35"),
        ("dS = (r + a*s)*S dt + s*S dW; rate r", "option", "grows at", "risk dW = a"),
        ("dS = (r - s^2/2)*S dt + s*S dW; rate r", "option", "grows at", "risk dW = -s/2"),
        ("dS = mu*S dt + s*S dW; rate r", "mc_price", "grows at mu", "risk dW = (mu - r + q)/s"),
        ("dS = mu*S dt + s*S^b dW; rate r", "mc_price", "grows at mu", "risk dW = 0"),
        (
            "dS = mu*S dt + v*S dW1; dv = -v dt + dW2; rate r; risk dW2 = a",
            "option",
            "grows at mu",
            "risk dW1 = (mu - r)/v",
        ),
        ("dx = (mu - s^2/2) dt + s dW; rate r", "mc_price", "at mu", "risk dW = (mu - r)/s"),
        ("dx = (b - s^2/2) dt + s dW; rate r", "mc_price", "log-price", "risk dW = 0"),
        ("dS = b*S dt + s*S dW; rate r", "option", "grows at b", "risk dW = 0"),
        ("dS = r*S dt + S^b dW1; dP = r*P dt + P dW2", "option", "is on P", "asset P"),
    ],
)
def test_a_role_that_is_not_certain_warns_until_a_line_settles_it(sde, method, words, line):
    assert words in role_doubts(read_sde(sde))[method]
    assert not role_doubts(read_sde(f"{sde}; {line}"))


def test_no_role_in_the_catalogue_is_in_doubt():
    assert not [name for name in catalogue.names() if role_doubts(catalogue.load(name))]
