"""Derivatives of a generated model's quantities by its starting state and its parameters."""

import copy
import dataclasses
import inspect
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from itoforge.runtime.accuracy import AccuracyWarning
from itoforge.runtime.arguments import plain
from itoforge.runtime.arithmetic.arrays import Formula, Value
from itoforge.runtime.arithmetic.dual import differentiated
from itoforge.runtime.differences import slope_at_zero
from itoforge.runtime.evaluation import evaluate
from itoforge.runtime.model import ModelBase

_STEP = 2.0**-10  # of a typical finite difference, relative to the parameter
_LEAST_SCALE = 0.004  # Closed forms are smooth at zero, so a small parameter need not shrink it.
_TINY = 1e-100
_INFINITE = "the quantity is infinite here or close by, so it has no derivative"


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
        that is no closed form, such as an option, is differenced, to about eight digits;
        with fewer than six there is an `AccuracyWarning`.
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
        if quantity not in self._CLOSED_FORMS:
            return self._differenced(value, name)
        try:
            exact = value(self._varying(name))
        except NotImplementedError:
            return self._differenced(value, name)
        if not any(np.isnan(part).any() for part in _parts(exact)):
            return exact
        return self._differenced(value, name, exact)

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

    def _differenced(self, value: Callable[[ModelBase], Any], name: str, exact: Any = None) -> Any:
        """Difference the quantity, or only where `exact` is NaN, and warn if that is inaccurate."""
        centre, whole = getattr(self, name), value(self)
        unit = np.where(centre == 0, _LEAST_SCALE, np.abs(centre))
        largest = max(1.0, *(np.max(np.abs(getattr(self, p)), initial=0) for p in self._parameters))
        reach = float(np.clip(largest / np.max(unit, initial=_TINY), 1, 1 / _TINY))

        @cache
        def moved(offset: float) -> tuple[Any, ...] | None:
            changed = centre + offset * unit
            if np.any(changed == centre):
                return None
            try:
                return _parts(value(dataclasses.replace(self, **{name: changed})))  # type: ignore[type-var]
            except ValueError:
                return None

        found = []
        for i, part in enumerate(map(np.asarray, _parts(whole))):
            if not np.isfinite(part).all():
                raise ValueError(_INFINITE)
            known = np.nan if exact is None else _parts(exact)[i]
            # The states may be on the last axis.
            own = unit if part.shape[part.ndim - unit.ndim :] == unit.shape else unit[..., None]
            floor = np.abs(part) * np.minimum(own / _LEAST_SCALE, 1)
            slope, is_accurate = slope_at_zero(partial(_part, moved, i), part, reach, floor)
            if np.isinf(slope.error).any():
                if any(map(moved, (_STEP, -_STEP))):
                    raise ValueError(_INFINITE)
                raise ValueError(f"the assumptions leave no room to vary {name}")
            if (doubtful := ~is_accurate & np.isnan(known)).any():
                worst = np.max(np.where(doubtful, slope.error / own, 0))
                words = f"the derivative by {name} has an estimated error of {worst:.1e}"
                reason = "no step gives six digits, as at a kink or beside a far larger value"
                warnings.warn(f"{words}: {reason}", AccuracyWarning, stacklevel=5)
            found.append(plain(np.where(np.isnan(known), slope.value / own, known)))
        return tuple(found) if isinstance(whole, tuple) else found[0]


def _step(size: Any) -> Any:
    return _STEP * np.maximum(size, _LEAST_SCALE)


def _parts(result: Any) -> tuple[Any, ...]:
    return result if isinstance(result, tuple) else (result,)


def _part(moved: Callable[[float], tuple[Any, ...] | None], index: int, offset: float) -> Any:
    parts = moved(offset)
    return np.asarray(parts[index]) if parts and np.isfinite(parts[index]).all() else None
