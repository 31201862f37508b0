"""All the evidence for one generated module."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from itoforge.verification.evidence import formulas, instruments, paths, steps
from itoforge.verification.evidence.measurement import Measurement
from itoforge.verification.evidence.scenario import Scenario


@dataclass(frozen=True)
class Evidence:
    """`faults` are failures that have no numbers; `untested` says what could not be tried."""

    measurements: tuple[Measurement, ...] = ()
    faults: tuple[str, ...] = ()
    untested: tuple[str, ...] = ()

    @property
    def failures(self) -> list[str]:
        return [*self.faults, *(str(c) for c in self.measurements if not c.passed)]


def gather(scenario: Scenario) -> Evidence:
    tests: dict[str, Callable[[Scenario], Iterable[Measurement]]] = {
        "closed forms": formulas.measurements,
        "simulators' steps": steps.measurements,
        "simulated paths": paths.measurements,
        "schemes beside each other": paths.between_schemes,
        "pricers": lambda scenario: instruments.measurements(scenario.instance, scenario.horizon),
    }
    found: list[Measurement] = []
    faults = []
    for name, test in tests.items():
        try:
            found.extend(test(scenario))
        except Exception as error:  # Whatever is raised at ordinary values is the code's fault.
            faults.append(f"the test of the {name} raised {type(error).__name__}: {error}")
    return Evidence(tuple(found), tuple(faults))
