"""The quantities that can be audited, and their true values from the derived formulas."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import mpmath as mp
import sympy as sp

from itoforge.derivations.affine import bonds
from itoforge.derivations.laws import transition
from itoforge.derivations.moments import stationary, transient
from itoforge.derivations.result import Derived
from itoforge.files.errors import InputError
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import TIME

Inputs = Mapping[sp.Symbol, Any]

_OF_MATURITY = {
    "bond": bonds.bond,
    "zero_rate": bonds.zero_rate,
    "forward_rate": bonds.forward_rate,
}
_OF_TIME = {"mean": transient.mean, "variance": transient.variance}
_OF_STATE: dict[str, Callable[[Model, int], Derived]] = {
    "stationary_mean": lambda model, state: stationary.stationary_moment(model, 1, state),
    "stationary_variance": stationary.stationary_variance,
    "half_life": stationary.half_life,
}
_CAP = ((), ("strike", "start", "maturity", "frequency"))
# The kinds of each option, the usual one first, and its terms.
OPTIONS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "bond_option": (("call", "put"), ("strike", "expiry", "maturity")),
    "cap": _CAP,
    "floor": _CAP,
    "swaption": (("payer", "receiver"), ("strike", "expiry", "maturity", "frequency")),
    "option": (("call", "put"), ("strike", "expiry")),
}
QUANTITIES = (
    *_OF_MATURITY,
    "long_yield",
    *_OF_TIME,
    "moment",
    "covariance",
    "pdf",
    "logpdf",
    *_OF_STATE,
    *OPTIONS,
)
_DIGITS = 60
_NUDGE = mp.mpf(10) ** -50
# No algorithm can be blamed for what rounding each input this many times would do to the truth.
_ROUNDINGS = 16
_FLOATS = (1e-290, 1e290)
_OTHER_NAMES = {"T": ("maturity", "tau", "t"), "t": ("time", "T")}


class Unknown(Exception):
    """The true value at a point is not known well enough to judge by. The message says why."""


@dataclass(frozen=True)
class Truth:
    """A formula in the model's parameters and in `arguments`, which go by their roles."""

    formula: sp.Expr
    elementary: sp.Expr  # the textbook's form, whose denominators show the singular corners
    conditions: tuple[sp.Basic, ...]
    arguments: Mapping[str, sp.Symbol]
    spread: tuple[sp.Expr, sp.Expr] | None = None  # for a density: a centre and a width
    defaults: Mapping[sp.Symbol, float] = field(default_factory=dict)  # of arguments
    other_names: Mapping[str, tuple[str, ...]] = field(default_factory=_OTHER_NAMES.copy)

    @property
    def time(self) -> sp.Symbol | None:
        """The argument that runs from 0 to the horizon."""
        return self.arguments.get("T", self.arguments.get("t"))

    def at(self, inputs: Inputs) -> Any:
        """Return the true value to at least 25 digits, or raise Unknown."""
        try:
            holds = all(evaluate(condition, inputs) for condition in self.conditions)
        except (ArithmeticError, TypeError, ValueError, NotDerivable):
            holds = False
        if not holds:
            raise Unknown("the conditions of the formula do not hold")
        if (true := settled(self.formula, inputs)) is None:
            raise Unknown("the formula has no value that a doubling of the precision confirms")
        if not (true == 0 or mp.isinf(true) or _FLOATS[0] < abs(true) < _FLOATS[1]):
            raise Unknown("no float holds the true value")
        return true

    def scale(self, inputs: Inputs, true: Any) -> float:
        """Return what an error is measured against."""
        return abs(float(true)) or 1.0

    def rounding_effect(self, inputs: Inputs, true: Any) -> float:
        """Return how far the true value moves when each input moves in its last bits."""
        nudge = 1 + _ROUNDINGS * sys.float_info.epsilon
        moved = (settled(self.formula, {**inputs, s: v * nudge}) for s, v in inputs.items() if v)
        return float(sum(abs(v - true) for v in moved if v is not None and mp.isfinite(v)))


