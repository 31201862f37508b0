"""All the evidence for one generated module."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from itoforge.verification.evidence import formulas, instruments, paths, steps
from itoforge.verification.evidence.measurement import Measurement
from itoforge.verification.evidence.scenario import Scenario


@dataclass(frozen=True)
class Evidence:
    """`faults` are failures that have no numbers; `untested` says what could not be tried."""

    comparisons: tuple[Measurement, ...] = ()
    faults: tuple[str, ...] = ()
    untested: tuple[str, ...] = ()

    @property
    def failures(self) -> list[str]:
        return [*self.faults, *(str(c) for c in self.comparisons if not c.passed)]


def gather(trial: Scenario) -> Evidence:
    tests: dict[str, Callable[[Scenario], Iterable[Measurement]]] = {
        "closed forms": formulas.comparisons,
        "simulators' steps": steps.comparisons,
        "simulated paths": paths.comparisons,
        "schemes beside each other": paths.between_schemes,
        "pricers": lambda trial: instruments.comparisons(trial.instance, trial.horizon),
    }
    found: list[Measurement] = []
    faults = []
    for name, test in tests.items():
        try:
            found.extend(test(trial))
        except (
            Exception
        ) as error:  # Whatever generated code raises at ordinary values is its fault.
            faults.append(f"the test of the {name} raised {type(error).__name__}: {error}")
    return Evidence(tuple(found), tuple(faults))
