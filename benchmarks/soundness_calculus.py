"""Facts of algebra and calculus for the soundness benchmark, in the real numbers a, b and c."""

import random
import re

from soundness_models import Fact

# Each function with its first and second derivatives.
DERIVATIVES = (
    ("{0}^2", "2*{0}", "2"),
    ("{0}^3", "3*{0}^2", "6*{0}"),
    ("exp({0})", "exp({0})", "exp({0})"),
    ("sin({0})", "cos({0})", "-sin({0})"),
    ("cosh({0})", "sinh({0})", "cosh({0})"),
    ("tanh({0})", "1/cosh({0})^2", "-2*tanh({0})/cosh({0})^2"),
    ("atan({0})", "1/(1 + {0}^2)", "-2*{0}/(1 + {0}^2)^2"),
    ("log(1 + {0}^2)", "2*{0}/(1 + {0}^2)", "2*(1 - {0}^2)/(1 + {0}^2)^2"),
    ("erf({0})", "2*exp(-{0}^2)/sqrt(pi)", "-4*{0}*exp(-{0}^2)/sqrt(pi)"),
    ("asinh({0})", "1/sqrt(1 + {0}^2)", "-{0}/(1 + {0}^2)^(3/2)"),
)
# Some of these hold for all real U and V, and some only look as if they did.
_IDENTITIES = {
    "algebra": (
        "(U + V)^2 = U^2 + 2*U*V + V^2; (U - V)*(U + V) = U^2 - V^2; exp(U + V) = exp(U)*exp(V);"
        "log(exp(U)) = U; log(1 + exp(U)) = U + log(1 + exp(-U)); U/(1 + U^2) = U - U^3/(1 + U^2);"
        "sin(U + V) = sin(U)*cos(V) + cos(U)*sin(V); cos(2*U) = 1 - 2*sin(U)^2;"
        "cosh(U)^2 = 1 + sinh(U)^2; tanh(U) = 1 - 2/(exp(2*U) + 1); atan(tan(U)) = U"
    ),
    "powers": (
        "sqrt(U^2) = U; sqrt(U^2) = abs(U); (U^2)^(3/2) = U^3; sqrt(U^2*V^2) = abs(U*V);"
        "exp(U)^V = exp(U*V); (1 + U^2)^V = exp(V*log(1 + U^2)); log(U^2) = 2*log(abs(U));"
        "(U^4)^(1/4) = abs(U); 2^U*3^U = 6^U; abs(U)^(1 + V^2) = abs(U)*abs(U)^(V^2);"
        "sqrt(1 - cos(U)^2) = sin(U); sqrt(cosh(U)^2 - 1) = abs(sinh(U))"
    ),
    "abs, min, max": (
        "max(U, V) = (U + V + abs(U - V))/2; min(U, V) = -max(-U, -V); abs(U) = U*sign(U);"
        "max(U, 0) - max(-U, 0) = U; abs(U + V) = abs(U) + abs(V); sign(U)^2 = 1;"
        "max(U, V)^2 = max(U^2, V^2); min(U, V)*max(U, V) = U*V; max(c*U, c*V) = c*max(U, V)"
    ),
    "special functions": (
        "erf(U) = 1 - erfc(U); erfc(-U) = 2 - erfc(U); asinh(sinh(U)) = U; asin(sin(U)) = U;"
        "gamma_function(2 + U^2) = (1 + U^2)*gamma_function(1 + U^2); acos(cos(U)) = abs(U);"
        "besseli(0, -U) = besseli(0, U); atan(U) + atan(1/U) = pi/2; sin(atan(U)) = U/sqrt(1 + U^2)"
    ),
}
_INTEGERS = (
    "(-1)^(2*n) = 1; cos(n*pi) = (-1)^n; sin(n*pi/2)^2 = (1 - (-1)^n)/2; (-1)^(n*(n + 1)) = 1;"
    "2^(n + 1) = 2*2^n; abs(n^2 - n) = n^2 - n; min(2^n, 500) = 2^n; (-2)^n = 2^n; sin(n*pi) = 0;"
    "max(n^2, 1) = n^2; sign(2*n - 1)^2 = 1; min(n^2, 150) = n^2"
)
# The limit of each as U goes to 0 from above.
_RATIOS = (
    "(exp(a*U) - 1)/U = a; U/log(1 + U) = 1; sin(a*U)/U = a; (1 - cos(a*U))/U^2 = a^2/2;"
    "(sqrt(1 + U) - 1)/U = 1/2; (1 + U)^(a/U) = exp(a); U*log(U) + a = a; a*U^U = a;"
    "(exp(U) - 1 - U)/U^2 = 1/2; 1/U - 1/(exp(U) - 1) = 1/2; erf(a*U)/U = 2*a/sqrt(pi);"
    "atan(a/U) = sign(a)*pi/2; tanh(a/U) = sign(a); abs(a*U)/U = abs(a); U/sinh(2*U) = 1/2;"
    "sqrt(a^2 + U) = abs(a); U*log(1 + exp(a/U)) = max(a, 0); U*gamma_function(U) = 1"
)
_VANISHING = [(u, "oo") for u in ("1/x", "exp(-x)", "1/sqrt(x)", "1/log(x)", "erfc(x)", "x/exp(x)")]
_VANISHING += [("x^2", "0"), ("abs(x)", "0"), ("(x - 1)^2", "1"), ("exp(x)", "-oo")]
# Each integral with its formula, and the condition without which it is infinite.
_IMPROPER = (
    ("x^a, x, 0, 1", "1/(a + 1)", "a > -1"),
    ("x^(-a), x, 1, oo", "1/(a - 1)", "a > 1"),
    ("exp(-a*x), x, 0, oo", "1/a", "a > 0"),
    ("x*exp(-a*x), x, 0, oo", "1/a^2", "a > 0"),
    ("exp(-a*x^2), x, -oo, oo", "sqrt(pi/a)", "a > 0"),
    ("1/(a^2 + x^2), x, 0, oo", "pi/(2*abs(a))", "a != 0"),
    ("1/(x - a)^2, x, 0, 1", "1/(a*(a - 1))", "a*(a - 1) > 0"),
)


