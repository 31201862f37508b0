import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import itoforge
from itoforge.files.errors import InputError

EXAMPLES = Path(__file__).parents[2] / "examples"
STEP = 1 / 12
CKLS = "dr = kappa*(theta - r) dt + sigma*r^gamma dW"


def cir_paths(kappa=0.5, theta=0.05, sigma=0.1, size=300, paths=1, step=STEP, seed=0):
    random, decay = np.random.default_rng(seed), np.exp(-kappa * step)
    scale = sigma**2 * (1 - decay) / (4 * kappa)
    rates = np.full((size, paths), theta)
    for i in range(1, size):
        centre = rates[i - 1] * decay / scale
        rates[i] = scale * random.noncentral_chisquare(4 * kappa * theta / sigma**2, centre)
    return rates.T


def cir_log_likelihood(rates, steps, kappa, theta, sigma):
    scale = -(sigma**2) * np.expm1(-kappa * steps) / (4 * kappa)
    centre = rates[:-1] * np.exp(-kappa * steps) / scale
    return stats.ncx2.logpdf(rates[1:], 4 * kappa * theta / sigma**2, centre, scale=scale).sum()


def weighted_line(rates, gamma):
    """Euler's estimates and log-likelihood for CKLS at a given gamma, in closed form."""
    weights = rates[:-1] ** -gamma
    design = STEP * np.column_stack([weights, rates[:-1] * weights])
    (alpha, beta), (squares,), *_ = np.linalg.lstsq(design, np.diff(rates) * weights)
    count = weights.size
    likelihood = -count / 2 * (np.log(2 * np.pi * squares / count) + 1) + np.log(weights).sum()
    return [-beta, -alpha / beta, np.sqrt(squares / count / STEP)], likelihood


