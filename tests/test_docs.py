"""The examples of the README and the docs, run as a reader would run them.

A page's blocks run in order in one scratch folder. `python` is executed. In `sh` and `console`
each itoforge command must exit 0, or N if it ends in `# exit N`, and in `console` the lines under
it must appear in its output, with … for text left out. `ito` must read. A file name after the
language saves the block under that name.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from itoforge.notation.reader import read_text

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_command(run, line):
    expected = re.search(r"# exit (\d)$", line)
    outcome = run(*shlex.split(line, comments=True)[1:])
    assert outcome.code == (int(expected[1]) if expected else 0), f"{line}\n{outcome}"
    return outcome.out + outcome.err


def assert_shown(lines, output):
    for line in filter(str.strip, lines):
        pattern = ".*".join(re.escape(part.strip()) for part in line.split("…"))
        assert re.search(pattern, output), f"{line!r} is not in:\n{output}"


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_the_examples_run(page, run, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, name, body in BLOCK.findall(page.read_text("utf-8")):
        if name:
            Path(name).write_text(body, encoding="utf-8")
        if language == "python":
            exec(compile(body, page.name, "exec"), namespace)
        elif language == "ito":
            assert read_text(body, page.name)
        elif language == "sh":
            for line in body.splitlines():
                if line.startswith("itoforge "):
                    run_command(run, line)
        elif language == "console":
            for exchange in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:]:
                line, *shown = exchange.splitlines()
                assert_shown(shown, run_command(run, line))


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for target, anchor in re.findall(r"\]\(([^)#\s]*)#?([^)\s]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