def _items(table: str) -> list[list[str]]:
    return [item.strip().split(" = ") for item in table.split(";")]


def expression(draw: random.Random, depth: int) -> str:
    """Draw a formula that is real for all a and b, in brackets if it needs them."""
    if depth == 0:
        return draw.choice(("a", "a", "b", "b", "(a - 1)", "(2*b)", "(a - b)", "(a*b)", "t"))
    forms = ("({} + {})", "({} - {})", "({}*{})", "({}^2)", "({}/2)", "(1 - {})", "exp({})")
    forms += ("abs({})", "sin({})", "atan({})", "max({}, {})", "sqrt(1 + {}^2)")
    return draw.choice(forms).format(expression(draw, depth - 1), expression(draw, 0))


def _identity(draw: random.Random) -> Fact:
    family = draw.choice([*_IDENTITIES])
    u, v = expression(draw, draw.randrange(2)), expression(draw, 0)
    sides = draw.choice(_items(_IDENTITIES[family]))
    left, right = (side.replace("U", u).replace("V", v) for side in sides)
    return Fact(family, left, right, oracle=left)


def _integers(draw: random.Random) -> Fact:
    n = draw.choice(("n", "n", "(n + 1)", "(2*n)", "(n - 3)"))
    left, right = (re.sub(r"\bn\b", n, side) for side in draw.choice(_items(_INTEGERS)))
    return Fact("integers", left, right, ("n integer",), left)


def _limit(draw: random.Random) -> Fact:
    (ratio, value), (small, target) = draw.choice(_items(_RATIOS)), draw.choice(_VANISHING)
    return Fact("limits", f"limit({ratio.replace('U', f'({small})')}, x, {target})", value)


def _derivative(draw: random.Random) -> Fact:
    inner, slope = draw.choice(
        (("a", "1"), ("(b*a)", "b"), ("(c - 2*a)", "(-2)"), ("(a/3)", "(1/3)"))
    )
    forms, order = [form.format(inner) for form in draw.choice(DERIVATIVES)], draw.choice((1, 2))
    return Fact("derivatives", f"diff({forms[0]}, a, {order})", f"{slope}^{order}*({forms[order]})")


def _integral(draw: random.Random) -> Fact:
    if draw.random() < 0.25:
        inside, value, finite = draw.choice(_IMPROPER)
        given = draw.choice(((finite,), (finite,), ()))
        return Fact(
            "integrals", f"integral({inside})", value, given, f"{value} if {finite} else oo"
        )
    whole, slope, _ = draw.choice((*DERIVATIVES, ("{0}*abs({0})/2", "abs({0})", "")))
    low, high = draw.choice(("0", "1", "(-1)", "b")), draw.choice(("a", "t", "2", "(2*a)"))
    value = f"{whole.format(high)} - {whole.format(low)}"
    return Fact("integrals", f"integral({slope.format('x')}, x, {low}, {high})", value)


FACTS = (_identity,) * 6 + (_integers, _limit, _limit, _derivative, _integral)