def maximum(function, start):
    options = {"xatol": 1e-8, "fatol": 1e-10}
    found = optimize.minimize(
        lambda p: -function(*np.exp(p)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(found.x), -found.fun


def errors_at(function, point):
    steps = np.diag(1e-3 * np.abs(point))
    hessian = [
        [
            sum(i * j * function(*point + i * a + j * b) for i in (1, -1) for j in (1, -1))
            / (4 * a.sum() * b.sum())
            for a in steps
        ]
        for b in steps
    ]
    return np.sqrt(np.diag(np.linalg.inv(-np.array(hessian))))


def values(fit):
    return [p.value for p in fit.parameters.values()]


def errors(fit):
    return [p.stderr for p in fit.parameters.values()]


RATES = cir_paths()[0]


def test_published_vasicek_estimates(shared):
    fit = itoforge.fit(
        "vasicek", shared / "data/fred_FEDFUNDS_old.csv", start="1963-01", end="1998-12"
    )
    assert values(fit) == pytest.approx([0.261251, 0.071701, 0.022368], rel=3e-5)
    assert (fit.method, fit.observations) == ("exact", 432)
    assert fit.log_likelihood == pytest.approx(1566.4547, abs=1e-4)


def test_published_ckls_estimates(shared):
    fit = itoforge.fit(
        "ckls", shared / "data/Irates.csv", column="r1", start="1964-07", end="1989-04"
    )
    assert values(fit) == pytest.approx([0.26315, 0.078907, 1.0422, 1.45187], rel=3e-5)
    assert (fit.method, fit.observations) == ("euler", 298)


def test_exact_vasicek_is_the_autoregression():
    line = stats.linregress(RATES[:-1], RATES[1:])
    shocks = RATES[1:] - line.intercept - line.slope * RATES[:-1]
    kappa = -np.log(line.slope) / STEP
    sigma = shocks.std() * np.sqrt(2 * kappa / (1 - line.slope**2))
    fit = itoforge.fit("vasicek", RATES, step=STEP)
    assert values(fit) == pytest.approx([kappa, line.intercept / (1 - line.slope), sigma], rel=1e-5)
    likelihood = stats.norm.logpdf(shocks, scale=shocks.std()).sum()
    assert (fit.aic, fit.bic) == pytest.approx(
        (6 - 2 * likelihood, 3 * np.log(299) - 2 * likelihood)
    )
    assert fit.half_life == pytest.approx(np.log(2) / kappa, rel=1e-5)
    assert fit.residuals == pytest.approx(shocks / shocks.std(), abs=1e-4)
    assert fit.fixed == {"r0": RATES[-1], "lambda": 0}
    assert fit.feller is None
    assert fit.model.mean(STEP) == pytest.approx(line.intercept + line.slope * RATES[-1])


@pytest.mark.parametrize(
    ("truth", "step", "feller"),
    [((0.5, 0.05, 0.1), STEP, True), ((0.5, 0.02, 0.25), STEP, False), ((1.2, 0.05, 0.1), 1, True),
     ((2, 0.05, 0.1), 1 / 252, True)],
)  # fmt: skip
def test_exact_cir_with_gaps_agrees_with_scipy(truth, step, feller):
    rates = cir_paths(*truth, size=800, step=step)[0]
    rates[[10, 11, 50]] = np.nan
    kept = np.flatnonzero(~np.isnan(rates))

    def likelihood(*parameters):
        return cir_log_likelihood(rates[kept], step * np.diff(kept), *parameters)

    point, best = maximum(likelihood, truth)
    fit = itoforge.fit("cir", rates, step=step)
    assert values(fit) == pytest.approx(point, rel=2e-4)
    assert fit.log_likelihood == pytest.approx(best, abs=1e-5)
    assert errors(fit) == pytest.approx(errors_at(likelihood, point), rel=0.01)
    assert (fit.converged, fit.feller) == (True, feller)


def test_other_letters_give_the_same_model():
    kappa, theta, sigma = values(cir := itoforge.fit("cir", RATES, step=STEP))
    fit = itoforge.fit("dx = (b - a*x) dt + sqrt(c*x) dW", RATES, step=STEP)
    assert (fit.method, fit.feller) == ("exact", True)
    assert values(fit) == pytest.approx([kappa * theta, kappa, sigma**2], rel=1e-4)
    assert fit.model.bond(5) == pytest.approx(cir.model.bond(5), rel=1e-5)


@pytest.mark.parametrize(("model", "method"), [("cir", "exact"), ("cir", "gmm")])
def test_intervals_for_sigma_cover_the_truth(model, method):
    fits = [
        itoforge.fit(model, path, step=1 / 52, method=method)
        for path in cir_paths(size=500, paths=150, step=1 / 52)
    ]
    low, high = np.array([fit.parameters["sigma"].interval(0.95) for fit in fits]).T
    allowed = 2.5 * np.sqrt(0.95 * 0.05 / 150)  # standard errors of the share

    def miss(low, high):
        return abs(np.mean((low <= 0.1) & (high >= 0.1)) - 0.95)

    assert miss(low, high) < allowed
    assert miss(low + (high - low) / 4, high - (high - low) / 4) > allowed  # errors half the size
    assert miss(low - (high - low) / 2, high + (high - low) / 2) > allowed  # or twice


def test_the_stated_bias_is_the_bias():
    """A thousand autoregressions of 30 years: their mean speed is 0.5 plus the bias."""
    random, rates = np.random.default_rng(0), np.zeros((361, 1000))
    for i in range(360):
        rates[i + 1] = np.exp(-0.5 * STEP) * rates[i] + 0.003 * random.normal(size=1000)
    speeds = -np.log([np.polyfit(path[:-1], path[1:], 1)[0] for path in rates.T]) / STEP
    (warning,) = itoforge.fit("vasicek", rates[:, 0], step=STEP).warnings
    stated = float(warning.split("about ")[1].split()[0])
    assert abs(speeds.mean() - 0.5 - stated) < 3 * stats.sem(speeds) < stated / 4


def test_gmm_solves_the_four_conditions_of_ckls():
    fit = itoforge.fit("ckls", RATES, step=STEP, method="gmm")

    def conditions(point):
        kappa, theta, sigma, gamma = point
        level = RATES[:-1]
        shock = np.diff(RATES) - kappa * (theta - level) * STEP
        excess = shock**2 - sigma**2 * level ** (2 * gamma) * STEP
        return np.array([shock, shock * level, excess, excess * level])

    terms = conditions(point := np.array(values(fit)))
    assert terms.mean(axis=1) / terms.std(axis=1) == pytest.approx(0, abs=1e-6)
    inverse = np.linalg.inv(optimize.approx_fprime(point, lambda p: conditions(p).sum(axis=1)))
    assert errors(fit) == pytest.approx(
        np.sqrt(np.diag(inverse @ terms @ terms.T @ inverse.T)), rel=1e-3
    )
    assert fit.j_test is None
    assert itoforge.fit("cir", RATES, step=STEP, method="gmm").j_test.p_value > 0.05
    assert itoforge.fit("cir_1980", RATES, step=STEP, method="gmm").j_test.p_value < 0.01


def test_likelihood_ratios_go_by_structure():
    models = ["vasicek", "dy = (p - q*y) dt + v*y dW", "constantinides_ingersoll", "ckls", "cir"]
    comparison = itoforge.fit(models, RATES, step=STEP)
    general = -optimize.minimize_scalar(lambda gamma: -weighted_line(RATES, gamma)[1]).fun
    assert list(comparison.tests) == ["vasicek", "model", "cir"]
    for name, gamma in (("vasicek", 0), ("model", 1), ("cir", 0.5)):
        ratio, test = 2 * (general - weighted_line(RATES, gamma)[1]), comparison.tests[name]
        assert (test.statistic, test.degrees_of_freedom) == pytest.approx((ratio, 1), abs=1e-4)
        assert test.p_value == pytest.approx(stats.chi2.sf(ratio, 1), rel=1e-3)
    assert {fit.method for fit in comparison.fits.values()} == {"euler"}
    exact = itoforge.fit(["vasicek", "cir"], RATES, step=STEP)
    assert {fit.method for fit in exact.fits.values()} == {"exact"}
    assert exact.tests["cir"].statistic == pytest.approx(comparison.tests["cir"].statistic)


def test_a_fixed_parameter_is_held():
    fit = itoforge.fit("ckls", RATES, step=STEP, fixed={"gamma": 0.5, "r0": 0.02})
    assert values(fit) == pytest.approx(weighted_line(RATES, 0.5)[0], rel=1e-5)
    assert (fit.fixed, fit.feller) == ({"r0": 0.02, "gamma": 0.5}, True)


def test_a_fit_on_a_bound_says_so():
    fit = itoforge.fit(CKLS, RATES, step=STEP, assume="gamma >= 1")
    assert values(fit) == pytest.approx([*weighted_line(RATES, 1)[0], 1], rel=1e-5)
    assert fit.parameters["gamma"].stderr is None
    assert "on the bound of gamma >= 1" in fit.warnings[0]


def test_a_limit_on_several_parameters_is_honoured():
    rates = cir_paths(0.5, 0.02, 0.2, size=600)[0]

    def on_the_limit(kappa, sigma):
        return cir_log_likelihood(rates, STEP, kappa, sigma**2 / (2 * kappa), sigma)

    point, best = maximum(on_the_limit, [0.5, 0.2])
    fit = itoforge.fit("cir", rates, step=STEP, assume="2*kappa*theta >= sigma^2")
    assert fit.log_likelihood == pytest.approx(best, abs=1e-4)
    assert errors(fit)[::2] == pytest.approx(errors_at(on_the_limit, point), rel=0.03)
    assert fit.converged
    assert "on the bound of 2*kappa*theta >= sigma^2" in fit.warnings[0]


GROWING = 0.01 * np.exp(
    0.1 * STEP * np.arange(300) + 0.01 * np.random.default_rng(0).normal(size=300).cumsum()
)


def test_a_speed_of_either_sign_is_found_and_a_runaway_is_reported():
    fit = itoforge.fit("vasicek", GROWING, step=STEP, method="euler")
    assert values(fit) == pytest.approx(weighted_line(GROWING, 0)[0], rel=1e-3)
    assert (values(fit)[0] < 0, fit.half_life) == (True, None)
    fit = itoforge.fit("cir", GROWING, step=STEP, method="euler")
    assert not fit.converged
    assert "did not converge" in fit.warnings[0]
    assert errors(fit)[:2] == [None, None]


def test_a_bound_of_the_state_is_estimated_too():
    fit = itoforge.fit(
        "dx = k*(m - x) dt + s*sqrt(x + c) dW", RATES - 0.04, step=STEP, method="euler"
    )
    best = optimize.minimize_scalar(
        lambda c: -weighted_line(RATES - 0.04 + c, 0.5)[1], bounds=(0.04 - RATES.min(), 1)
    )
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert fit.parameters["s"].value > 0


def test_coefficients_may_depend_on_time():
    fit = itoforge.fit("dx = (a + b*t) dt + s dW", RATES, step=STEP)
    slope, level = np.polyfit(STEP * np.arange(299), np.diff(RATES) / STEP, 1)
    assert values(fit)[:2] == pytest.approx([level, slope], rel=1e-4)
    assert (fit.method, fit.fixed) == ("euler", {"x0": RATES[0]})


WITH_ZEROS = pd.Series(RATES, pd.period_range("2000-01", periods=300, freq="M"))
WITH_ZEROS.iloc[[5, 7]] = 0, -0.001


def test_rates_that_the_model_forbids_go_only_on_request():
    with pytest.raises(
        InputError, match=r"zero or negative: 0 at 2000-06-01 \(position 5\), -0.001 .*drop_outside"
    ):
        itoforge.fit("cir", WITH_ZEROS)
    fit = itoforge.fit("cir", WITH_ZEROS, drop_outside=True)
    assert values(fit) == pytest.approx(
        values(itoforge.fit("cir", WITH_ZEROS.where(WITH_ZEROS > 0)))
    )
    assert any("2 zero or negative for cir" in note for note in fit.notes)
    assert itoforge.fit("vasicek", WITH_ZEROS).observations == 300


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("dx = -a*b*x dt + s dW", {}, "cannot tell a and b apart"),
        ("heston", {}, "2 states"),
        ("hull_white", {}, r"theta\(t\).*fit_curve"),
        ("ckls", {"method": "exact"}, "no exact likelihood.*method='euler'"),
        ("cir", {"method": "best"}, "exact, euler, gmm"),
        ("cir", {"fixed": {"sigam": 1}}, "did you mean sigma"),
        ("cir", {"fixed": {"sigma": -1}}, "sigma = -1, but the model assumes sigma >= 0"),
        ("cir", {"fixed": {"sigma": 0}}, "no values of the parameters"),
        ("cir", {"step": None}, "step=1/12"),
        ("cir", {"step": -1}, "positive"),
        ("cir", {"data": [0.05] * 9}, "a series that moves"),
        ("cir", {"data": [0.05, 0.06]}, "only 2 observations"),
        ("cir", {"data": 100 * RATES}, "unit='percent'"),
        ("cir", {"data": np.ones((4, 4))}, "shape"),
        ("cir", {"times": [1, 2]}, "one time for each value"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        itoforge.fit(model, **{"data": RATES, "step": STEP, **options})


def test_the_example_file_is_what_its_script_makes_and_gives_back_its_parameters():
    script = runpy.run_path(str(EXAMPLES / "simulate_rates.py"))
    assert (EXAMPLES / "simulated_rates.csv").read_text() == script["simulated_csv"]()
    for name, estimate in itoforge.fit("cir", EXAMPLES / "simulated_rates.csv").parameters.items():
        assert abs(estimate.value - script[name.upper()]) < 2.5 * estimate.stderr


@pytest.mark.parametrize("path", [2, 4, 7])
def test_rates_that_all_but_touch_zero_do_not_derail_the_exact_fit(path):
    rates = cir_paths(0.3, 0.02, 0.3, paths=8)[path]
    fit = itoforge.fit("cir", rates, step=STEP)
    point, best = maximum(partial(cir_log_likelihood, rates, STEP), [0.3, 0.02, 0.3])
    assert rates.min() < 1e-15
    assert fit.log_likelihood == pytest.approx(best, abs=1e-3)
    assert fit.converged == (point[1] < 1e6)  # on one path, theta runs off to infinity
    assert not fit.converged or values(fit) == pytest.approx(point, rel=2e-3)


def test_independent_observations_give_no_speed():
    rates = 0.05 + 0.01 * np.random.default_rng(0).normal(size=200) + 0.003 * (-1) ** np.arange(200)
    fit = itoforge.fit("vasicek", rates, step=STEP)
    assert not fit.converged
    assert "look independent" in fit.warnings[-1]


def test_a_series_of_several_blocks_counts_every_step():
    rates = np.tile(RATES, 120)
    fit = itoforge.fit("cir", rates, step=STEP, method="euler")
    assert values(fit) == pytest.approx(weighted_line(rates, 0.5)[0], rel=1e-5)
    fit = itoforge.fit("cir", rates, step=STEP)
    assert fit.log_likelihood == pytest.approx(
        cir_log_likelihood(rates, STEP, *values(fit)), abs=1e-6
    )


def test_an_exact_fit_reaches_its_bound():
    falling = 0.1 - np.cumsum(2e-4 + 3e-4 * np.random.default_rng(0).normal(size=300))
    fit = itoforge.fit("cir", falling, step=STEP)
    _, best = maximum(lambda k, s: cir_log_likelihood(falling, STEP, k, 1e-12, s), [0.05, 0.01])
    assert fit.log_likelihood == pytest.approx(best, abs=1e-4)
    assert (values(fit)[1], errors(fit)[1]) == (pytest.approx(0, abs=1e-12), None)
    assert "on the bound of theta >= 0" in fit.warnings[0]
