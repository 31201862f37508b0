"""Parameters come back from volatilities that QuantLib computed, with its own models and swaps."""

import json
import pickle
import re

import numpy as np
import pytest

import itoforge
from itoforge.files.errors import InputError
from itoforge.runtime import Curve

ql = pytest.importorskip("QuantLib")

TODAY, DAYS, NO_HOLIDAYS = ql.Date(15, 1, 2025), ql.SimpleDayCounter(), ql.NullCalendar()
HALF_YEAR = ql.Period(6, ql.Months)
NODES, ZERO_RATES = [1, 5, 10, 40], [0.025, 0.03, 0.034, 0.036]
CURVE = Curve.from_zero_rates(NODES, ZERO_RATES, interpolation="log_linear")
BASES = {"normal": ql.Normal, "black": ql.ShiftedLognormal}
HESTON = {"v0": 0.03, "kappa": 2.2, "theta": 0.06, "xi": 0.7, "rho": -0.45}
MARKET = {"S0": 250, "r": 0.04, "q": 0.015}


def after(years):
    return TODAY + ql.Period(round(12 * years), ql.Months)


@pytest.fixture
def discounts():
    ql.Settings.instance().evaluationDate = TODAY
    bonds = np.exp(-np.multiply(NODES, ZERO_RATES))
    curve = ql.DiscountCurve([TODAY, *map(after, NODES)], [1, *bonds], DAYS)
    return ql.YieldTermStructureHandle(curve)


def floating(discounts, start, end):
    plain = NO_HOLIDAYS, ql.Unadjusted
    index = ql.IborIndex("", HALF_YEAR, 0, ql.EURCurrency(), *plain, False, DAYS, discounts)
    rule = ql.Unadjusted, ql.DateGeneration.Backward, False
    return ql.Schedule(after(start), after(end), HALF_YEAR, *plain, *rule), index


def swaption(discounts, engine, expiry, tenor, strike=None):
    dates, index = floating(discounts, expiry, expiry + tenor)

    def swap(rate):
        made = ql.VanillaSwap(ql.Swap.Payer, 1, dates, rate, DAYS, dates, index, 0, DAYS)
        made.setPricingEngine(ql.DiscountingSwapEngine(discounts))
        return made

    option = ql.Swaption(swap(strike or swap(0).fairRate()), ql.EuropeanExercise(after(expiry)))
    option.setPricingEngine(engine)
    return option


def swaption_volatility(discounts, engine, basis, expiry, tenor):
    option = swaption(discounts, engine, expiry, tenor)
    guess = 0.01 if basis == "normal" else 0.3
    found = option.impliedVolatility(
        option.NPV(), discounts, guess, 1e-13, 200, 1e-5, 4, BASES[basis]
    )
    return found * in_calendar_time(expiry)


def in_calendar_time(years):
    """QuantLib's swaption inverts the formula with a year of 365 days, whatever the curve's is."""
    return np.sqrt((after(years) - TODAY) / 365 / years)


def matrix(path, discounts, engine, basis, expiries, tenors, factor):
    lines = [",".join(["Expiry", *(f"{tenor}Y" for tenor in tenors)])]
    for expiry in expiries:
        row = [factor * swaption_volatility(discounts, engine, basis, expiry, n) for n in tenors]
        lines.append(",".join([f"{round(12 * expiry)}M", *map(str, row)]))
    path.write_text("\n".join(lines))
    return path


def estimates(fit):
    return [p.value for p in fit.parameters.values()]


@pytest.mark.parametrize(("basis", "factor"), [("normal", 1e4), ("black", 100)])
def test_hull_white_from_a_matrix_of_swaptions(tmp_path, discounts, basis, factor):
    engine = ql.JamshidianSwaptionEngine(ql.HullWhite(discounts, 0.06, 0.009))
    path = matrix(tmp_path / "v.csv", discounts, engine, basis, [0.5, 2, 7], [1, 5, 10], factor)
    fit = itoforge.fit_curve("hull_white", CURVE, options=path, volatility=basis)
    assert estimates(fit) == pytest.approx([0.06, 0.009], rel=1e-4)
    first = float(path.read_text().split("\n")[1].split(",")[1])
    assert (fit.market[0], fit.quoted) == (pytest.approx(first / factor), f"{basis} volatility")
    assert fit.plot().axes[0].get_ylabel().startswith(f"{basis} volatility")


