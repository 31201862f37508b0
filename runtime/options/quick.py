"""When a compiled pricer takes over from a careful one, and how their prices are put together.

Loading Numba takes about half a second, and compiling takes some seconds once on a machine. So a
class of model is priced in NumPy until it has been asked for about as much work as loading costs.
The work is counted and not timed, so that a program gives the same digits on every run.
"""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array, joint_shape

_REPAYS_LOADING = 0.5  # seconds of careful work already done
_REPAYS_COMPILING = 30.0  # seconds of it that a single call would take
_NUMBERS = frozenset((float, int, np.float64, np.int64))


class Deferred:
    """Compiled code, built once for each key when the work asked for repays it."""

    def __init__(self, module: str, name: str, per_call: float, per_option: float) -> None:
        """`name` is its builder in `compiled.module`. The costs are careful ones, in seconds."""
        self._module, self._name = f"{__package__}.compiled.{module}", name
        self._per_call, self._per_option = per_call, per_option
        self._spent: dict[object, float] = {}
        self.built: dict[object, Any] = {}  # None for what cannot be compiled

    def get(self, key: object, options: int, *arguments: Any) -> Any:
        """Count a call for this many options, and return the code if it is time to use it."""
        if key not in self.built:
            spent, cost = self._spent.get(key, 0.0), self._per_call + options * self._per_option
            self._spent[key] = spent + cost
            if spent >= _REPAYS_LOADING or cost >= _REPAYS_COMPILING:
                try:
                    self.built[key] = self.build(*arguments)
                except Exception:
                    # A formula cannot be recorded, or Numba cannot run. The careful pricer can.
                    self.built[key] = None
        return self.built.get(key)

    def expect_much(self, key: object) -> None:
        self._spent[key] = math.inf

    def build(self, *arguments: Any) -> Any:
        if import_module("numba").config.DISABLE_JIT:
            raise NotImplementedError("Numba is switched off")
        return getattr(import_module(self._module), self._name)(*arguments)


class QuickPricer(Deferred):
    """The compiled pricer of one instrument, for each class of model that has scalar parameters."""

    def __init__(self, module: str, per_call: float, per_option: float, *, sorts: bool) -> None:
        """With `sorts`, options that differ only in strike reach the pricer side by side."""
        super().__init__(module, "pricer", per_call, per_option)
        self._sorts = sorts

    def single(self, model: Any, sign: int, *terms: Any, frequency: Any = 1.0) -> float | None:
        """The price for plain numbers as the user gave them, or None if it takes more than that."""
        pricer = self.built.get(type(model))
        if not (pricer and model._scalar and _NUMBERS.issuperset(map(type, (frequency, *terms)))):
            return None
        try:
            price: float = pricer(model, sign, frequency, np.array(terms, float)[:, None]).item()
        except OverflowError:  # of an integer
            return None
        return None if math.isnan(price) else price

    def prices(
        self,
        model: Any,
        careful: Callable[..., Array],
        sign: int,
        *terms: Array,
        frequency: float = 1.0,
    ) -> Array:
        """careful(*terms) for checked terms, of which the compiled pricer does all that it can."""
        shape = joint_shape((), *terms)
        count = math.prod(shape)
        pricer = self.get(type(model), count, model) if model._scalar and count else None
        if pricer is None:
            return careful(*terms)
        stacked = np.empty((len(terms), *shape))
        for i, term in enumerate(terms):
            stacked[i] = term
        columns, prices = stacked.reshape(len(terms), count), np.empty(count)
        order = np.lexsort(columns) if self._sorts else slice(None)
        prices[order] = pricer(model, sign, frequency, np.ascontiguousarray(columns[:, order]))
        missing = np.isnan(prices)
        if missing.all():
            return careful(*terms)
        if missing.any():
            try:
                prices[missing] = careful(*columns[:, missing])
            except ValueError:
                return careful(*terms)  # so that the refusal has the user's own indices
        return prices.reshape(shape)


ASSET_OPTIONS = QuickPricer("fourier", 1e-2, 4e-4, sorts=True)
GAUSSIAN_SWAPTIONS = QuickPricer("gaussian", 1e-3, 6e-4, sorts=True)
SQUARE_ROOT_OPTIONS = QuickPricer("square_root", 1.5e-3, 2e-6, sorts=False)
POSITIVE_PARTS = Deferred("gaussian", "positive_parts", 0, 5e-4)


def expect_many_prices(model: object) -> None:
    """Compile at the next price of this class of model, for a caller that will ask for many."""
    for pricer in (ASSET_OPTIONS, GAUSSIAN_SWAPTIONS, SQUARE_ROOT_OPTIONS):
        pricer.expect_much(type(model))
    POSITIVE_PARTS.expect_much(None)
