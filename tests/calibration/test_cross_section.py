import numpy as np
import pytest
from scipy import optimize, stats

import itoforge
from itoforge.files.errors import InputError
from itoforge.runtime import Curve

TIMES = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
CURVE = Curve.from_zero_rates([1, 5, 10, 20], [0.02, 0.03, 0.034, 0.035])


def loading(speed, time):
    return -np.expm1(-speed * time) / speed


def vasicek_zero_rates(r0, kappa, theta, sigma, T=TIMES):
    B = loading(kappa, T)
    return (
        B * r0 - (theta - sigma**2 / (2 * kappa**2)) * (B - T) + sigma**2 * B**2 / (4 * kappa)
    ) / T


def bond_put(strike, expiry, maturity, a, sigma, b=1.0, eta=0.0, rho=0.0):
    """In the two-factor Gaussian model on CURVE; Hull and White's if eta = 0."""
    first, second = sigma * loading(a, maturity - expiry), eta * loading(b, maturity - expiry)
    variance = first**2 * loading(2 * a, expiry) + second**2 * loading(2 * b, expiry)
    spread = np.sqrt(variance + 2 * rho * first * second * loading(a + b, expiry))
    paid, bond = strike * CURVE.bond(expiry), CURVE.bond(maturity)
    d = np.log(paid / bond) / spread + spread / 2
    return paid * stats.norm.cdf(d) - bond * stats.norm.cdf(d - spread)


def cap(strike, start, end, *parameters):
    resets, face = np.arange(start, end, 0.5), 1 + strike / 2
    return face * bond_put(1 / face, resets, resets + 0.5, *parameters).sum()


def payer(strike, expiry, end, a, sigma):
    """By Jamshidian's decomposition."""
    dates = np.arange(expiry + 0.5, end + 0.1, 0.5)
    payments, B = strike / 2 + (dates == end), loading(a, dates - expiry)
    forwards = CURVE.bond(dates) / CURVE.bond(expiry)
    shock = optimize.brentq(
        lambda x: (
            payments @ (forwards * np.exp(-B * x - (B * sigma) ** 2 * loading(2 * a, expiry) / 2))
            - 1
        ),
        -1,
        1,
    )
    strikes = forwards * np.exp(-B * shock - (B * sigma) ** 2 * loading(2 * a, expiry) / 2)
    return payments @ bond_put(strikes, expiry, dates, a, sigma)


def values(fit):
    return [p.value for p in fit.parameters.values()]


def test_a_vasicek_curve_gives_back_its_parameters():
    truth = [0.02, 0.3, 0.06, 0.015]
    fit = itoforge.fit_curve("vasicek", Curve.from_zero_rates(TIMES, vasicek_zero_rates(*truth)))
    assert values(fit) == pytest.approx(truth, rel=1e-4)
    assert (fit.rmse_bp < 1e-4, fit.fixed, fit.warnings) == (True, {"lambda": 0}, ())


def test_estimates_errors_and_residuals_are_those_of_least_squares():
    rates = vasicek_zero_rates(0.02, 0.3, 0.06, 0.015) + 2e-4 * np.random.default_rng(0).normal(
        size=10
    )
    point, covariance = optimize.curve_fit(
        lambda T, *p: vasicek_zero_rates(*p, 0.015, T), TIMES, rates, [0.02, 0.3, 0.06]
    )
    fit = itoforge.fit_curve("vasicek", Curve.from_zero_rates(TIMES, rates), fixed={"sigma": 0.015})
    assert values(fit) == pytest.approx(point, rel=1e-5)
    assert [p.stderr for p in fit.parameters.values()] == pytest.approx(
        np.sqrt(np.diag(covariance)), rel=1e-3
    )
    assert fit.residuals_bp == pytest.approx(
        1e4 * (vasicek_zero_rates(*point, 0.015) - rates), abs=1e-3
    )


