"""The backward equation of a generated model's short rate, from its hooks."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from itoforge.runtime.discounting import Discounting
from itoforge.runtime.model import ModelBase
from itoforge.runtime.pde.equation import Equation


class PdeFactors(Discounting, ModelBase):
    """A model whose short rate depends on one or two factors that have no jumps."""

    if TYPE_CHECKING:
        _pde_coefficients: Callable[..., Any]  # as `Equation` says

        def _pde_states(self) -> Sequence[Any]: ...

    _TIME_HOMOGENEOUS: bool = True
    _HAS_KINKS: bool = False

    def _pde_second_states(self) -> Sequence[Any]:
        return ()

    def _equation(self) -> Equation:
        states = [points for points in (self._pde_states(), self._pde_second_states()) if points]
        return Equation(
            self._pde_coefficients, states, self._TIME_HOMOGENEOUS, self._breaks, self._HAS_KINKS
        )

    def _promised(self) -> float:
        return self._equation().promised
