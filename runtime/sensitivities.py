"""Derivatives of a generated model's quantities by its starting state and its parameters."""

import copy
import dataclasses
import inspect
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from itoforge.runtime.arguments import plain
from itoforge.runtime.arithmetic.arrays import Formula, Value
from itoforge.runtime.arithmetic.dual import differentiated
from itoforge.runtime.evaluation import evaluate
from itoforge.runtime.model import ModelBase

_STEP = 2.0**-10  # of a finite difference, relative to the parameter
_LEAST_SCALE = 0.004  # Closed forms are smooth at zero, so a small parameter need not shrink it.
_INFINITE = "the quantity is infinite here or close by, so it has no derivative"
_CENTRAL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_FORWARD = {0: -25 / 12, 1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4}
_BACKWARD = {-k: -weight for k, weight in _FORWARD.items()}


class Sensitivities(ModelBase):
    """A closed form is differentiated by running its own code on dual numbers."""

    _CLOSED_FORMS: ClassVar[tuple[str, ...]] = ()
    _varied: tuple[Value, ...] = ()  # the fields by which this copy's formulas are differentiated

    def __init_subclass__(cls) -> None:
        # Every public method that a generated class defines is linear in its formulas.
        if ModelBase in cls.__bases__:
            own = [name for name, member in vars(cls).items() if inspect.isfunction(member)]
            cls._CLOSED_FORMS = tuple(name for name in own if not name.startswith("_"))
        super().__init_subclass__()

    def sensitivities(self, quantity: str, /, *arguments: Any, **options: Any) -> dict[str, Any]:
        """The derivative of a method's value by each start and parameter, by name.

        `m.sensitivities("bond", 5)["r0"]` is ∂P/∂r0. Functions of time are held fixed. A quantity
        that is no closed form, such as an option, is differenced, to about eight digits.
        """
        no_formulas = ("_", "mc_", "sim", "sens", "from")
        if not isinstance(quantity, str) or quantity.startswith(no_formulas):
            raise ValueError(f"quantity = {quantity!r}, but it must name a formula, such as 'bond'")
        if quantity not in dir(self) or not callable(getattr(self, quantity)):
            raise ValueError(f"quantity = {quantity!r}, but that is not a method of the model")

        def value(model: ModelBase) -> Any:
            return getattr(model, quantity)(*arguments, **options)

        value(self)  # so that bad arguments are refused in the quantity's own words
        return {name: self._derivative(quantity, value, name) for name in self._parameters}

    def _derivative(self, quantity: str, value: Callable[[ModelBase], Any], name: str) -> Any:
        size = np.abs(getattr(self, name))
        if quantity not in self._CLOSED_FORMS:
            return self._differenced(value, name)
        try:
            exact = value(self._varying(name))
        except NotImplementedError:
            return self._differenced(value, name, _step(size))
        if not any(np.isnan(part).any() for part in _parts(exact)):
            return exact
        pairs = zip(_parts(exact), _parts(self._differenced(value, name, _step(size))), strict=True)
        mended = tuple(plain(np.where(np.isnan(a), b, a)) for a, b in pairs)
        return mended if isinstance(exact, tuple) else mended[0]

    def _varying(self, name: str) -> "Sensitivities":
        """A copy whose closed forms give their derivatives. It knows the field by its identity."""
        model = copy.copy(self)
        marked = np.array(getattr(self, name))
        for attribute, content in {name: marked, "_varied": (marked,), "_scalar": False}.items():
            object.__setattr__(model, attribute, content)
        return model

    def _evaluate_arrays(self, formula: Formula, arguments: Sequence[Value]) -> Any:
        values = super()._evaluate_arrays(formula, arguments)
        if not self._varied:
            return values
        if not np.isfinite(values).all():
            raise ValueError(_INFINITE)
        positions = [i for i, a in enumerate(arguments) if a is self._varied[0]]
        if not positions:
            return plain(np.zeros_like(values))
        slope, size = (
            evaluate(differentiated(formula, positions[0], in_size=in_size), arguments, self._shape)
            for in_size in (False, True)
        )
        # Near γ = 0, the terms that come through γ = √(κ² + 2σ²) are huge and cancel. NaN marks
        # where a finite difference is the more accurate.
        allowed = 1e4 * np.abs(slope) + np.abs(values) / _step(np.abs(self._varied[0]))
        return plain(np.where(np.isfinite(slope) & (size <= allowed), slope, np.nan))

    def _differenced(self, value: Callable[[ModelBase], Any], name: str, step: Any = None) -> Any:
        """A fourth-order difference, one-sided where the assumptions allow only that."""
        centre = getattr(self, name)
        if step is None:
            step = _STEP * np.where(np.abs(centre) > 1e-6, np.abs(centre), _LEAST_SCALE)
        for stencil in (_CENTRAL, _FORWARD, _BACKWARD):
            try:
                moved = [dataclasses.replace(self, **{name: centre + k * step}) for k in stencil]  # type: ignore[type-var]
                values = [value(model) for model in moved]
            except ValueError:
                continue
            if isinstance(values[0], tuple):
                return tuple(_combined(stencil, part, step) for part in zip(*values, strict=True))
            return _combined(stencil, values, step)
        raise ValueError(f"the assumptions leave no room to vary {name}")


def _step(size: Any) -> Any:
    return _STEP * np.maximum(size, _LEAST_SCALE)


def _parts(result: Any) -> tuple[Any, ...]:
    return result if isinstance(result, tuple) else (result,)


def _combined(stencil: dict[int, float], values: Sequence[Any], step: Any) -> Any:
    if not np.isfinite(values).all():
        raise ValueError(_INFINITE)
    changes = (w * np.subtract(v, values[0]) for w, v in zip(stencil.values(), values, strict=True))
    total = np.asarray(sum(changes))
    if np.ndim(step) and total.shape[total.ndim - step.ndim :] != step.shape:
        step = step[..., None]  # The states are on the last axis.
    return plain(total / step)
