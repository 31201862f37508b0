"""The outcome of judging one claim, and the exit code and JSON for a list of them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any, Literal

from itoforge.verification.carets import Mark, underlined

Kind = Literal["proved", "agrees", "refuted", "undecided"]
KINDS: tuple[Kind, ...] = ("proved", "agrees", "refuted", "undecided")

# A float where one is enough. Otherwise text: "inf", more digits, a formula or a word.
Shown = float | str


@dataclass(frozen=True)
class Witness:
    """A point of the domain where a claim fails.

    `quantity` says what the two values are, where they are not simply the two sides.
    """

    at: Mapping[str, Shown]
    claimed: Shown
    true: Shown
    quantity: str | None = None

    def place(self) -> str:
        """The point, as in `kappa = 0.5, t = 2`."""
        return _place(self.at)

    def values(self) -> tuple[str, str]:
        """The claimed and the true value, to six digits or as many as tell them apart."""
        for digits in (6, 9, 12, 15):
            claimed, true = (
                v if isinstance(v, str) else f"{v:.{digits}g}" for v in (self.claimed, self.true)
            )
            if claimed != true:
                break
        return claimed, true

    def __str__(self) -> str:
        where = f"at {self.place()}: " if self.at else ""
        what = f"{self.quantity} is " if self.quantity else ""
        claimed, true = self.values()
        return f"{where}{what}claimed {claimed}, true {true}"


@dataclass(frozen=True)
class Simulation:
    """What a simulation of the model says about an undecided claim, at one point of its domain.

    `stderr` is the standard error of `estimate - claimed`. `agrees` allows for the scheme's bias.
    """

    at: Mapping[str, Shown]
    claimed: float
    estimate: float
    stderr: float
    agrees: bool

    def __str__(self) -> str:
        finding = "agrees" if self.agrees else "disagrees"
        if not self.agrees and self.stderr:
            finding += f" by {abs(self.estimate - self.claimed) / self.stderr:.0f} standard errors"
        where = f" at {_place(self.at)}" if self.at else ""
        values = f"claimed {self.claimed:.6g}, estimate {self.estimate:.6g} +/- {self.stderr:.2g}"
        return f"a simulation {finding}{where}: {values}"


@dataclass(frozen=True)
class Verdict:
    """What was found about one claim. Formulas are `.ito` text, or LaTeX in `_latex` fields."""

    id: str
    file: str
    line: int
    model: str
    reading: str  # the statement as it was understood, with its `given`
    verdict: Kind
    is_erratum: bool = False
    derived: str | None = None  # an equation: the side that names a quantity, and its value
    witness: Witness | None = None
    holds_if: str | None = None
    repair: str | None = None
    reason: str | None = None
    link: int | None = None  # in a chain, the first link that fails or is undecided, from 1
    points: int | None = None  # for `agrees`: at how many points, and to how many digits
    digits: int | None = None
    where: tuple[str, ...] = ()  # the abbreviations that the claim uses, as equations
    reading_latex: str = ""
    where_latex: tuple[str, ...] = ()
    derived_latex: str | None = None
    repair_latex: str | None = None
    simulation: Simulation | None = None  # evidence on an undecided claim; it decides nothing
    _marks: tuple[Mark, ...] = ()  # what the repair changes

    @property
    def is_failure(self) -> bool:
        """Whether a claim is refuted, or an erratum is not."""
        return (self.verdict == "refuted") != self.is_erratum

    def to_json(self) -> dict[str, Any]:
        """The fields that apply, as `check --format json` prints them."""
        witness = self.witness and {**vars(self.witness), "at": dict(self.witness.at)}
        fields = {**vars(self), "witness": witness and _present(witness)}
        if self.simulation:
            fields["simulation"] = {**vars(self.simulation), "at": dict(self.simulation.at)}
        fields["where"] = list(self.where) or None
        return _present({k: v for k, v in fields.items() if not k.endswith(("_latex", "_marks"))})

    def __str__(self) -> str:
        expected = " (erratum)" if self.is_erratum else ""
        head = f"{self.file}:{self.line}: {self.id}: {self.verdict}{expected}"
        details = {
            "reading": self.reading,
            "where": None if self.verdict == "proved" else "; ".join(self.where),
            "derived": None if self.verdict == "proved" else self.derived,
            "witness": self.witness,
            "reason": self.reason,
            "evidence": self.simulation,
            "holds if": self.holds_if,
            "repair": self.repair,
        }
        lines = [head]
        for label, value in details.items():
            if value:
                start = "    " if label == "reading" else f"    {label}: "
                lines += underlined(start, str(value), (m for m in self._marks if m.line == label))
        return "\n".join(lines)

    __repr__ = __str__


def exit_code(verdicts: Sequence[Verdict]) -> int:
    """Return 1 if a claim is refuted or an erratum is not; else 3 if one is undecided; else 0."""
    if any(verdict.is_failure for verdict in verdicts):
        return 1
    return 3 if any(verdict.verdict == "undecided" for verdict in verdicts) else 0


def tally(verdicts: Sequence[Verdict], passed_over: int = 0) -> str:
    """Write one line with the number of each verdict."""
    counts = Counter(verdict.verdict for verdict in verdicts)
    parts = {kind: f"{counts[kind]} {kind}" for kind in KINDS}
    if known := sum(v.is_erratum and v.verdict == "refuted" for v in verdicts):
        parts["refuted"] += f" ({known} marked as errata)"
    rest = f"; {passed_over} passed over" if passed_over else ""
    return f"{len(verdicts)} judged: {', '.join(parts.values())}{rest}"


def json_safe(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Write each NaN and infinity as text, since JSON has neither."""
    return {k: str(v) if isinstance(v, float) and not isfinite(v) else v for k, v in fields.items()}


def _present(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _place(at: Mapping[str, Shown]) -> str:
    return ", ".join(f"{name} = {_short(value)}" for name, value in at.items())


def _short(value: Shown) -> str:
    return value if isinstance(value, str) else repr(value).removesuffix(".0")
