"""Models outside the catalogue, each with an expectation that is known without itoforge."""

# ruff: noqa: C408 (parameters read best as keywords)
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import integrate, special, stats


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    sde: str
    values: dict[str, float]
    run: Callable[..., Any]  # of the model and the options
    truth: Callable[[], float]
    options: dict[str, Any] = field(default_factory=dict)


def moment(n: int, t: float) -> Callable[..., Any]:
    return lambda m, **options: m.mc_moment(n, t, **options)


def bond(t: float) -> Callable[..., Any]:
    return lambda m, **options: m.mc_bond(t, **options)


def mean(state: str, f: Callable[[Any], Any], t: float) -> Callable[..., Any]:
    return lambda m, **options: m.mc_expectation(lambda b: f(b[state][:, -1]), t, **options)


def call(strike: float, t: float) -> Callable[..., Any]:
    return lambda m, **o: m.mc_price(lambda b: np.maximum(b["S"][:, -1] - strike, 0), t, **o)


def stationary(log_density: Callable[..., Any], f: Callable[..., Any], *ends: float) -> float:
    """The mean of f under a density that is known up to a factor."""
    top = integrate.quad(lambda x: f(x) * math.exp(log_density(x)), *ends, epsabs=0)[0]
    return top / integrate.quad(lambda x: math.exp(log_density(x)), *ends, epsabs=0)[0]


def solved(slopes: Callable[..., Any], start: list[Any], t: float) -> Any:
    return integrate.solve_ivp(slopes, (0, t), start, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]


def fong_vasicek(t: float, r0, v0, a, m, k, th, xi, rho) -> float:
    def slopes(_, y):
        b, c, _ = y
        curvature = (b * b + 2 * rho * xi * b * c + xi * xi * c * c) / 2
        return [-1 - a * b, curvature - k * c, a * m * b + k * th * c]

    return math.exp(solved(slopes, [0.0] * 3, t) @ [r0, v0, 1])


def square_root_bond(t: float, r0, k, level: Callable[[float], float], s) -> float:
    def slopes(u, y):
        return [-1 - k * y[0] + s * s * y[0] ** 2 / 2, k * level(t - u) * y[0]]

    return math.exp(solved(slopes, [0.0, 0.0], t) @ [r0, 1])


def fourier_call(transform: Callable[[complex], complex], strike: float) -> float:
    """Lewis's formula, for a forward of 100 and no discounting; `transform` is E[(S/100)^z]."""

    def integrand(u):
        return (transform(0.5 + 1j * u) * (100 / strike) ** (1j * u)).real / (u * u + 0.25)

    area = integrate.quad(integrand, 0, 200, limit=400)[0]
    return 100 - math.sqrt(100 * strike) * area / math.pi


def square_root_volatility(t: float, v0, k, th, xi, rho) -> Callable[[complex], complex]:
    def transform(z):
        b = k - rho * xi * z
        d = np.sqrt(b * b - xi * xi * (z * z - z))
        g, e = (b - d) / (b + d), np.exp(-d * t)
        level = k * th * ((b - d) * t - 2 * np.log((1 - g * e) / (1 - g)))
        return np.exp((level + v0 * (b - d) * (1 - e) / (1 - g * e)) / xi**2)

    return transform


def normal_volatility(t: float, y0, k, th, xi, rho) -> Callable[[complex], complex]:
    """Schöbel and Zhu's transform, exp(a + b·y + c·y²), from its ODEs."""

    def transform(z):
        def slopes(_, w):
            _, b, c = w
            pull = rho * xi * z - k
            return [
                k * th * b + xi * xi * (b * b / 2 + c),
                2 * k * th * c + pull * b + 2 * xi * xi * b * c,
                (z * z - z) / 2 + 2 * pull * c + 2 * xi * xi * c * c,
            ]

        return np.exp(solved(slopes, [0j] * 3, t) @ [1, y0, y0 * y0])

    return transform


def three_halves_bond(t: float, r0, k, m, s) -> float:
    """Ahn and Gao's (1999) formula."""
    b = 0.5 + k / s**2
    a = math.sqrt(b * b + 2 / s**2) - b
    c, x = 2 * (a + 1 + k / s**2), 2 * k * m / (s * s * r0 * math.expm1(k * m * t))
    return special.gamma(c - a) / special.gamma(c) * x**a * special.hyp1f1(a, c, -x)


def absorbed(t: float, F0, s, beta) -> float:
    return special.gammaincc(0.5 / (1 - beta), F0 ** (2 - 2 * beta) / (2 * (s - s * beta) ** 2 * t))


def square_root_law(t: float, x0, k, m, s) -> Any:
    scale = -s * s * math.expm1(-k * t) / (4 * k)
    return stats.ncx2(4 * k * m / s**2, x0 * math.exp(-k * t) / scale, scale=scale)


