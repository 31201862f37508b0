"""What an audit found."""

import json
from dataclasses import dataclass, replace

from itoforge.verification.verdict import json_safe

_MOST_SHOWN = 10


@dataclass(frozen=True)
class Trial:
    """One call. `error` is relative, and infinite for NaN or if the function raised `exception`."""

    region: str
    inputs: dict[str, float]
    value: float | None
    true: float
    error: float
    passed: bool
    exception: str | None = None

    def __str__(self) -> str:
        at = ", ".join(f"{name}={value!r}" for name, value in self.inputs.items())
        outcome = f"raised {self.exception}" if self.exception else f"gave {self.value!r}"
        return f"{at}\n    {outcome}; the true value is {self.true!r}"


@dataclass(frozen=True)
class Skipped:
    """A point that was left out, since its true value is not known to the tolerance."""

    region: str
    inputs: dict[str, float]
    reason: str

    def __str__(self) -> str:
        at = ", ".join(f"{name}={value!r}" for name, value in self.inputs.items())
        return f"{at}\n    {self.reason}"


@dataclass(frozen=True, repr=False)
class Audit:
    """The result of an audit: every call at which the true value is known and fits in a float."""

    model: str
    quantity: str
    tolerance: float
    trials: tuple[Trial, ...]
    notes: tuple[str, ...]
    skipped: tuple[Skipped, ...] = ()

    @property
    def passed(self) -> bool:
        return all(trial.passed for trial in self.trials)

    @property
    def wrong(self) -> list[Trial]:
        """The wrong answers, worst first."""
        return [trial for trial in self.worst if not trial.passed]

    @property
    def refused(self) -> list[Trial]:
        """The valid inputs at which the function raised an exception."""
        return [trial for trial in self.trials if trial.exception]

    @property
    def worst(self) -> list[Trial]:
        """Every answer, worst first."""
        answers = (trial for trial in self.trials if not trial.exception)
        return sorted(answers, key=lambda trial: (trial.passed, -trial.error))

    def to_json(self) -> str:
        record = {
            "version": 1,
            "model": self.model,
            "quantity": self.quantity,
            "tolerance": self.tolerance,
            "passed": self.passed,
            **self._counts(),
            "regions": [
                {"region": name, **part._counts()} for name, part in self._regions().items()
            ],
            "worst": [json_safe(vars(trial)) for trial in self._examples()],
            "notes": list(self.notes),
            "skipped": [json_safe(vars(point)) for point in self.skipped],
        }
        return json.dumps(record, indent=2, allow_nan=False)

    def __repr__(self) -> str:
        counts = self._counts()
        lines = [
            f"{self.quantity} of {self.model}: {'passed' if self.passed else 'FAILED'}. "
            f"Of {counts['points']} points, {counts['wrong']} are wrong by more than "
            f"{self.tolerance:g} and {counts['refused']} were refused.",
            "",
        ]
        regions = self._regions()
        width = max(map(len, regions))
        lines.append(f"{'region':{width}}  points  wrong  refused  worst relative error")
        for name, part in regions.items():
            error = f"{part.worst[0].error:.1e}" if part.worst else "-"
            tally = f"{len(part.trials):6}  {len(part.wrong):5}  {len(part.refused):7}"
            lines.append(f"{name:{width}}  {tally}  {error:>20}")
        lines += ["", "The largest error:" if self.passed else "The worst in each failing region:"]
        lines += [f"  {trial.region}: {trial}" for trial in self._examples()]
        left_out = {point.region: point for point in reversed(self.skipped)}
        lines += ["", "The first point left out in each region:"] * bool(left_out)
        lines += [f"  {region}: {point}" for region, point in reversed(left_out.items())]
        return "\n".join([*lines, *[""] * bool(self.notes), *self.notes])

    def _counts(self) -> dict[str, int]:
        return {"points": len(self.trials), "wrong": len(self.wrong), "refused": len(self.refused)}

    def _regions(self) -> dict[str, "Audit"]:
        names = dict.fromkeys(trial.region for trial in self.trials)
        parts = {name: tuple(t for t in self.trials if t.region == name) for name in names}
        return {name: replace(self, trials=part, notes=()) for name, part in parts.items()}

    def _examples(self) -> list[Trial]:
        """Pick each failing region's worst call, mildest region first: it explains the rest."""
        parts = self._regions().values()
        wrong = [part.wrong[0] for part in parts if part.wrong][:_MOST_SHOWN]
        refused = [part.refused[0] for part in parts if part.refused and not part.wrong]
        return wrong + refused[:_MOST_SHOWN] or self.worst[:1]
