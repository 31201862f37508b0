"""Claims that tempt algebra or sampling into a wrong verdict, by kind.

Each truth value follows by hand in a line or two. `open` stands for a claim that is false or has no
meaning, and for which `undecided` will do.
"""

import pytest
import sympy as sp

from itoforge.notation.reader import read_text
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.symbols import symbol
from itoforge.verification.judge import judge
from itoforge.verification.language.roots import real_roots

ALLOWED = {
    "proved": {"proved"},
    "true": {"proved", "agrees"},
    "refuted": {"refuted"},
    "open": {"refuted", "undecided"},
}
REVERTING = "dy = a*(b - y) dt + c dW\nassume a > 0, c > 0\n"
GROWING = "dP = g(t)*P dt + c*P dW\nassume P0 > 0, c > 0\n"
TIMED = "dy = -a*y dt + c(t) dW\nassume a > 0\n"
ROOT = "dy = a*(b - y) dt + c*sqrt(y) dW\nassume a > 0, b > 0, c > 0, y0 > 0\n"
SPRING = "dq = p dt\ndp = (-f*p - w^2*q) dt + c dW\nassume f > 0, w > 0, c > 0\n"

KINDS = {
    "points that are no evidence, and what is not presupposed": [
        ("open", "atan(tan(z)) = z given z > 0, z < 1.5708"),
        ("open", "sqrt(1 - sin(z)^2) = cos(z) given z > 0, z < 1.5708"),
        ("open", "erf(25) = 1"),
        ("open", "erf(z) = 1 given z > 90"),
        ("open", "integral(exp(-u^2), u, 0, 9) = sqrt(pi)/2"),
        ("open", GROWING + "g(3) = g(0) given g(0) = g(2)"),
        ("open", REVERTING + "E[y(t) | T] = y(T)*exp(-a*(t - T)) + b*(1 - exp(-a*(t - T)))"),
        ("open", ROOT + "E[exp((9 + sqrt(-1))*y(1))] = oo given a = 1, b = 1, c = 1"),
        ("true", "atan(2*z) + atan(1/(2*z)) = pi/2 given z > 0"),
    ],
    "a denominator that vanishes in a limit": [
        ("proved", "limit(exp(-2*x)/log(1 + 3*exp(-2*x)), x, oo) = 1/3"),
        ("refuted", "limit(exp(-2*x)/log(1 + 3*exp(-2*x)), x, oo) = 0"),
        ("proved", "limit(x*exp(x^2)*erfc(x), x, oo) = 1/sqrt(pi)"),
        ("proved", "limit(x*cdf(Normal(0, 1), x)/pdf(Normal(0, 1), x), x, -oo) = -1"),
        ("proved", "limit(x^3*exp(-x^2), x, oo) = 0"),
        ("refuted", "limit(exp(-3*x)/(1 - erf(x)), x, oo) = 0"),
        ("open", "limit(exp(-x)/sin(x), x, oo) = 0"),
        ("open", "limit(exp(-x)/atan(exp(-x)), x, oo) = 0"),
        ("open", "limit(exp(-x)/exp(-x^3), x, oo) = 0"),
    ],
    "a rate or a base that is not what it seems": [
        ("open", "limit(exp(-sqrt(k)*x), x, oo) = 0 given k != 0"),
        ("proved", "limit(exp(-sqrt(k)*x), x, oo) = 0 given k > 0"),
        ("open", "limit(k^x, x, 0) = 1 given k >= 0, x > 0"),
        ("proved", "limit(k^x, x, 0) = 1 given k > 0"),
        ("open", "limit(k^x, x, oo) = 0 given k < 1"),
        ("open", "acos(x)^2 >= 0"),
        ("proved", SPRING + "Cov[q(oo), p(oo)] = 0"),
    ],
    "a limit onto a branch cut": [
        ("open", "limit(sqrt(-4 + sqrt(-1)*x), x, 0) = 2*sqrt(-1)"),
        ("open", "limit(log(-1 - sqrt(-1)/x), x, oo) = sqrt(-1)*pi"),
        ("proved", "limit(sqrt(4 + sqrt(-1)*x), x, 0) = 2"),
        ("proved", "limit(sqrt(-4 + x), x, 0) = 2*sqrt(-1)"),
    ],
    "a power whose base may be zero": [
        ("refuted", "x^p > 0 given x >= 0, p > 0"),
        ("refuted", "x^(-p) > 0 given x >= 0, p < 0"),
        ("refuted", "x^p + x^q > 0 given x >= 0, p > 0, q > 0"),
        ("refuted", "abs(x - 3)^p != 0 given p > 0"),
        ("refuted", "exp(p*log(x)) > 0 given x >= 0, p = 1/3"),
        ("proved", "x^p >= 0 given x >= 0, p > 0"),
        ("proved", "x^p > 0 given x > 0"),
        ("proved", "1 + x^p > 0 given x >= 0, p > 0"),
    ],
    "sides that meet on an edge": [
        ("refuted", REVERTING + "Var[y(t)] != 0"),
        ("proved", REVERTING + "Var[y(t)] != 0 given t > 0"),
        ("refuted", REVERTING + "E[y(t)] != y0 given y0 > b"),
        ("refuted", ROOT + "bond_B(t, T) != 0"),
        ("refuted", "(1 - cos(x))/x != 0 given -1 < x < 1"),
        ("refuted", "1 + sin(x) > 0 given 0 < x < 5"),
        ("open", "1 + cos(x^3 + x) > 0 given 0 < x < 2"),
        ("proved", "1 + sin(x) >= 0"),
        ("open", "(exp(x) - 5 - x)^2 > 0"),
        ("open", "erf((exp(x) - 5 - x)^2) > 0"),
        ("open", "(x - sqrt(3))^2 + (y - pi)^2 > 0"),
        ("open", "(1 + cos(x))^p > 0 given p > 0"),
        ("proved", "1/(exp(x) - 5 - x)^2 > 0"),
    ],
    "unknown functions": [
        ("refuted", GROWING + "E[P(t)] >= P0"),
        ("proved", GROWING + "E[P(t)] > 0"),
        ("refuted", GROWING + "g(0) < 3"),
        ("refuted", GROWING + "g(1) <= max(g(0), g(4)) given g(t) > 0"),
        ("refuted", TIMED + "Var[y(t)] > 0 given t > 0, c(t) >= 0"),
        ("proved", TIMED + "Var[y(t)] > 0 given t > 0, c(t) > 0"),
    ],
    "what random points miss": [
        ("refuted", "3^n < 100000 given n integer"),
        ("refuted", "2^n >= n^2 given n integer, n >= 0"),
        ("refuted", "2^n + 2^(-n) > 9/4 given n integer"),
        ("refuted", "acos(cos(x)) = x given 0 < x < 3.2"),
        ("refuted", "asin(sin(x)) = x given x^2 < 2.5"),
        ("refuted", "atan(tan(x/10^6)) = x/10^6"),
        ("refuted", "atan(x - 10^7) + atan(1/(x - 10^7)) = -pi/2"),
        ("refuted", "0^x = 0 given x >= 0"),
        ("true", "acos(cos(x)) = x given 0 < x < 3.1"),
    ],
    "equal sides of a strict inequality": [
        ("open", "atan(x) + atan(1/x) > pi/2 given x > 0"),
        ("open", "integral(1/cosh(u)^2, u, 0, oo) < 1"),
        ("true", "integral(1/cosh(u)^2, u, 0, oo) <= 1"),
        ("proved", "erf(x) < 1"),
        ("true", "erf(x + 1) > erf(x)"),
    ],
    "integrals that do not exist, or hide a piece": [
        ("open", "integral(u^(p - 1), u, 0, 1) = 1/p given p != 0"),
        ("true", "integral(u^(p - 1), u, 0, 1) = 1/p given p > 1"),
        ("open", "integral(1/(u - 1), u, 0, 2) = 0"),
        ("open", "integral(1/(u - x)^2, u, 50, 51) = 1/((x - 50)*(x - 51))"),
        ("open", "integral(tan(u), u, 0, pi) = 0"),
        ("open", "integral(1/u^2, u, -2, 2) > 0"),
        ("open", "integral(2/u, u, 0, 1) = 2*integral(1/u, u, 0, 1)"),
        ("refuted", "integral(max(0, 1/10000 - (u - 1/2)^2), u, 0, 1) = 0"),
        ("true", "integral(max(0, 1/10000 - (u - 1/2)^2), u, 0, 1) = 4/3000000"),
    ],
    "enormous numbers": [
        ("true", "exp(-exp(x)) + erf(x) < 2"),
        ("refuted", "2^(3^x) < 5 given 2^(3^x) > 1"),
    ],
    "a connective under a given equality": [
        ("proved", "x = sqrt(3) or x = -sqrt(3) given x^2 = 3"),
        ("proved", "x = 1/7 or x = -1/7 given 49*x^2 = 1"),
        ("proved", "not x > 2 given x^2 = 3"),
        ("refuted", "x = sqrt(3) or x = 1 given x^2 = 3"),
        ("refuted", "x > 0 or y > 0 given x = 2*y"),
    ],
    "a given equality between complex values": [
        ("open", "w = 2 given w complex, w^3 = 8"),
        ("open", "w = 0 given w complex, exp(2*w) = 1"),
        ("proved", "imaginary_part(w) = 0 given w complex, w = 3"),
        ("refuted", "w^2 != -4 given w complex"),
    ],
    "the size of a value that may be complex": [
        ("open", "abs(log(x))^2 = log(x)^2 given x < 3, x != 0"),
        ("open", "abs(sqrt(x + 70))^2 = x + 70"),
        ("open", "sqrt(x + 70) > 1 or sqrt(x + 70) < 2"),
        ("proved", "abs(log(x))^2 = log(x)^2 given x > 0"),
    ],
    "a removable singularity on the integers": [
        ("refuted", "integral(cos(j*u)*cos(k*u), u, 0, pi) = 0 given j integer, k integer, j > 0"),
        ("refuted", "sin(pi*k)/(k - 57) = 0 given k integer"),
        ("open", "sin(pi*k)*gamma_function(k) = 0 given k integer"),
        ("true", "sin(pi*k)/k = 0 given k integer, k > 0"),
        ("true", "sin(pi*k)/(2*k - 1) = 0 given k integer"),
    ],
    "a branch cut": [
        ("open", "sqrt(w^2) = w given w complex, real_part(w) >= 0"),
        ("open", "atan(w) + atan(1/w) = pi/2 given w complex, real_part(w) >= 0"),
        ("open", "log(1/w) = -log(w) given w complex, w != 0"),
        ("open", "log(exp(-w)) = -log(exp(w)) given w complex"),
    ],
    "an inequality that fails where no point falls": [
        ("open", TIMED + "diff(c(t), t, 2)*diff(c(t), t, 6) >= 0"),
        ("open", "sin(k*pi) + cos(x) > -1 given k integer"),
        ("open", "abs(sin(k)) > 1/10^7 given k integer, k > 0"),
        ("open", TIMED + "c(2) > c(0) + 1 given c'(t) > 0"),
        ("refuted", ROOT + "zero_rate(t, T) > 0"),
    ],
}