def reverted(t: float, x0: float, k: float, m: float) -> float:
    return m + (x0 - m) * math.exp(-k * t)


def second_moment(t: float, x0, k, m, variance: tuple[float, float, float]) -> float:
    """For the drift k·(m − x) and a variance rate with these coefficients of 1, x and x²."""

    def slopes(_, y):
        return [k * (m - y[0]), 2 * k * (m * y[0] - y[1]) + np.dot(variance, [1, *y])]

    return solved(slopes, [x0, x0 * x0], t)[1]


def normal_mean(f: Callable[[Any], Any], centre: float, deviation: float) -> float:
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    return float(weights @ f(centre + deviation * nodes) / weights.sum())


def quadratic_bond(t: float, x0, k, m, s) -> float:
    def slopes(_, y):
        _, b, c = y
        return [
            k * m * b + s * s * (b * b / 2 + c),
            2 * k * m * c - k * b + 2 * s * s * b * c,
            -1 - 2 * k * c + 2 * s * s * c * c,
        ]

    return math.exp(solved(slopes, [0.0] * 3, t) @ [1, x0, x0 * x0])


CORRELATED = "; dW1*dW2 = rho dt"
SABR = "dF = alpha*F^beta dW1; dalpha = nu*alpha dW2" + CORRELATED
FV = "dr = a*(m - r) dt + sqrt(v) dW1; dv = k*(th - v) dt + xi*sqrt(v) dW2; rate r" + CORRELATED
ASSET = "dS = r*S dt + sqrt(v)*S dW1; rate r; "
THREE_HALVES = ASSET + "dv = k*v*(m - v) dt + eps*v^(3/2) dW2" + CORRELATED
LOG_PRICE = "dx = -v/2 dt + sqrt(v) dW1; dv = k*(th - v) dt + xi*sqrt(v) dW2" + CORRELATED
STEIN = "dS = r*S dt + y*S dW1; dy = k*(th - y) dt + xi dW2; rate r" + CORRELATED
JACOBI = "dx = k*(m - x) dt + s*sqrt(x*(1 - x)) dW"
LOGISTIC = "dx = a*x*(1 - x) dt + s*x dW"
SINH = "dx = s^2*x/2 dt + s*sqrt(1 + x^2) dW"
BESSEL, CEV = "dx = a/x dt + dW", "dF = s*F^beta dW"
SEASONAL = "dr = k*(m + c*sin(6*t) - r) dt + s*sqrt(r) dW"

QUIET = dict(r0=0.01, v0=1e-4, a=2, m=0.05, k=1, th=1e-4, xi=0.005, rho=0.3)
ROUGH = dict(r0=0.03, v0=4e-4, a=0.3, m=0.05, k=0.5, th=4e-4, xi=0.05, rho=-0.7)
STIFF = QUIET | dict(a=80)
VOLATILITY = dict(v0=0.04, k=0.5, th=0.04, xi=1.0, rho=-0.9)
NORMAL = dict(y0=0.2, k=4, th=0.2, xi=0.3, rho=-0.6)
AHN_GAO = dict(r0=0.05, k=4, m=0.06, s=1.3)
LOW = dict(F0=0.03, s=0.6 * 0.03**0.9, beta=0.1)
HIGH = dict(F0=1, s=0.8, beta=0.7)
THIN = dict(x0=0.01, k=0.1, m=0.02, s=0.2)
SEASONS = dict(r0=0.03, k=1, m=0.04, c=0.03, s=0.15)
QUADRATIC = dict(x0=0.2, k=0.5, m=0.15, s=0.1)


def seasonal() -> float:
    return square_root_bond(3, 0.03, 1, lambda t: 0.04 + 0.03 * math.sin(6 * t), 0.15)