def settled(formula: sp.Expr, inputs: Inputs) -> Any:
    """Evaluate a formula, if doubling the precision confirms the value. At 0/0, take the limit."""
    for digits, nudge in ((_DIGITS, 0), (4 * _DIGITS, _NUDGE)):
        try:
            first = evaluate(formula, _nudged(inputs, nudge), digits)
            second = evaluate(formula, _nudged(inputs, nudge**1.2), 2 * digits)
        except (ArithmeticError, TypeError):
            continue
        except (ValueError, NotDerivable, mp.libmp.NoConvergence):
            return None
        if mp.im(second) == 0 and (first == second or abs(first - second) < 1e-25 * abs(second)):
            return mp.re(second)
    return None


def derive_truth(model: Model, quantity: str, state: int, n: int | None) -> Truth:
    if quantity not in QUANTITIES:
        raise InputError(f"{quantity!r} cannot be audited", f"give one of {', '.join(QUANTITIES)}")
    if (quantity == "moment") != (n is not None) or (n is not None and n < 1):
        problem = "a moment, and nothing else, needs an order"
        raise InputError(problem, "give it as --order 3, or order=3 in Python")
    if quantity in _OF_MATURITY:
        return _truth(_OF_MATURITY[quantity](model), T=bonds.maturity(model))
    if quantity == "long_yield":
        return _truth(bonds.long_yield(model))
    if quantity in _OF_TIME:
        return _truth(_OF_TIME[quantity](model, state), t=TIME)
    if quantity in _OF_STATE:
        return _truth(_OF_STATE[quantity](model, state))
    if n is not None:
        return _truth(transient.moment(model, n, state), t=TIME)
    if quantity == "covariance":
        s = model.fresh("s", "u")
        return _truth(transient.covariance(model, s, TIME, state, state), s=s, t=TIME)
    return _density(model, state, is_log=quantity == "logpdf")


def _truth(derived: Derived, **arguments: sp.Symbol) -> Truth:
    formula = derived.expr if derived.stable is None else derived.stable
    return Truth(formula, derived.expr, derived.conditions, arguments)


def _density(model: Model, state: int, *, is_log: bool) -> Truth:
    law = transition.transition_law(model.as_diffusion(), state)
    density, x = law.density, law.variable
    lower, upper = law.family.support()
    try:
        mean, variance = (_truth(f(model, state)).formula for f in _OF_TIME.values())
        spread = mean, sp.sqrt(variance)
    except NotDerivable:  # those of one Euler step will do to place points
        start = {**dict(zip(model.states, model.starts, strict=True)), TIME: 0}
        spread = model.starts[state], sp.sqrt(model.covariance[state, state].subs(start) * TIME)
    formula = density.expr.replace(sp.besseli, _BesselI)
    formula = sp.log(formula, evaluate=False) if is_log else formula
    conditions = (*density.conditions, x > lower, x < upper)
    return Truth(formula, density.expr, conditions, {"x": x, "t": TIME}, spread)


class _BesselI(sp.Function):
    """I_ν(z). At the orders that a small volatility gives, mpmath's series would never end."""

    @classmethod
    def evaluate_mp(cls, order: Any, z: Any) -> Any:
        """Poisson's integral of exp(z·tanh u)·sech(u)^(2ν+1), by trapezia about its peak."""
        if order < 40 or z <= 0:
            return mp.besseli(order, z)
        power = 2 * order + 1
        peak = mp.asinh(2 * z / power) / 2
        step = mp.cosh(peak) / mp.sqrt(2 * z * mp.tanh(peak) + power) / 4

        def exponent(u: Any) -> Any:
            return z * mp.tanh(u) - power * mp.log(mp.cosh(u))

        top, total = exponent(peak), mp.mpf(1)
        for direction in (step, -step):
            falls = (exponent(peak + k * direction) - top for k in range(1, 1000))
            total += mp.fsum(map(mp.exp, takewhile(lambda fall: fall > -80, falls)))
        front = order * mp.log(z / 2) - mp.loggamma(order + 0.5)
        return mp.exp(front + top) * total * step / mp.sqrt(mp.pi)


def _nudged(inputs: Inputs, nudge: Any) -> Inputs:
    """Move each input by a different tiny amount, so that no two are equal."""
    if not nudge:
        return inputs
    with mp.workdps(8 * _DIGITS):
        return {s: mp.mpf(v) + nudge * mp.sqrt(i + 2) for i, (s, v) in enumerate(inputs.items())}