@pytest.mark.parametrize("basis", BASES)
def test_hull_white_from_flat_volatilities_of_caps_and_floors(discounts, basis):
    engine, quotes = ql.AnalyticCapFloorEngine(ql.HullWhite(discounts, 0.06, 0.009)), []
    for kind, end, strike in [("cap", 2, 0.02), ("floor", 5, 0.025), ("cap", 10, 0.05)]:
        dates, index = floating(discounts, 0.5, end)
        option = {"cap": ql.Cap, "floor": ql.Floor}[kind](ql.IborLeg([1], dates, index), [strike])
        # Its own inversion has a year of 365 days, so Black's engine is inverted here.
        option.setPricingEngine(engine)
        price = option.NPV()

        def excess(volatility, option=option, price=price):
            terms = TODAY, NO_HOLIDAYS, ql.Unadjusted, volatility, DAYS, BASES[basis]
            handle = ql.OptionletVolatilityStructureHandle(ql.ConstantOptionletVolatility(*terms))
            formula = ql.BachelierCapFloorEngine if basis == "normal" else ql.BlackCapFloorEngine
            option.setPricingEngine(formula(discounts, handle))
            return option.NPV() - price

        flat = ql.Brent().solve(excess, 1e-13, 0.02, 1e-3, 1.0)
        # The period that is fixed today has no time value, so a start of 0 changes nothing.
        quotes.append({"kind": kind, "maturity": end, "strike": strike, "vol": flat})
    fit = itoforge.fit_curve("hull_white", CURVE, options=quotes, volatility=basis)
    assert estimates(fit) == pytest.approx([0.06, 0.009], rel=1e-5)


def test_errors_are_weighted_in_volatility(discounts):
    """Ho-Lee's normal volatility is all but σ, so the fit is the plain mean of the quotes."""
    quotes = [
        {"expiry": "1M", "tenor": "1Y", "vol": 60},
        {"expiry": "2Y", "tenor": "2Y", "vol": 100},
    ]
    fit = itoforge.fit_curve("ho_lee", Curve.flat(0.0), options=quotes, volatility="normal")
    assert fit.residuals_bp == pytest.approx([20, -20], abs=0.01)
    assert json.loads(fit.to_json())["residuals"][0]["market"] == pytest.approx(0.006)


def test_a_piecewise_volatility_is_fitted_saved_and_priced(tmp_path, discounts, run):
    sigmas = [0.011, 0.007, 0.009]
    handles = [ql.QuoteHandle(ql.SimpleQuote(value)) for value in (*sigmas, 0.05)]
    model = ql.Gsr(discounts, [after(1), after(3)], handles[:3], handles[3:], 30)
    engine = ql.Gaussian1dSwaptionEngine(model, 1000, 8)
    path = matrix(tmp_path / "v.csv", discounts, engine, "normal", [1, 3, 6], [2, 10], 1e4)
    fit = itoforge.fit_curve("hull_white_general", CURVE, options=path, volatility="normal")
    assert list(fit.parameters) == ["kappa", "sigma[0,1)", "sigma[1,3)", "sigma[3,oo)"]
    assert estimates(fit) == pytest.approx([0.05, *sigmas], rel=1e-4)
    assert pickle.loads(pickle.dumps(fit)).model.sigma(2) == pytest.approx(0.007, rel=1e-4)

    fit.save(saved := tmp_path / "fit.json")
    terms = "--instrument", "swaption", "--strike", 0.04, "--expiry", 4, "--maturity", 9
    priced = run("price", saved, *terms, "--format", "csv")
    assert priced.code == 0, priced.err
    expected = swaption(discounts, engine, 4, 5, 0.04).NPV()
    assert any(abs(float(x) / expected - 1) < 1e-4 for x in re.findall(r"0\.\d+", priced.out))
    assert run("simulate", saved, "--paths", 100, "--backend", "numpy").code == 0


