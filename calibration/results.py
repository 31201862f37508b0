"""What every kind of fit returns."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

from itoforge.calibration.stored import VERSION, StoredFit, curve_record
from itoforge.files.figures import new_figure, save_figure
from itoforge.files.writing import write_atomically


@dataclass(frozen=True)
class Parameter:
    """An estimate. It has no standard error on a bound, or where the data cannot give one."""

    value: float
    stderr: float | None

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The asymptotic confidence interval; NaN if there is no standard error."""
        if not 0 < level < 1:
            raise ValueError(f"level = {level}, but it must be between 0 and 1")
        spread = float("nan") if self.stderr is None else self.stderr
        half = NormalDist().inv_cdf((1 + level) / 2) * spread
        return self.value - half, self.value + half


class Result(ABC):
    """A result that prints as a table, saves as JSON and can be drawn."""

    notes: tuple[str, ...]  # what was read and assumed
    warnings: tuple[str, ...]

    def to_json(self) -> str:
        return json.dumps({"version": VERSION, **self._record()}, indent=2, allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(os.fspath(path), self.to_json() + "\n")

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A Matplotlib figure, saved in the format of the path's extension if there is a path."""
        figure = new_figure()
        self._draw(figure)
        if path is not None:
            save_figure(figure, os.fspath(path))
        return figure

    def __repr__(self) -> str:
        warnings = [f"warning: {warning}" for warning in self.warnings]
        return "\n".join([*self._lines(), "", *self.notes, *warnings])

    @abstractmethod
    def _record(self) -> dict[str, Any]: ...

    @abstractmethod
    def _lines(self) -> list[str]: ...

    @abstractmethod
    def _draw(self, figure: Any) -> None: ...


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FittedModel(Result):
    """One model with its estimates, in decimals and years."""

    name: str
    method: str
    parameters: Mapping[str, Parameter]
    converged: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _stored: StoredFit

    @property
    def fixed(self) -> dict[str, float]:
        """The values that were not estimated."""
        values = self._stored.values.items()
        return {n: v for n, v in values if n not in self.parameters and not callable(v)}

    @cached_property
    def model(self) -> Any:
        """The generated `Model` at these values."""
        return self._stored.instance()

    def _record(self) -> dict[str, Any]:
        stored = self._stored
        functions = {name: asdict(f) for name, f in stored.values.items() if callable(f)}
        return {
            "model": self.name,
            "method": self.method,
            "parameters": {name: asdict(p) for name, p in self.parameters.items()},
            "fixed": self.fixed,
            **({"functions": functions} if functions else {}),
            **self._findings(),
            "converged": self.converged,
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            **({} if stored.curve is None else {"curve": curve_record(stored.curve)}),
            "source": stored.model.source,
        }

    @abstractmethod
    def _findings(self) -> dict[str, Any]: ...

    def _parameter_lines(self) -> list[str]:
        rows = [(n, f"{p.value:.6g}", shown(p.stderr, ".3g")) for n, p in self.parameters.items()]
        rows += [(name, f"{value:.6g}", "fixed") for name, value in self.fixed.items()]
        return aligned([("parameter", "value", "stderr"), *rows])


def shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def aligned(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> list[str]:
    """Rows as the lines of a table. Columns not in `left` are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if i in left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
