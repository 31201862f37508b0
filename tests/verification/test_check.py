"""`itoforge check` and `itoforge.check`."""

import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import itoforge
from itoforge.verification import worker
from itoforge.verification.jobs import run_jobs
from itoforge.verification.worker import Job, WorkerDied

MODEL = "dr = kappa*(theta - r) dt + sigma dW\n"
TRUE = "E[r(t)] = theta + (r0 - theta)*exp(-kappa*t)"
FALSE = "E[r(t)] = theta + (r0 - theta)*exp(kappa*t)"
OPEN = "E[abs(r(t))] = theta"
LARGE = "(kappa + theta + sigma + r0 + t)^90"
SLOW = f"{LARGE}*exp(t) = {LARGE}*(cosh(t) + sinh(t))"


@pytest.fixture
def notes(tmp_path):
    def write(*lines):
        path = tmp_path / "notes.ito"
        path.write_text(MODEL + "\n".join(lines), encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("lines", "code"),
    [
        ([f"claim a: {TRUE}", f"erratum b: {FALSE}"], 0),
        ([f"claim a: {FALSE}", f"claim b: {OPEN}"], 1),
        ([f"erratum a: {TRUE}"], 1),
        ([f"erratum a: {OPEN}"], 1),
        ([f"claim a: {TRUE}", f"claim b: {OPEN}"], 3),
    ],
)
def test_exit_codes(run, notes, lines, code):
    outcome = run("check", notes(*lines))
    assert outcome.code == code
    assert outcome.out.splitlines()[-1].startswith(f"{len(lines)} judged")


def test_json(run, notes):
    path = notes(f"claim good: {TRUE}", f"claim bad: {FALSE}")
    report = json.loads(run("check", path, "--format", "json").out)
    good, bad = report["claims"]
    assert report["version"] == 1
    assert (good["id"], good["file"], good["line"]) == ("good", str(path), 2)
    assert (good["reading"], good["verdict"]) == (TRUE, "proved")
    assert "witness" not in good
    assert (bad["verdict"], bad["derived"], bad["repair"]) == ("refuted", TRUE, TRUE)
    assert set(bad["witness"]) == {"at", "claimed", "true"}
    assert set(bad["witness"]["at"]) == {"r0", "kappa", "theta", "t"}


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["claim a: E[r(t)] = thet"], [], "notes.ito:2:20: the model has no name thet"),
        (["claim a: r(t) ~ 1"], [], "notes.ito:2:17: the right side of ~ is no law"),
        ([], [], "there is nothing to judge"),
        ([f"claim a: {TRUE}"], ["--time-limit", "0"], "positive number of seconds"),
        ([f"claim a: {TRUE}"], ["--workers", "0"], "1 or more"),
        ([f"claim a: {TRUE}"], ["--draft", "x.ito"], "needs one document"),
    ],
)
def test_bad_input(run, notes, lines, options, message):
    outcome = run("check", notes(*lines), *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_document_gives_the_verdicts_of_its_draft(run, tmp_path):
    paper, draft = tmp_path / "paper.md", tmp_path / "draft.ito"
    paper.write_text(
        "Let $$dr_t = a(b - r_t)dt + s\\,dW_t.$$ Then $$E[r_t] = b + (r_0 - b)e^{-at}.$$"
    )
    assert run("check", paper, "--draft", draft).code == 0
    assert [verdict.verdict for verdict in itoforge.check(draft)] == ["proved"]


def test_a_slow_claim_is_undecided_and_the_rest_go_on_in_a_thread(notes):
    path = notes(f"claim slow: {SLOW}", f"claim next: {TRUE}")
    with ThreadPoolExecutor(1) as pool:
        slow, following = pool.submit(itoforge.check, path, time_limit=5, workers=1).result()
    assert (slow.verdict, following.verdict) == ("undecided", "proved")
    assert "time limit of 5 s" in slow.reason


def test_a_script_needs_no_main_guard(notes, tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import sys, itoforge\nprint(itoforge.check(sys.argv[1])[0].verdict)\n")
    command = [sys.executable, script, notes(f"claim a: {TRUE}")]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("proved\n", "")


def test_what_goes_to_workers_grows_linearly_with_the_claims(notes, monkeypatch):
    sent, send = [], worker.Worker._send

    def counting(self, message):
        sent.append(len(pickle.dumps(message)))
        send(self, message)

    monkeypatch.setattr(worker.Worker, "_send", counting)
    sizes = []
    for count in (20, 80):
        sent.clear()
        itoforge.check(notes(*(f"claim c{n}: {n} = {n}" for n in range(count))), workers=1)
        sizes.append(sum(sent))
    assert sizes[1] < 4.5 * sizes[0]


def test_a_job_that_fails_or_dies_takes_no_other_with_it():
    jobs = [Job(int, ("x",)), Job(sys.exit), Job(divmod, (2,), shared=7)]
    results = dict(run_jobs(jobs, time_limit=60, workers=1))
    assert isinstance(results[0], ValueError)
    assert isinstance(results[1], WorkerDied)
    assert results[2] == (3, 1)