def test_the_price_of_risk_is_estimated_once_the_dynamics_are_fixed():
    curve = Curve.from_zero_rates(
        TIMES, vasicek_zero_rates(0.02, 0.3, 0.05 + 0.2 * 0.015 / 0.3, 0.015)
    )
    fit = itoforge.fit_curve("vasicek", curve, fixed={"kappa": 0.3, "theta": 0.05, "sigma": 0.015})
    assert values(fit) == pytest.approx([0.02, -0.2], rel=1e-6)


def test_par_yields_are_fitted_as_par_yields(tmp_path):
    truth, lines = [0.05, 0.4, 0.03, 0.02], ["maturity,par yield (%)"]
    for T in TIMES[1:]:
        dates = np.arange(0.5, T + 0.1, 0.5)
        bonds = np.exp(-dates * vasicek_zero_rates(*truth, dates))
        lines.append(f"{T},{200 * (1 - bonds[-1]) / bonds.sum():.12f}")
    (path := tmp_path / "curve.csv").write_text("\n".join(lines))
    assert values(itoforge.fit_curve("vasicek", path)) == pytest.approx(truth, rel=1e-3)
    assert itoforge.read_curve(path).par_rate(30) == pytest.approx(float(lines[-1][5:]) / 100)


def test_hull_white_is_calibrated_to_a_file_of_caps_and_swaptions(tmp_path):
    lines = ["Quotes", "type;expiry;tenor;strike;price (bp)"]
    for expiry, tenor in ((1, 2), (2, 5), (5, 10)):
        atm = CURVE.par_rate(expiry + tenor, start=expiry)
        price = payer(atm, expiry, expiry + tenor, 0.07, 0.012)
        lines.append(f"payer swaption;{expiry}Y;{tenor}Y;ATM;{1e4 * price}")
        lines.append(f"cap;6M;{tenor};3%;{1e4 * cap(0.03, 0.5, tenor + 0.5, 0.07, 0.012)}")
    (path := tmp_path / "options.csv").write_text("\n".join(lines).replace(".", ","))
    fit = itoforge.fit_curve("hull_white", CURVE, options=path)
    assert values(fit) == pytest.approx([0.07, 0.012], rel=1e-6)
    assert fit.model.bond(7) == pytest.approx(CURVE.bond(7), rel=1e-12)
    assert len(fit.plot().axes) == 2


def test_g2pp_is_calibrated_to_caps():
    truth = (0.9, 0.02, 0.05, 0.012, -0.7)
    options = [
        {
            "kind": "cap",
            "expiry": 0.5,
            "maturity": end,
            "strike": 0.03,
            "price": cap(0.03, 0.5, end, *truth),
        }
        for end in (1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20)
    ]
    fit = itoforge.fit_curve("g2pp", CURVE, options=options)
    a, sigma, b, eta, rho = values(fit)
    assert [*max((a, sigma), (b, eta)), *min((a, sigma), (b, eta)), rho] == pytest.approx(
        truth, rel=1e-3
    )


QUOTE = {"kind": "cap", "maturity": 5, "strike": 0.03, "price": 0.02}


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("hull_white", {}, "says nothing of kappa, sigma"),
        ("hull_white", {"fixed": {"r0": 0.1}}, "r0 follows from the curve"),
        ("hull_white_general", {}, r"kappa\(t\)"),
        ("hull_white", {"options": [QUOTE]}, "1 quotes cannot determine kappa, sigma"),
        ("ho_lee", {"options": [{**QUOTE, "strike": 3}]}, "the strike is 3; write it as"),
        ("ho_lee", {"options": [{**QUOTE, "price": 1.25}]}, "the price is 1.25"),
        ("ho_lee", {"options": [{**QUOTE, "kind": "collar"}]}, "cap, floor, payer, receiver"),
        ("ho_lee", {"options": [{**QUOTE, "expiry": 6}]}, "the maturity is 5"),
        ("vasicek", {"options": [QUOTE]}, "cannot match the curve exactly"),
        ("longstaff_schwartz", {}, "4 quotes cannot determine"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        itoforge.fit_curve(model, CURVE, **options)
