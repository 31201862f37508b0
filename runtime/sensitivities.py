"""Derivatives of a generated model's quantities by its starting state and its parameters."""

import copy
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from itoforge.runtime.arithmetic.arrays import Formula, Value
from itoforge.runtime.arithmetic.dual import differentiated
from itoforge.runtime.evaluation import evaluate
from itoforge.runtime.model import ModelBase, Real

# A stable form can have a corner where a parameter is exactly zero, as √(κ² + 2σ²) has, although
# the quantity is smooth there. This far from zero it has the same derivative to the last digit.
_OFF_ZERO = 1e-30
_STEP = 2.0**-10  # of a finite difference, relative to the parameter
_CENTRAL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_FORWARD = {0: -25 / 12, 1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4}
_BACKWARD = {-k: -weight for k, weight in _FORWARD.items()}


class Sensitivities(ModelBase):
    """A closed form is differentiated exactly, by running its own code on dual numbers."""

    _CLOSED_FORMS: ClassVar[tuple[str, ...]] = ()
    _varied: tuple[Value, ...] = ()  # the fields by which this copy's formulas are differentiated

    def sensitivities(self, quantity: str, /, *arguments: Any, **options: Any) -> dict[str, Any]:
        """The derivative of a method's value by each start and parameter, by name.

        `m.sensitivities("bond", 5)["r0"]` is ∂P/∂r0. Functions of time are held fixed. A quantity
        that is no closed form, such as an option, is differenced, to about eight digits.
        """
        if not isinstance(quantity, str) or quantity.startswith(
            ("_", "mc_", "sim", "sens", "from")
        ):
            raise ValueError(f"quantity = {quantity!r}, but it must name a formula, such as 'bond'")
        if not callable(getattr(self, quantity)):
            raise ValueError(f"quantity = {quantity!r}, but that is not a method of the model")

        def value(model: ModelBase) -> Any:
            return getattr(model, quantity)(*arguments, **options)

        value(self)  # so that bad arguments are refused in the quantity's own words
        return {name: self._derivative(quantity, value, name) for name in self._parameters}

    def _derivative(self, quantity: str, value: Callable[[ModelBase], Any], name: str) -> Any:
        if quantity in self._CLOSED_FORMS:
            try:
                return value(self._varying(name))
            except NotImplementedError:
                pass
        return self._differenced(value, name)

    def _varying(self, name: str) -> "Sensitivities":
        """A copy whose closed forms give their derivatives. It knows the field by its identity."""
        model = copy.copy(self)
        marked = np.array(getattr(self, name))
        for attribute, content in {name: marked, "_varied": (marked,), "_scalar": False}.items():
            object.__setattr__(model, attribute, content)
        return model

    def _evaluate_arrays(self, formula: Formula, arguments: Sequence[Value]) -> Real:
        if not self._varied:
            return super()._evaluate_arrays(formula, arguments)
        values = super()._evaluate_arrays(formula, arguments)
        positions = [i for i, a in enumerate(arguments) if a is self._varied[0]]
        slopes: Any = np.zeros_like(values)
        if positions:
            derivative = differentiated(formula, positions[0])
            slopes = evaluate(derivative, [_off_zero(a) for a in arguments], self._shape)
        if np.isnan(slopes).any() or not np.isfinite(values).all():
            raise ValueError("the quantity is infinite here, or has no derivative")
        return slopes if np.ndim(slopes) else np.asarray(slopes).item()

    def _differenced(self, value: Callable[[ModelBase], Any], name: str) -> Any:
        """A fourth-order difference, one-sided where the assumptions allow only that."""
        centre = getattr(self, name)
        step = _STEP * np.where(np.abs(centre) > 1e-6, np.abs(centre), 0.01)[()]
        for stencil in (_CENTRAL, _FORWARD, _BACKWARD):
            try:
                moved = [dataclasses.replace(self, **{name: centre + k * step}) for k in stencil]  # type: ignore[type-var]
            except ValueError:
                continue
            values = [value(model) for model in moved]
            if isinstance(values[0], tuple):
                return tuple(_combined(stencil, part, step) for part in zip(*values, strict=True))
            return _combined(stencil, values, step)
        raise ValueError(f"the assumptions leave no room to vary {name}")


def _off_zero(argument: Value) -> Value:
    if callable(argument) or type(argument) is int or np.all(argument):
        return argument
    return np.where(argument == 0, _OFF_ZERO, argument)


def _combined(stencil: dict[int, float], values: Sequence[Any], step: Any) -> Any:
    changes = (w * np.subtract(v, values[0]) for w, v in zip(stencil.values(), values, strict=True))
    total = np.asarray(sum(changes))
    if np.ndim(step) and total.shape[total.ndim - step.ndim :] != step.shape:
        step = step[..., None]  # The states are on the last axis.
    slope = total / step
    return slope if slope.ndim else slope.item()
