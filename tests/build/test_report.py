import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html import unescape

import pytest

from itoforge.notation.reader import read_text
from itoforge.verification.driver import judge_all
from itoforge.verification.report.chapter import build_chapter
from itoforge.verification.report.findings import Findings
from itoforge.verification.report.mathml import mathml
from itoforge.verification.report.page import page
from itoforge.verification.report.text_figures import text_figures

TITLE = "<script>alert(1)</script> & $\\oops$"
SOURCE = f"""model ou "{TITLE}"
dr = a*(b - r) dt + s dW
assume a > 0, s > 0
example r0 = 0.03, a = 0.5, b = 0.05, s = 0.02
claim mean: E[r(t)] = b + (r0 - b)*exp(-a*t)
erratum variance: Var[r(t)] = s^2*(1 - exp(-2*a*t))/a
claim variance-corrected: Var[r(t)] = s^2*(1 - exp(-2*a*t))/(2*a)
"""
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
# The report allows no script, so a page of the test's own frames it and measures it.
PROBE = """<iframe src="report.html" style="width: {width}px; height: 800px; border: 0"></iframe>
<pre id="found"></pre><script>onload = () => {{
  const report = frames[0].document;
  report.querySelectorAll("details").forEach(fold => fold.open = true);
  const [over, under] = [...report.querySelector("mfrac").children].map(e => e.getBoundingClientRect());
  found.textContent = JSON.stringify({{
    overflow: report.documentElement.scrollWidth - report.documentElement.clientWidth,
    broken: [...report.images].filter(image => !image.naturalWidth).length,
    stacked: over.bottom <= under.top,
  }});
}}</script>"""


@pytest.fixture(scope="module")
def findings():
    sections = read_text(SOURCE, "notes.ito")
    chapter = build_chapter(sections[0].model)
    return Findings(tuple(judge_all(sections)), {"ou": chapter}, figures=text_figures())


@pytest.fixture(scope="module")
def html(findings):
    return page(findings)


def test_it_opens_with_the_counts_and_the_errata_and_then_the_models(html):
    marks = [
        'class="counts"',
        "<dt>Printed",
        "Derived",
        "Witness",
        "Correction",
        'id="model-ou"',
        "Steps",
    ]
    marks += ["tests against Monte Carlo", "same noise", "each shape", "Fig. 13.1", "Fig. 4.7"]
    places = [html.index(mark) for mark in marks]
    assert places == sorted(places)
    assert "All is as expected" in html


def test_it_needs_nothing_from_outside(html):
    assert {
        link[:5] if link[0] != "#" else "#" for link in re.findall(r'(?:src|href)="([^"]+)', html)
    } == {"data:", "#"}
    assert "<script" not in html


def test_a_title_stays_text(html):
    assert TITLE not in html
    assert TITLE in unescape(html)


def test_text_inside_a_formula_stays_text():
    typeset = mathml(r"\text{<img src=x> \& b} \href{javascript:alert(1)}{c}")
    assert "<img" not in typeset
    assert "javascript" not in typeset


def test_code_that_could_not_be_tested_is_not_called_passed(findings):
    chapter = findings.chapters["ou"]
    untested = replace(chapter, evidence=replace(chapter.evidence, untested=("no values",)))
    report = replace(findings, chapters={"ou": untested}).to_json()
    assert (findings.exit_code(), report["exit_code"], report["models"][0]["passed"]) == (
        0,
        3,
        False,
    )


@pytest.mark.skipif(BROWSER is None, reason="there is no Chromium")
@pytest.mark.parametrize("width", [360, 1280])
def test_a_browser_typesets_it_and_it_fits_the_window(html, tmp_path, width):
    (tmp_path / "report.html").write_text(html, encoding="utf-8")
    (tmp_path / "probe.html").write_text(PROBE.format(width=width))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [
        BROWSER,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    done = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    found = json.loads(re.search(r'<pre id="found">(.*?)</pre>', done.stdout)[1])
    assert found == {"overflow": 0, "broken": 0, "stacked": True}
