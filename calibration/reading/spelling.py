"""What a user may have to tell us about how a file is written."""

from collections.abc import Collection
from dataclasses import dataclass

from itoforge.files.errors import InputError

PER_UNIT = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}
# What the number beside a year may count, as in 1970:1 or 2001-02.
PERIOD_ORDERS = {
    "ym": "year and month",
    "yq": "year and quarter",
    "yh": "year and half-year",
    "yw": "year and week",
    "yy": "fiscal years, each dated by its first year",
}


def require_choice(flag: str, given: str | None, choices: Collection[str]) -> None:
    """Refuse an option that is given and is none of its choices."""
    if given is not None and given not in choices:
        raise InputError(f"{flag} is {given!r}", f"give one of {', '.join(choices)}")


@dataclass(frozen=True, kw_only=True)
class Spelling:
    """Each field is found from the file when it is None, or asked for if the file leaves doubt."""

    unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        require_choice("--unit", self.unit, PER_UNIT)
        require_choice("--date-order", self.date_order, ("dmy", "mdy", "ymd", *PERIOD_ORDERS))
        require_choice("--decimal", self.decimal, ("point", "comma"))


UNSPECIFIED = Spelling()
