"""The generated jumps by themselves, beside the SDE's own intensities and sizes.

The states are held at their starts, and each jump adds to running sums: 1, its changes, and their
products. The mean of such a sum is the intensity times the mean of one term. This needs no closed
form of the model, and it tests the one routine that the schemes share.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from itoforge.derivations.schemes.jumps import moved_states
from itoforge.runtime.v1 import Dynamics, Scheme, Simulator, Step
from itoforge.sde.jumps import Jump
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.evidence.measurement import Measurement, Simulated, against_simulation
from itoforge.verification.evidence.scenario import Scenario

_PATHS = 40_000
_JUMPS = 4.0  # on a path, on average
_SHARE = 2.0**-26  # of the horizon; a coefficient hardly changes in so short a time

_Product = tuple[int, ...]  # the states whose changes are multiplied


def measurements(scenario: Scenario, note: Callable[[str], None]) -> Iterator[Measurement]:
    """Yield the measurements, and pass to `note` what could not be tested."""
    model, moved = scenario.model, moved_states(scenario.model)
    if not moved:
        return
    products = [p for n in (0, 1, 2) for p in combinations_with_replacement(moved, n)]
    for priced in range(1 + any(jump.risk != 1 for jump in model.jumps)):
        for counter, jump in enumerate((model.risk_neutral if priced else model).jumps):
            known = dict(_means(scenario, jump, products))
            if not (intensity := scenario.at_start(jump.intensity)):
                note(f"The jumps of {jump.counter} were not tested alone: none comes at the start.")
                continue
            if len(known) < len(products) and not priced:
                note(f"Not all moments of a jump of {jump.counter} are known, or have an error.")
            time = scenario.horizon * _SHARE
            sums = _Sums(scenario, counter, list(known), _JUMPS / (intensity * time))
            found = sums.mc_expectation(
                lambda batch: batch.states.reshape(len(batch), -1) * (intensity / _JUMPS),
                time,
                _PATHS,
                seed=5,
                backend="numpy",
                risk_neutral=bool(priced),
                progress=False,
            )
            rows = zip(known.items(), np.ravel(found.value), np.ravel(found.stderr), strict=True)
            for (product, mean), value, stderr in rows:
                changes = (f" × jump of {model.states[i]}" for i in product)
                name = f"intensity of {jump.counter}{''.join(changes)}"
                simulated = Simulated(float(value), float(stderr), 0.0)
                setting = "the jumps alone" + ", risk-neutral" * priced
                yield against_simulation(name, intensity * mean, simulated, setting)


def _means(
    scenario: Scenario, jump: Jump, products: Sequence[_Product]
) -> Iterator[tuple[_Product, float]]:
    """Yield the mean of each product at the start, if it is known and has a variance."""
    for product in products:
        term = sp.Mul(*(jump.changes[i] for i in product))
        with suppress(NotDerivable):
            if all(scenario.at_start(margin) > 0 for margin in jump.average(term**2).margins):
                yield product, scenario.at_start(jump.average(term).value)


class _Asked:
    """Stands for a step, and keeps what a model asks of its `jumps`."""

    def __init__(self, step: Step) -> None:
        self._step = step

    def __getattr__(self, name: str) -> Any:
        return getattr(self._step, name)

    def jumps(self, values: Any, intensities: Any, effects: Any, share: float) -> Any:
        self.intensities, self.effects = intensities, effects
        return values


class _Sums(Simulator):
    """The running sums of one counter, whose intensity is multiplied by `speed`."""

    _parameters = ()

    def __init__(
        self, scenario: Scenario, counter: int, products: list[_Product], speed: float
    ) -> None:
        self._scenario, self._counter = scenario, counter
        self._products, self._speed = products, speed

    def _time(self, name: str, time: float) -> None:
        """Accept any time, since the scenario's are known to suit the model."""

    def _dynamics(self, priced: float) -> Dynamics:
        count = len(self._products)
        return Dynamics(
            states=list(map(str, self._products)),
            starts=[0.0] * count,
            bounds=[[-np.inf, np.inf]] * count,
            noises=0,
            schemes=[Scheme("exact", self._advance, exact_states=True)],
        )

    def _advance(self, step: Step, *sums: Any) -> list[Any]:
        starts = [np.float64(self._scenario.at_start(x)) for x in self._scenario.model.states]
        self._scenario.instance._jumps(asked := _Asked(step), 1.0, *starts)

        def effect(jump: Any, *sums: Any) -> list[Any]:
            after = asked.effects[self._counter](jump, *starts)
            terms = (prod(after[i] - starts[i] for i in product) for product in self._products)
            return [total + term for total, term in zip(sums, terms, strict=True)]

        intensity = self._speed * asked.intensities(*starts)[self._counter]
        return step.jumps(sums, lambda *_: [intensity], [effect])
