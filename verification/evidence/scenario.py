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
_PILOT_STEPS = 200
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
            if isinstance(value, sp.Lambda):
                keywords[name] = self.module.EXAMPLE.get(name) or _callable(value)
            else:
                keywords[name] = float(value)
        return self.module.Model(**keywords)

    def at(self, values: Mapping[Any, sp.Expr]) -> "Scenario":
        return replace(self, values={**self.values, **values})

    def at_start(self, expr: sp.Expr) -> float:
        """Evaluate a function of the states at time 0."""
        pairs = zip(self.model.states, self.model.starts, strict=True)
        starts = {x: self.values[x0] for x, x0 in pairs}
        return float(evaluate(expr, {**self.values, **starts, TIME: 0}))

    def of_state(self, state: int) -> dict[str, int]:
        """Return the keyword that picks a state. A one-state model's methods take none."""
        return {"state": state} if len(self.model.states) > 1 else {}

    def label(self, quantity: str, state: int) -> str:
        return f"{quantity} of {self.model.states[state]}" if self.of_state(state) else quantity

    def ordinary_horizon(self) -> float:
        """Two years, or less if a coefficient is singular before, whatever the paths are like."""
        horizon = _LONGEST
        while horizon > self.horizon and not _is_clear(self, _REACH * horizon):
            horizon /= 2
        return horizon

    def pilot_steps(self) -> int | None:
        """Steps for paths that are only looked at, and need no measurement of their bias."""
        return None if self.instance.schemes[0] == "exact" else _PILOT_STEPS

    def described(self) -> dict[str, str]:
        """Write the values as a reader would."""
        return {
            text(key(TIME)) if isinstance(value, sp.Lambda) else str(key): _written(value)
            for key, value in self.values.items()
        }


def set_up(model: Model, module: ModuleType) -> Scenario:
    """Choose typical values, and the longest horizon over which the paths have light tails.

    The values are small, as rates are, unless only larger ones suit the model. Raises NotDerivable
    if the model refuses the values.
    """
    small = _set_up(model, module, typical_values(model))
    if not _suits(small):
        with suppress(NotDerivable):
            if _suits(large := _set_up(model, module, typical_values(model, large=True))):
                return large
    return small


def _suits(scenario: Scenario) -> bool:
    """Whether the paths are tame, and a numerical pricer reaches its accuracy."""
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            if isinstance(scenario.instance, PdeBonds):
                scenario.instance.bond(scenario.horizon)
    except NotAvailable:
        pass
    except (ValueError, RuntimeWarning):
        return False
    return _is_tame(scenario, scenario.horizon)


def _set_up(model: Model, module: ModuleType, numbers: Values) -> Scenario:
    examples = dict(model.examples)
    values: dict[Any, sp.Expr] = dict(numbers)
    for k, f in enumerate(model.functions):
        stand_in = sp.Rational(3 + k, 40) * (1 + TIME / (7 + k))
        values[f] = sp.Lambda(TIME, examples.get(f(TIME), stand_in))
    scenario = Scenario(model, module, values)
    jacobian = sp.Matrix(model.drift).jacobian(model.states)
    slopes = jacobian.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    try:
        fastest = max(abs(scenario.at_start(slope)) for slope in slopes)
        _ = scenario.instance
    except (ArithmeticError, TypeError, ValueError) as error:
        problem = f"the test values do not suit it ({error}); add an `example` line"
        raise NotDerivable(problem) from None
    horizon = _LONGEST
    while horizon > _SHORTEST and (
        fastest * horizon > 4 or not _is_clear(scenario, _REACH * horizon)
    ):
        horizon /= 2
    tame = (h for h in horizon / 2.0 ** np.arange(_HALVINGS) if _is_tame(scenario, h))
    return replace(scenario, horizon=float(next(tame, horizon)))


def _is_clear(scenario: Scenario, time: float) -> bool:
    """Whether `time` comes before any singularity of the coefficients, such as a bridge's end."""
    model = scenario.model
    coefficients = (*model.drift, *model.diffusion, *model.risk, model.rate or sp.S.Zero)
    coefficients += tuple(c for jump in model.jumps for c in (*jump.coefficients, jump.risk))
    at_start = dict(zip(model.states, model.starts, strict=True))
    try:
        conditions = before_poles((c.xreplace(at_start) for c in coefficients), model.domain)
    except NotDerivable:
        return True  # The pilot paths must tell.
    return all(evaluate(c, {**scenario.values, TIME: time}) for c in conditions if c.has(TIME))


def _is_tame(scenario: Scenario, horizon: float) -> bool:
    """Whether paths reach twice the horizon, and have no heavy tails at the horizon itself."""
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            paths = scenario.instance.simulate(
                [horizon, 2 * horizon],
                _PILOT_PATHS,
                steps=scenario.pilot_steps(),
                seed=1,
                threads=1,
            )
            deviations = paths[:, 0] - paths[:, 0].mean(axis=0)
            second, fourth = ((deviations**n).mean(axis=0) for n in (2, 4))
    except (ValueError, RuntimeWarning):
        return False
    return bool(np.all(fourth <= _MOST_KURTOSIS * second**2))


def _callable(function: sp.Lambda) -> Callable[[Any], Any]:
    """Turn the stand-in for an unknown function, a straight line, into a NumPy function."""
    level, slope = float(function(0)), float(function(1) - function(0))
    return lambda t: level + slope * np.asarray(t)


def _written(value: sp.Expr) -> str:
    if isinstance(value, sp.Lambda):
        decimals = {n: sp.Float(n, 6) for n in value.expr.atoms(sp.Rational) if not n.is_Integer}
        return text(value.expr.xreplace(decimals))
    return f"{float(value):.6g}"