def verdict_on(text):
    model, _, claim = text.rpartition("\n")
    [section] = read_text(f"{model}\nclaim c: {claim}", "notes.ito")
    return judge(section, section.claims[0])


@pytest.mark.parametrize(
    ("expected", "text"),
    [
        pytest.param(*case, id=f"{kind}: {case[1].splitlines()[-1]}")
        for kind, cases in KINDS.items()
        for case in cases
    ],
)
def test_verdict(expected, text):
    assert verdict_on(text).verdict in ALLOWED[expected]


def test_a_zero_of_the_numerator_alone_is_no_witness():
    assert verdict_on("(exp(x) - 1)/x != 0").verdict != "refuted"


def test_a_witness_takes_the_example_and_leaves_out_what_plays_no_part():
    model = REVERTING + "example a = 0.7, b = 0.04, c = 0.02, y0 = 0.03\n"
    at = verdict_on(model + "Var[y(t)] = c^2*t").witness.at
    assert at.keys() == {"a", "c", "t"}
    assert (at["a"], at["c"]) == (0.7, 0.02)


def test_a_witness_leaves_the_example_only_as_far_as_it_must():
    model = REVERTING + "example a = 0.7, b = 0.04, c = 0.02, y0 = 0.03\n"
    at = verdict_on(model + "E[y(t)] >= y0").witness.at
    assert at["a"] == 0.7
    assert at["y0"] > at["b"]


def test_a_power_of_a_complex_value_is_not_undone_as_if_it_were_real():
    x = symbol("x")
    gap = (sp.sqrt(x) + 1) ** 8 - 16
    assert sp.expand(gap.subs(x, -1)) == 0
    assert real_roots(gap, x, Domain((x < 0,))) in ([], [-1])