# fmt: off
CASES = [
    Case("fong-vasicek", FV, QUIET, bond(1), lambda: fong_vasicek(1, **QUIET)),
    Case("fong-vasicek, no Feller", FV, ROUGH, bond(10), lambda: fong_vasicek(10, **ROUGH)),
    Case("fong-vasicek, stiff", FV, STIFF, bond(2), lambda: fong_vasicek(2, **STIFF)),
    # The next two are from BENCHOP-SLV (von Sydow and others 2019).
    Case("sabr, absorbed", SABR, dict(F0=0.07, alpha0=0.4, beta=0.5, nu=0.8, rho=-0.6),
         mean("F", lambda f: np.maximum(0.07 - f, 0), 10), lambda: 0.046585753491306),
    Case("sabr, uncorrelated", SABR, dict(F0=0.5, alpha0=0.5, beta=0.5, nu=0.4, rho=0),
         mean("F", lambda f: np.maximum(0.5 - f, 0), 2), lambda: 0.193836689413803),
    Case("sabr, normal", SABR, dict(F0=0, alpha0=1, beta=0, nu=0.4, rho=-0.5),
         mean("F", np.square, 1), lambda: math.expm1(0.16) / 0.16),
    # PyFENG's Fourier pricer, to two decimals; the standard error is 0.08.
    Case("3/2 volatility", THREE_HALVES,
         dict(S0=100, v0=0.06, r=0.02, k=22.84, m=0.218, eps=8.56, rho=-0.99),
         call(100, 2), lambda: 17.25),
    Case("log price, no Feller", LOG_PRICE, VOLATILITY | dict(x0=0),
         mean("x", lambda x: np.maximum(100 - 100 * np.exp(x), 0), 5),
         lambda: fourier_call(square_root_volatility(5, **VOLATILITY), 100)),
    Case("schobel-zhu", STEIN, NORMAL | dict(S0=100, r=0), call(110, 1),
         lambda: fourier_call(normal_volatility(1, **NORMAL), 110)),
    Case("lognormal variance", ASSET + "dv = mu*v dt + xi*v dW2" + CORRELATED,
         dict(S0=1, v0=0.04, r=0, mu=0.3, xi=0.8, rho=-0.5),
         mean("S", np.log, 2), lambda: -0.02 * math.expm1(0.6) / 0.3),
    Case("garch diffusion", ASSET + "dv = k*(th - v) dt + xi*v dW2" + CORRELATED,
         dict(S0=1, v0=0.2, r=0, k=3, th=0.04, xi=1, rho=-0.7),
         mean("S", np.log, 1), lambda: -0.02 + 0.08 * math.expm1(-3) / 3),
    Case("ahn-gao bond", "dr = k*r*(m - r) dt + s*r^(3/2) dW", AHN_GAO, bond(5),
         lambda: three_halves_bond(5, **AHN_GAO)),
    Case("quadratic rate", "dx = k*(m - x) dt + s dW; rate r = x^2", QUADRATIC, bond(5),
         lambda: quadratic_bond(5, **QUADRATIC)),
    Case("cameron-martin, sobol", "dx = dW; rate r = x^2/2", dict(x0=0), bond(1),
         lambda: math.cosh(1) ** -0.5, dict(sobol=True)),
    Case("seasonal root", SEASONAL, SEASONS, bond(3), seasonal),
    Case("seasonal root, control", SEASONAL, SEASONS, bond(3), seasonal, dict(control=True)),
    Case("cev, absorbed", CEV, LOW, mean("F", lambda f: f == 0, 10), lambda: absorbed(10, **LOW)),
    Case("cev, mild", CEV, HIGH, mean("F", lambda f: f == 0, 5), lambda: absorbed(5, **HIGH)),
    Case("cev with growth", "dS = g*S dt + s*S^(1/4) dW", dict(S0=1, g=0.1, s=0.7), moment(1, 3),
         lambda: math.exp(0.3)),
    Case("bessel, reflected", BESSEL, dict(x0=0.3, a=0.05), moment(2, 1), lambda: 1.19),
    Case("bessel, dimension 3", BESSEL, dict(x0=1, a=1), mean("x", np.reciprocal, 1),
         lambda: math.erf(0.5**0.5)),
    Case("radial reversion", "dx = (a/x - k*x) dt + dW", dict(x0=0.2, a=0.2, k=1), moment(2, 1),
         lambda: reverted(1, 0.04, 2, 0.7)),
    Case("shifted root, antithetic", "dx = k*(m + 1 - x) dt + s*sqrt(x - 1) dW",
         THIN | dict(x0=1.01), mean("x", lambda x: x <= 1 + 1e-8, 5),
         lambda: square_root_law(5, **THIN).cdf(1e-8), dict(antithetic=True)),
    Case("jacobi", JACOBI, dict(x0=0.1, k=1, m=0.3, s=0.5), moment(2, 1),
         lambda: second_moment(1, 0.1, 1, 0.3, (0, 0.25, -0.25))),
    Case("jacobi, both ends reached", JACOBI, dict(x0=0.5, k=0.5, m=0.4, s=1), moment(2, 2),
         lambda: second_moment(2, 0.5, 0.5, 0.4, (0, 1, -1))),
    Case("wright-fisher", "dx = sqrt(x*(1 - x)) dW", dict(x0=0.3),
         mean("x", lambda x: x * (1 - x), 1), lambda: 0.21 / math.e),
    Case("logistic, stiff", LOGISTIC, dict(x0=0.5, a=120, s=0.4), moment(1, 1),
         lambda: 1 - 0.08 / 120),
    Case("logistic, digital", LOGISTIC, dict(x0=1, a=3, s=1), mean("x", lambda x: x < 0.5, 6),
         lambda: stats.gamma(5, scale=1 / 6).cdf(0.5)),
    Case("cubic, stiff", "dx = -k*x^3 dt + s dW", dict(x0=0, k=1000, s=3), moment(2, 1),
         lambda: stationary(lambda x: -1000 * x**4 / 18, np.square, -2, 2)),
    Case("double well", "dx = (x - x^3) dt + dW", dict(x0=0), moment(2, 8),
         lambda: stationary(lambda x: x * x - x**4 / 2, np.square, -6, 6)),
    Case("dry friction", "dx = -k*sign(x) dt + dW", dict(x0=0, k=3), mean("x", np.abs, 3),
         lambda: 1 / 6),
    Case("hyperbolic", "dx = -k*x/sqrt(1 + x^2) dt + dW", dict(x0=0, k=4), moment(2, 4),
         lambda: stationary(lambda x: -8 * math.hypot(1, x), np.square, -20, 20)),
    Case("circle", "dx = -k*sin(x) dt + dW", dict(x0=0, k=2), mean("x", np.cos, 8),
         lambda: special.i1(4) / special.i0(4)),
    Case("benes", "dx = tanh(x) dt + dW", dict(x0=0), moment(2, 2), lambda: 6.0),
    Case("sinh", SINH, dict(x0=1, s=0.5), moment(1, 2),
         lambda: normal_mean(np.sinh, math.asinh(1), 0.5**0.5)),
    Case("sinh, digital", SINH, dict(x0=1, s=0.5), mean("x", lambda x: x > 4, 2),
         lambda: stats.norm.sf(math.asinh(4), math.asinh(1), 0.5**0.5)),
    Case("tanh, antithetic", "dx = -x*(1 - x^2) dt + (1 - x^2) dW", dict(x0=0.5), moment(1, 1),
         lambda: normal_mean(np.tanh, math.atanh(0.5), 1), dict(antithetic=True)),
    Case("student, stiff", "dx = -k*x dt + s*sqrt(1 + x^2) dW", dict(x0=2, k=50, s=2),
         moment(2, 1), lambda: second_moment(1, 2, 50, 0, (4, 0, 4))),
    Case("ait-sahalia", "dx = (a/x - b*x^2) dt + s*x dW", dict(x0=1, a=1, b=2, s=0.7),
         moment(1, 4), lambda: stationary(
             lambda x: -(1 / x**2 + 4 * x) / 0.49 - 2 * math.log(x), float, 0.05, 12)),
    Case("power 3/4, stiff", "dx = k*(m - x) dt + s*x^(3/4) dW", dict(x0=0.5, k=30, m=0.1, s=2),
         moment(1, 0.1), lambda: reverted(0.1, 0.5, 30, 0.1)),
    Case("power 0.4, reached", "dx = k*(m - x) dt + s*x^0.4 dW", dict(x0=0.1, k=1, m=0.1, s=0.4),
         moment(1, 1), lambda: 0.1),
    Case("gompertz", "dx = k*x*(m - log(x)) dt + s*x dW", dict(x0=1, k=2, m=0, s=1), moment(1, 9),
         lambda: math.exp(-0.125)),
    Case("singular volatility", "dx = s*t^H dW", dict(x0=0, s=1, H=-0.4), moment(2, 1),
         lambda: 5.0),
    Case("bridge", "dx = (b - x)/(T - t) dt + dW", dict(x0=0, b=1, T=1), moment(2, 0.9),
         lambda: 0.9),
    Case("duffing", "dx = v dt; dv = (-x - x^3 - 2*v) dt + dW", dict(x0=0, v0=0),
         mean("x", np.square, 10),
         lambda: stationary(lambda x: -2 * x * x - x**4, np.square, -5, 5)),
    Case("levy area", "dx = dW1; dy = dW2; dz = -y dW1 + x dW2", dict(x0=0, y0=0, z0=0),
         mean("z", np.cos, 1), lambda: 1 / math.cosh(1)),
    Case("time integral", "dS = g*S dt + s*S dW; dA = S dt", dict(S0=1, A0=0, g=0.5, s=0.3),
         mean("A", np.asarray, 2), lambda: 2 * math.expm1(1)),
    Case("moving level", "dr = k*(m - r) dt + s*sqrt(r) dW1; dm = a*(b - m) dt + e*sqrt(m) dW2",
         dict(r0=0.01, m0=0.08, k=2, a=1, b=0.04, s=0.3, e=0.2), mean("r", np.asarray, 1),
         lambda: solved(lambda _, y: [2 * (y[1] - y[0]), 0.04 - y[1]], [0.01, 0.08], 1)[0]),
]
# fmt: on
