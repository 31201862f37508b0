"""What `check` finds in documents, and how its reading time grows.

    python benchmarks/documents.py [--quick] [FOLDER]

FOLDER holds the five source texts, and is ../shared/texts unless given.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from itoforge.notation.reader import read_file
from itoforge.verification.documents.judging import check_document
from itoforge.verification.documents.reading import read_document

TEXTS = ("affine", "squareroot", "reversion", "equilibrium", "rates")


def judge_texts(folder: Path, names: tuple[str, ...]) -> None:
    print(f"{'text':<14}{'judged':>7}{'refuted':>9}{'undecided':>11}{'passed over':>13}{'s':>6}")
    total: Counter[str] = Counter()
    for name in names:
        start = time.perf_counter()
        document = check_document(folder / f"{name}.md", diagnose=False)
        kinds = Counter(verdict.verdict for verdict in document.verdicts)
        total.update(kinds)
        passed = sum(not formula.is_context for formula in document.passed_over)
        judged = kinds.total() - kinds["undecided"]
        seconds = time.perf_counter() - start
        counts = f"{judged:>7}{kinds['refuted']:>9}{kinds['undecided']:>11}{passed:>13}"
        print(f"{name:<14}{counts}{seconds:>6.1f}")
    judged = total.total() - total["undecided"]
    print(f"judged {judged} (target 100 for all five), refuted {total['refuted']} (target 10)")


def reading_time(suffix: str, count: int) -> float:
    """CPU seconds to read a file of `count` claims."""
    if suffix == ".ito":
        text = "dr = a dt + dW\n" + "".join(f"claim c{n}: E[r(t)] = {n}*a\n" for n in range(count))
    else:
        text = "$$dr = a dt + dW$$\n" + "".join(f"So $E[r_t] = {n}a$.\n\n" for n in range(count))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"claims{suffix}"
        path.write_text(text, encoding="utf-8")
        start = time.process_time()
        (read_file if suffix == ".ito" else read_document)(path)
        return time.process_time() - start


def main(arguments: list[str]) -> None:
    is_quick = "--quick" in arguments
    named = [Path(argument) for argument in arguments if argument != "--quick"]
    folder = named[0] if named else Path(__file__).parents[2] / "shared" / "texts"
    if folder.is_dir():
        judge_texts(folder, TEXTS[:1] if is_quick else TEXTS)
    count = 100 if is_quick else 1000
    for suffix in (".ito", ".md"):
        reading_time(suffix, 1)
        few, many = reading_time(suffix, count), reading_time(suffix, 4 * count)
        print(f"{suffix}: {count} claims {few:.2f} s, {4 * count} claims {many:.2f} s (linear: x4)")


if __name__ == "__main__":
    main(sys.argv[1:])
