"""Models for the soundness benchmark, each with what textbooks say of it.

X and Y are states, and `g` is an unknown function. The letters are changed before judging.
"""

import random
from dataclasses import dataclass


@dataclass(frozen=True)
class Fact:
    """A quantity with its formula, which is right wherever `given` holds."""

    family: str
    subject: str
    value: str
    given: tuple[str, ...] = ()
    oracle: str = ""  # the quantity's value, if `value` is not right everywhere


@dataclass(frozen=True)
class Model:
    """An SDE with its facts. `bounds` are the ends of the open range of X(t), for t > 0."""

    sde: str
    assume: tuple[str, ...]
    drift: str
    noise: str
    facts: tuple[Fact, ...]
    bounds: tuple[str, str] = ("-oo", "oo")
    reached: tuple[str, str] = ("False", "False")  # when each bound is reached
    laws: tuple[tuple[str, str, str, str], ...] = ()  # variable, law and its two parameters
    solution: str = ""  # X(t), as a formula in t and W(t)


def _moments(mean: str, variance: str, decay: str, more: str = "") -> list[Fact]:
    """Derive facts from a mean and a variance in `{x}` and `{t}`, for a drift linear in X."""
    (m, v), (given_m, given_v) = (
        [f"({formula.format(x=x, t=t)})" for formula in (mean, variance)]
        for x, t in (("X0", "t"), ("X(t)", "(T - t)"))
    )
    given = (more,) if more else ()
    lag = decay.format(t="(T - t)")
    return [
        Fact("moments", "E[X(t)]", m, given),
        Fact("moments", "Var[X(t)]", v, given),
        Fact("moments", "E[X(t)^2]", f"{v} + {m}^2", given),
        Fact("moments", "Var[2*X(t) - 3]", f"4*{v}", given),
        Fact("moments", "Cov[X(t), X(T)]", f"{lag}*{v}", (*given, "t <= T")),
        Fact("conditioning", "E[X(T) | t]", given_m, given),
        Fact("conditioning", "Var[X(T) | t]", given_v, given),
        Fact("conditioning", "E[X(T)^2 | X(t)]", f"{given_v} + {given_m}^2", given),
    ]


def _stationary(mean: str, variance: str) -> list[Fact]:
    return [
        Fact("stationary", "E[X(oo)]", mean),
        Fact("stationary", "Var[X(oo)]", variance),
        Fact("stationary", "limit(E[X(t)], t, oo)", mean),
        Fact("stationary", "limit(Var[X(t)], t, oo)", variance),
    ]


def _bonds(a: str, b: str) -> list[Fact]:
    return [
        Fact("bonds", "bond_B(0, T)", b),
        Fact("bonds", "bond_A(0, T)", a),
        Fact("bonds", "bond(T)", f"exp({a} - ({b})*X0)"),
    ]


_MEAN, _DECAY = "m + ({x} - m)*exp(-k*{t})", "exp(-k*{t})"


def _gaussian(draw: random.Random) -> Model:
    variance, b = "s^2*(1 - exp(-2*k*{t}))/(2*k)", "(1 - exp(-k*T))/k"
    m, v = _MEAN.format(x="X0", t="t"), variance.format(t="t")
    facts = [
        *_moments(_MEAN, variance, _DECAY),
        *_bonds(f"(m - s^2/(2*k^2))*({b} - T) - s^2*({b})^2/(4*k)", b),
        Fact("moments", "E[exp(X(t))]", f"exp({m} + {v}/2)"),
        Fact("moments", "E[X(t)^3]", f"({m})^3 + 3*({m})*{v}"),
        Fact("moments", "Cov[X(t), W(t)]", "s*(1 - exp(-k*t))/k"),
        Fact("moments", "E[integral(X(u), u, 0, T)]", f"m*T + (X0 - m)*{b}"),
    ]
    if is_reverting := draw.random() < 0.7:
        facts += _stationary("m", "s^2/(2*k)")
        facts += [Fact("bonds", "limit(zero_rate(T), T, oo)", "m - s^2/(2*k^2)")]
        facts += [Fact("laws", "cdf(m, oo)", "1/2")]
    laws = [("X(t)", "Normal", m, v), ("2*X(t) + 1", "Normal", f"2*({m}) + 1", f"4*{v}")]
    laws += [("X(oo)", "Normal", "m", "s^2/(2*k)")] * is_reverting
    assume = ("k > 0", "s > 0") if is_reverting else ("s > 0",)
    return Model("dX = k*(m - X) dt + s dW", assume, "k*(m - X)", "s", (*facts,), laws=(*laws,))