def test_g2pp_from_a_matrix_of_swaptions(tmp_path, discounts):
    truth = [0.9, 0.014, 0.05, 0.011, -0.7]
    engine = ql.G2SwaptionEngine(ql.G2(discounts, *truth), 8, 200)
    path = matrix(
        tmp_path / "v.csv", discounts, engine, "normal", [0.5, 1, 3, 10], [1, 2, 5, 10], 1e4
    )
    a, sigma, b, eta, rho = estimates(
        itoforge.fit_curve("g2pp", CURVE, options=path, volatility="normal")
    )
    assert [*max((a, sigma), (b, eta)), *min((a, sigma), (b, eta)), rho] == pytest.approx(
        truth, rel=1e-3
    )


@pytest.fixture
def heston_quotes(discounts):
    """The kind, expiry, strike, price, Black's volatility and Bachelier's of some options."""
    rates = [ql.YieldTermStructureHandle(ql.FlatForward(TODAY, MARKET[n], DAYS)) for n in "rq"]
    process = ql.HestonProcess(*rates, ql.QuoteHandle(ql.SimpleQuote(250)), *HESTON.values())
    engine, rows = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 100_000), []
    for years in (0.25, 1, 3):
        forward, bond = 250 * np.exp(0.025 * years), np.exp(-0.04 * years)
        for kind, strike in [("call", 200), ("put", 230), ("call", 260), ("put", 300)]:
            side = ql.Option.Call if kind == "call" else ql.Option.Put
            payoff = ql.PlainVanillaPayoff(side, strike)
            option = ql.VanillaOption(payoff, ql.EuropeanExercise(after(years)))
            option.setPricingEngine(engine)
            price = option.NPV()
            black = ql.blackFormulaImpliedStdDev(side, strike, forward, price, bond, 0, 0.2, 1e-13)
            normal = ql.bachelierBlackFormulaImpliedVol(side, strike, forward, years, price, bond)
            rows.append((kind, years, strike, price, black / np.sqrt(years), normal))
    return rows


@pytest.mark.parametrize(("basis", "column"), [(None, 3), ("black", 4), ("normal", 5)])
def test_heston_from_calls_and_puts(heston_quotes, basis, column):
    keys = ("kind", "expiry", "strike", "vol" if basis else "price")
    quotes = [dict(zip(keys, (*row[:3], row[column]), strict=True)) for row in heston_quotes]
    unit = "decimal" if basis == "normal" else None
    fit = itoforge.fit_curve(
        "heston", None, options=quotes, volatility=basis, volatility_unit=unit, fixed=MARKET
    )
    assert {n: p.value for n, p in fit.parameters.items()} == pytest.approx(HESTON, rel=1e-5)
    assert (fit.fixed, fit.warnings) == (MARKET, ())


def test_the_command_fits_heston_to_a_surface(heston_quotes, tmp_path, run):
    lines = ["Implied volatilities (%)", "expiry / strike,200,230,260,300"]
    for i in (0, 4, 8):
        row = heston_quotes[i : i + 4]
        lines.append(",".join([f"{row[0][1]}", *(str(100 * quote[4]) for quote in row)]))
    (path := tmp_path / "surface.csv").write_text("\n".join(lines))
    market, saved = [f"{name}={value}" for name, value in MARKET.items()], tmp_path / "fit.json"
    outputs = "-o", saved, "--plot", tmp_path / "fit.svg"
    done = run("fit", "heston", "--options", path, "--volatility", "black", *market, *outputs)
    assert "calibrated to 12 black volatilities" in done.out
    assert json.loads(saved.read_text())["parameters"]["xi"]["value"] == pytest.approx(
        0.7, rel=1e-5
    )


@pytest.mark.parametrize(
    ("model", "fixed", "message"),
    [
        ("heston", {}, "not estimated from options; give fixed={'S0'"),
        ("heston", {"S0": 100, "r": 3}, "3% is 0.03"),
        ("heston", {"S0": 4500}, "the strike is 100; it is far from the forward"),
        ("hull_white", {}, "need a curve"),
    ],
)
def test_the_market_of_an_asset_must_be_given(model, fixed, message):
    quote = {"kind": "call", "expiry": 1, "strike": 100, "price": 8}
    with pytest.raises(InputError, match=message):
        itoforge.fit_curve(model, None, options=[quote], fixed=fixed)
