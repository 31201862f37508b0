"""The setting in which a generated module is tested: parameter values and a horizon."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import sympy as sp

from itoforge.codegen.python.names import field_names
from itoforge.derivations.linear_odes.integrals import before_poles
from itoforge.runtime.v1 import NotAvailable, PdeBonds
from itoforge.sde.model import Model
from itoforge.sde.typical import Values, typical_values
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

_LONGEST = 2.0  # years
_SHORTEST = 2.0**-40
_REACH = 3  # no test looks further ahead than this many horizons
_HALVINGS = 8
_PILOT_PATHS = 4000
_MOST_KURTOSIS = 15  # beyond this the standard error of a third moment is not to be trusted


@dataclass(frozen=True)
class Scenario:
    """`values` holds an exact number for each parameter and a Lambda for each function of time."""

    model: Model
    module: ModuleType
    values: Mapping[Any, sp.Expr]
    horizon: float = _LONGEST

    @cached_property
    def instance(self) -> Any:
        fields = field_names(self.model)
        keywords: dict[str, Any] = {}
        for key, value in self.values.items():
            name = fields[str(key)]
            is_function = isinstance(value, sp.Lambda)
            keywords[name] = (
                self.module.EXAMPLE.get(name) or _callable(value) if is_function else float(value)
            )
        return self.module.Model(**keywords)

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> "Scenario":
        return replace(self, values={**self.values, **values})

    def at_start(self, expr: sp.Expr) -> float:
        """The value at time 0 of a function of the states."""
        starts = {
            x: self.values[x0] for x, x0 in zip(self.model.states, self.model.starts, strict=True)
        }
        return float(evaluate(expr, {**self.values, **starts, TIME: 0}))

    def of_state(self, state: int) -> dict[str, int]:
        """The keyword that picks a state, which the methods of a one-state model do not take."""
        return {"state": state} if len(self.model.states) > 1 else {}

    def label(self, quantity: str, state: int) -> str:
        return f"{quantity} of {self.model.states[state]}" if self.of_state(state) else quantity

    def described(self) -> dict[str, str]:
        """The values as a reader would write them."""
        return {
            text(key(TIME)) if isinstance(value, sp.Lambda) else str(key): _written(value)
            for key, value in self.values.items()
        }


def set_up(model: Model, module: ModuleType) -> Scenario:
    """Typical values, and the longest horizon over which the paths are tame.

    The values are small, as rates are, unless only larger ones suit the model. Raises NotDerivable
    if the model refuses the values.
    """
    small = _set_up(model, module, typical_values(model))
    if not _suits(small):
        with suppress(NotDerivable):
            if _suits(large := _set_up(model, module, typical_values(model, large=True))):
                return large
    return small


def _suits(trial: Scenario) -> bool:
    """Whether the paths are tame, and a numerical pricer reaches its accuracy."""
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            if isinstance(trial.instance, PdeBonds):
                trial.instance.bond(trial.horizon)
    except NotAvailable:
        pass
    except (ValueError, RuntimeWarning):
        return False
    return _is_tame(trial, trial.horizon)


def _set_up(model: Model, module: ModuleType, numbers: Values) -> Scenario:
    examples = dict(model.examples)
    values: dict[Any, sp.Expr] = dict(numbers)
    for k, f in enumerate(model.functions):
        stand_in = sp.Rational(3 + k, 40) * (1 + TIME / (7 + k))
        values[f] = sp.Lambda(TIME, examples.get(f(TIME), stand_in))
    trial = Scenario(model, module, values)
    slopes = (
        sp.Matrix(model.drift).jacobian(model.states).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    )
    try:
        fastest = max(abs(trial.at_start(slope)) for slope in slopes)
        _ = trial.instance
    except (ArithmeticError, TypeError, ValueError) as error:
        raise NotDerivable(
            f"the test values do not suit it ({error}); add an `example` line"
        ) from None
    horizon = _LONGEST
    while horizon > _SHORTEST and (fastest * horizon > 4 or not _is_clear(trial, _REACH * horizon)):
        horizon /= 2
    tame = (h for h in horizon / 2.0 ** np.arange(_HALVINGS) if _is_tame(trial, h))
    return replace(trial, horizon=float(next(tame, horizon)))


def _is_clear(trial: Scenario, time: float) -> bool:
    """Whether `time` comes before any singularity of the coefficients, such as a bridge's end."""
    model = trial.model
    coefficients = (*model.drift, *model.diffusion, *model.risk, model.rate or sp.S.Zero)
    at_start = dict(zip(model.states, model.starts, strict=True))
    try:
        conditions = before_poles((c.xreplace(at_start) for c in coefficients), model.domain)
    except NotDerivable:
        return True  # The pilot paths must tell.
    return all(evaluate(c, {**trial.values, TIME: time}) for c in conditions if c.has(TIME))


def _is_tame(trial: Scenario, horizon: float) -> bool:
    """Whether paths reach twice the horizon, and have no heavy tails at the horizon itself."""
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            paths = trial.instance.simulate([horizon, 2 * horizon], _PILOT_PATHS, seed=1, threads=1)
            deviations = paths[:, 0] - paths[:, 0].mean(axis=0)
            second, fourth = ((deviations**n).mean(axis=0) for n in (2, 4))
    except (ValueError, RuntimeWarning):
        return False
    return bool(np.all(fourth <= _MOST_KURTOSIS * second**2))


def _callable(function: sp.Lambda) -> Callable[[Any], Any]:
    """A stand-in function, which is a straight line."""
    level, slope = float(function(0)), float(function(1) - function(0))
    return lambda t: level + slope * np.asarray(t)


def _written(value: sp.Basic) -> str:
    if isinstance(value, sp.Lambda):
        decimals = {n: sp.Float(n, 6) for n in value.expr.atoms(sp.Rational) if not n.is_Integer}
        return text(value.expr.xreplace(decimals))
    return f"{float(value):.6g}"