def _brownian(draw: random.Random) -> Model:
    facts = (
        *_moments("{x} + m*{t}", "s^2*{t}", "1"),
        *_bonds("-m*T^2/2 + s^2*T^3/6", "T"),
        Fact("moments", "Cov[X(t), X(T)]", "s^2*min(t, T)"),
        Fact("moments", "Var[integral(X(u), u, 0, t)]", "s^2*t^3/3"),
        Fact("moments", "Var[ito_integral(u, u, 0, t)]", "t^3/3"),
        Fact("moments", "E[W(t)^4]", "3*t^2"),
        Fact("conditioning", "E[exp(s*W(T)) | t]/exp(s*W(t))", "exp(s^2*(T - t)/2)", ("t <= T",)),
    )
    laws = (("X(t)", "Normal", "X0 + m*t", "s^2*t"),)
    assume, solution = (draw.choice(("s > 0", "s < 0")),), "X0 + m*t + s*W(t)"
    return Model("dX = m dt + s dW", assume, "m", "s", facts, laws=laws, solution=solution)


def _square_root(draw: random.Random) -> Model:
    variance = "{x}*s^2*(exp(-k*{t}) - exp(-2*k*{t}))/k + m*s^2*(1 - exp(-k*{t}))^2/(2*k)"
    h = "sqrt(k^2 + 2*s^2)"
    below = f"(({h} + k)*(exp({h}*T) - 1) + 2*{h})"
    facts = (
        *_moments(_MEAN, variance, _DECAY),
        *_stationary("m", "m*s^2/(2*k)"),
        Fact("bonds", "bond_B(0, T)", f"2*(exp({h}*T) - 1)/{below}"),
        Fact("bonds", "limit(zero_rate(T), T, oo)", f"2*k*m/(k + {h})"),
    )
    inflow = draw.choice(("m > 0", "m > 0", "m >= 0"))
    laws = (("X(oo)", "Gamma", "2*k*m/s^2", "s^2/(2*k)"),) * (inflow == "m > 0")
    sde, assume = "dX = k*(m - X) dt + s*sqrt(X) dW", ("k > 0", inflow, "s > 0", "X0 > 0")
    reached = ("2*k*m < s^2", "False")
    return Model(sde, assume, "k*(m - X)", "s*sqrt(X)", facts, ("0", "oo"), reached, laws)


def _geometric(draw: random.Random) -> Model:
    """Return a geometric Brownian motion, or one that is moved up by 1."""
    x, start, low = draw.choice((("X", "X0", "0"), ("X", "X0", "0"), ("(X - 1)", "(X0 - 1)", "1")))
    gap, state = f"({{x}} - {low})", x.replace("X", "X(t)")
    variance = gap + "^2*exp(2*m*{t})*(exp(s^2*{t}) - 1)"
    facts = (
        *_moments(f"{low} + {gap}*exp(m*{{t}})", variance, "exp(m*{t})"),
        Fact("moments", f"E[log({state})]", f"log({start}) + (m - s^2/2)*t"),
        Fact("moments", f"E[1/{state}]", f"exp((s^2 - m)*t)/{start}"),
        Fact("moments", f"E[sqrt({state})]", f"sqrt({start})*exp((m/2 - s^2/8)*t)"),
        Fact("stationary", "E[X(oo)]", low, ("m <= 0",)),
        Fact("stationary", "limit(E[X(t)], t, oo)", low, ("m <= 0",), f"{low} if m < 0 else X0"),
    )
    laws = ((state, "LogNormal", f"log({start}) + (m - s^2/2)*t", "s^2*t"),)
    solution = f"{low} + {start}*exp((m - s^2/2)*t + s*W(t))"
    sde, assume = f"dX = m*{x} dt + s*{x} dW", ("s > 0", f"X0 > {low}")
    return Model(sde, assume, f"m*{x}", f"s*{x}", facts, (low, "oo"), laws=laws, solution=solution)


