"""All the evidence for one generated module."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from itoforge.runtime import AccuracyWarning
from itoforge.verification.evidence import defaults, formulas, instruments, jumps, paths, steps
from itoforge.verification.evidence.measurement import Measurement
from itoforge.verification.evidence.scenario import Scenario


@dataclass(frozen=True)
class Evidence:
    """`faults` are failures that have no numbers; `untested` says why nothing could be tried.

    `limits` says what the tests that were made leave open.
    """

    measurements: tuple[Measurement, ...] = ()
    faults: tuple[str, ...] = ()
    untested: tuple[str, ...] = ()
    limits: tuple[str, ...] = ()

    @property
    def failures(self) -> list[str]:
        return [*self.faults, *(str(c) for c in self.measurements if not c.passed)]


def gather(scenario: Scenario) -> Evidence:
    limits: list[str] = []
    tests: dict[str, Callable[[Scenario], Iterable[Measurement]]] = {
        "closed forms": formulas.measurements,
        "simulators' steps": steps.measurements,
        "jumps": lambda scenario: jumps.measurements(scenario, limits.append),
        "simulated paths": paths.measurements,
        "schemes beside each other": paths.between_schemes,
        "default simulation": lambda scenario: defaults.measurements(scenario, limits.append),
        "pricers": lambda scenario: instruments.measurements(scenario.instance, scenario.horizon),
    }
    found: list[Measurement] = []
    faults = []
    for name, test in tests.items():
        try:
            with warnings.catch_warnings():
                # A doubt about a run with given steps shows in its measurement.
                warnings.filterwarnings("ignore", ".*paths", AccuracyWarning)
                found.extend(test(scenario))
        except Exception as error:  # Whatever is raised at ordinary values is the code's fault.
            faults.append(f"the test of the {name} raised {type(error).__name__}: {error}")
    return Evidence(tuple(found), tuple(faults), limits=tuple(limits))
