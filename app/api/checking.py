"""`itoforge.check`."""

from collections.abc import Iterable
from os import PathLike

from itoforge.verification.checking import check_files
from itoforge.verification.documents.drafting import PassedOver
from itoforge.verification.driver import TIME_LIMIT
from itoforge.verification.verdict import Verdict


class Verdicts(list[Verdict]):
    """The verdicts in order. `passed_over` has the formulas of a document that were not judged."""

    def __init__(self, verdicts: Iterable[Verdict], passed_over: Iterable[PassedOver] = ()) -> None:
        super().__init__(verdicts)
        self.passed_over = tuple(passed_over)

    def __repr__(self) -> str:
        return "\n".join(map(str, self)) or "[]"


def check(
    *paths: str | PathLike[str], time_limit: float = TIME_LIMIT, workers: int | None = None
) -> Verdicts:
    """Judge the claims of `.ito`, `.md` and `.tex` files, or with no path, the bundled textbook.

    A claim that takes longer than `time_limit` seconds is undecided, and the rest go on. Raises
    InputError for bad input.
    """
    found = check_files(paths, time_limit=time_limit, workers=workers)
    return Verdicts(found.verdicts, found.passed_over)