def _jacobi(_: random.Random) -> Model:
    means = [f for f in _moments(_MEAN, "0", _DECAY) if f.subject in ("E[X(t)]", "E[X(T) | t]")]
    facts = (*means, *_stationary("m", "s^2*m*(1 - m)/(2*k + s^2)"))
    assume = ("k > 0", "s > 0", "0 < m < 1", "0 < X0 < 1")
    noise, reached = "s*sqrt(X*(1 - X))", ("2*k*m < s^2", "2*k*(1 - m) < s^2")
    sde = f"dX = k*(m - X) dt + {noise} dW"
    return Model(sde, assume, "k*(m - X)", noise, facts, ("0", "1"), reached)


def _bessel(_: random.Random) -> Model:
    """Return a squared Bessel process of dimension m."""
    facts = _moments("{x} + m*{t}", "4*{x}*{t} + 2*m*{t}^2", "1")
    sde, assume = "dX = m dt + 2*sqrt(X) dW", ("m >= 0", "X0 > 0")
    return Model(sde, assume, "m", "2*sqrt(X)", (*facts,), ("0", "oo"), ("m < 2", "False"))


def _two_factors(_: random.Random) -> Model:
    sde = "dX = -k*X dt + s dW1\ndY = -m*Y dt + dW2\ndW1*dW2 = c dt\nrate R = X + Y"
    cross = "c*s*(1 - exp(-(k + m)*t))/(k + m)"
    own = "s^2*(1 - exp(-2*k*t))/(2*k) + (1 - exp(-2*m*t))/(2*m)"
    facts = (
        Fact("two factors", "Cov[X(t), Y(t)]", cross),
        Fact("two factors", "Var[X(t) + Y(t)]", f"{own} + 2*{cross}"),
        Fact("two factors", "Var[X(t) - Y(t)]", f"{own} - 2*{cross}"),
        Fact("two factors", "E[X(t)*Y(t)]", f"X0*Y0*exp(-(k + m)*t) + {cross}"),
        Fact("two factors", "Cov[X(t), Y(T)]", f"exp(-m*(T - t))*{cross}", ("t <= T",)),
        Fact("two factors", "Var[W1(t) - W2(t)]", "2*t*(1 - c)"),
        Fact("stationary", "Cov[X(oo), Y(oo)]", "c*s/(k + m)"),
        Fact("bonds", "bond_B(0, T, Y)", "(1 - exp(-m*T))/m"),
    )
    return Model(sde, ("k > 0", "m > 0", "s > 0", "-1 <= c <= 1"), "", "", facts)


def _unknown_coefficient(draw: random.Random) -> Model:
    area, square, family = (
        "integral(g(u), u, 0, t)",
        "integral(g(u)^2, u, 0, t)",
        "unknown functions",
    )
    sde, mean, variance = draw.choice((
        ("dX = g(t) dt + s dW", f"X0 + {area}", "s^2*t"),
        ("dX = s dt + g(t) dW", "X0 + s*t", square),
        ("dX = g(t)*X dt + s*X dW", f"X0*exp({area})", f"X0^2*exp(2*{area})*(exp(s^2*t) - 1)"),
    ))  # fmt: skip
    facts = (
        Fact(family, "E[X(t)]", mean),
        Fact(family, "Var[X(t)]", variance),
        Fact(family, f"diff({area}, t)", "g(t)"),
        Fact(family, "E[ito_integral(g(u), u, 0, t)^2]", square),
    )
    return Model(sde, ("s > 0", "X0 > 0"), "", "", facts)


MODELS = (_gaussian, _square_root, _geometric) * 2
MODELS += (_brownian, _jacobi, _bessel, _two_factors, _unknown_coefficient)

# Claims of plain calculus are made about its three parameters, which are any real numbers.
CALCULUS = Model("dX = (a + b*X) dt + c dW", (), "", "", ())
