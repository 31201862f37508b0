"""What is found in a document, before anything is judged."""

import codecs
import random
import sys
from itertools import pairwise
from pathlib import Path
from string import ascii_lowercase

import pytest

from itoforge.files.errors import InputError
from itoforge.files.limits import LimitError
from itoforge.notation.reader import read_text
from itoforge.verification.documents.reading import find_claims, read_document

SDE = r"Let $$dr_t = a(b - r_t)\,dt + \sigma\,dW_t.$$" + "\n\n"
MEAN = r"E[r_t] = b + (r_0 - b)e^{-at}"
STYLES = sorted((Path(__file__).parent / "styles").iterdir())


@pytest.fixture
def read(tmp_path):
    def read(text, name="notes.md"):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return read_document(tmp_path / name)

    return read


def statements(document):
    return [line for line in document.draft.split("\n") if line and not line.startswith("#")]


def test_a_model_with_its_conditions_and_a_definition_after_its_use(read):
    document = read(
        r"$$dX = \kappa(\bar x - X)dt + \sigma dB$$ where $\kappa$ and $\sigma$ are positive."
        "\n"
        r"For $t > 1$, $$Var(X_t) = \sigma^2 g(2t)/2,$$ where $g(x) = (1 - e^{-\kappa x})/\kappa$."
    )
    assert statements(document) == [
        "model notes_1",
        "dX = kappa*(xbar - X) dt + sigma dB",
        "assume kappa > 0, sigma > 0",
        "let g(x) = (1 - e^(-kappa*x))/kappa",
        "claim notes-2: Var[X(t)] = sigma^2*g(2*t)/2 given t > 1",
    ]


def test_each_link_of_a_chain_has_its_own_line(read):
    document = read(SDE + "$$E[r_t] = b\n  = 2b$$\n\n$$= 3b$$")
    assert [claim.place.line for claim in document.sections[0].claims] == [3, 4, 6]


def test_a_name_that_is_defined_again_starts_a_new_block(read):
    document = read(SDE + "$E[r_t] = c$, where $c = 2b$.\n\nAlso $Var[r_t] = c$, where $c = a$.")
    first, second = read_text(document.draft)
    assert first.definitions[0].body != second.definitions[0].body
    assert first.model.drift == second.model.drift


def test_a_price_of_risk_in_prose_and_the_coefficients_of_a_bond(read):
    document = read(
        SDE + r"The market price of risk is a constant $\lambda$. Bonds cost"
        r" $$P(t,T) = e^{-C(T-t) - D(T-t)r_t},$$ where $D(x) = x$ and $C(x) = \lambda x^2$."
    )
    assert {"risk dW = lambda", "let D(tau) = bond_B(0, tau)", "let C(tau) = -bond_A(0, tau)"} <= {
        *statements(document)
    }


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (r"$$E[r_t] = b + c e^{-at}$$", "does not say what c is"),
        (r"$$E[r_t] = g(t)$$", "does not define g"),
        (r"$$E[r_t] \approx r_0$$", "an approximation"),
        (r"$$E[r_t] = 0,5 b$$", "cannot be read"),
        (r"$$E[r_t] = b \\ (1 - e^{-at})$$", "where the formula ends"),
        (r"$$E[r_t] = \frac{b}{$$", "cannot be read"),
        (r"$$Var[r_t] = \sigma^2/2a$$", "(sigma^2/2)*a or sigma^2/(2*a)"),
        (r"$$d(e^{at}r_t) = abe^{at}$$", "only one side"),
        (r"Choose $a$ so that $$E[r_t] = b.$$", "suppose"),
        (r"It starts at its mean, so $$E[r_t] = b.$$", "set in words"),
        (r"Since 2ab = σ², $$E[r_t] = b.$$", "not set as a formula"),
        (r"In the Dothan model $$E[r_t] = r_0.$$", "another model"),
        (r"The real-world law differs. Then $$E^Q[r_t] = b.$$", "measure"),
        (r"$$dr = \mu(r_t)dt + \sigma dW$$", "a function mu(r_t) or the product"),
        (r"Let $dr = a\,dt + dB^H$ be fractional. $$E[r_t] = r_0$$", "no plain diffusion"),
    ],
)
def test_what_is_in_doubt_is_passed_over_with_the_reason(read, text, reason):
    document = read(SDE + text)
    assert not any(section.claims for section in document.sections)
    assert any(
        reason in passed.reason and passed.place.line == 3 for passed in document.passed_over
    )


def test_comments_state_a_model_and_add_to_it(read):
    document = read(
        "% itoforge: dr = k*(m - r) dt + s dW\n% itoforge: assume k > 0\n"
        "% an ordinary comment\n$E[r_t] = m$\n$E[r_t] = 0$ % itoforge: skip\n",
        "notes.tex",
    )
    assert statements(document)[1:] == [
        "dr = k*(m - r) dt + s dW",
        "assume k > 0",
        "claim notes-4: E[r(t)] = m",
    ]
    assert [(p.place.line, p.reason) for p in document.passed_over] == [
        (5, "a comment says to skip it")
    ]


@pytest.mark.parametrize("comment", ["assume kapa > 0", "claim x: E[r(t) = 1", "given (a > 0"])
def test_a_faulty_comment_is_bad_input_at_its_line(read, comment):
    with pytest.raises(InputError, match=r"notes\.md:3:\d+: "):
        read(SDE + f"<!-- itoforge: {comment} -->\n$${MEAN}$$")


def test_included_files_are_read_once_and_only_from_the_same_folder(read, tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "outside.tex").write_text("$E[r_t] = 1$")
    (tmp_path / "paper" / "part.tex").write_text(f"\n${MEAN}$ \\input{{main}} \\input{{part}}")
    document = read(SDE + r"\input{part} \input{../outside} \input{missing}", "paper/main.tex")
    places = [(Path(c.place.file).name, c.place.line) for c in document.sections[0].claims]
    assert places == [("part.tex", 2)]


@pytest.mark.parametrize("name", ["notes.md", "notes.tex"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("-", "–").replace(" ", "\u00a0").encode("cp1252"),
        lambda text: text.replace("-", "\u2212").replace(" ", "\t").encode(),
        lambda text: text.replace("\\sigma", "𝜎").replace("r_", "𝑟_").replace("E[", "𝔼[").encode(),
    ],
)
def test_a_document_as_it_is_really_saved(read, name, save):
    text = SDE + f"Itô gives $${MEAN}.$$"
    assert statements(read(save(text), name)) == statements(read(text, name))
    assert len(statements(read(text, name))) == 3


PAST = {
    "brackets": "$$E[r_t] = " + "(" * 50_000 + "$$",
    "tower": "$$E[r_t] = 9^{9^{9^9}}$$",
    "moment": "$$E[r_t^{500}] = 1$$",
    "macro that uses itself": r"\def\x{\x\x} $$E[r_t] = \x$$",
    "macro that doubles its argument": r"\def\x#1{\x{#1#1}} $$E[r_t] = \x{a}$$",
    "macros that double": r"\def\ma{b}"
    + "".join(rf"\def\m{b}{{\m{a}+\m{a}}}" for a, b in pairwise(ascii_lowercase))
    + r"$$E[r_t] = \mz$$",
    "definitions that double": "Let $c_0 = b$. "
    + "".join(f"Let $c_{{{n + 1}}} = c_{{{n}}} + c_{{{n}}}$. " for n in range(40))
    + "$$E[r_t] = c_{40}$$",
}


@pytest.mark.parametrize("case", PAST)
def test_a_document_past_a_limit_is_refused(read, case):
    with pytest.raises(LimitError, match="limit"):
        read(SDE + PAST[case], "notes.tex")


def calls_made(work):
    """A count of steps, which unlike a time is the same on every run."""
    count = 0

    def note(*_):
        nonlocal count
        count += 1

    sys.setprofile(note)
    try:
        work()
    finally:
        sys.setprofile(None)
    return count


@pytest.mark.parametrize("kind", ["document", "ito"])
def test_the_work_of_reading_is_linear_in_the_claims(read, kind):
    def work(count):
        if kind == "ito":
            lines = (f"let c{n} = {n}*a\nclaim c{n}: E[r(t)] = c{n}\n" for n in range(count))
            return calls_made(lambda: read_text("dr = a dt\n" + "".join(lines)))
        parts = (f"Then $E[r_t] = c_{{{n}}}$, where $c_{{{n}}} = {n}a$.\n\n" for n in range(count))
        return calls_made(lambda: read(SDE + "".join(parts)))

    work(1)
    small, middle, large = work(32), work(48), work(64)
    assert large - middle < 1.15 * (middle - small)


def test_mangled_documents_meet_nothing_but_clean_refusals(tmp_path, rounds=12, seed=1):
    rng, read_count = random.Random(seed), 0
    for _ in range(rounds):
        source = rng.choice(STYLES)
        text = source.read_text(encoding="utf-8")
        for _ in range(12):
            at, other = rng.randrange(len(text)), rng.randrange(len(text))
            text = (
                text[:at] + text[other : other + rng.randint(0, 6)] + text[at + rng.randint(0, 4) :]
            )
        path = tmp_path / source.name
        path.write_text(text, encoding="utf-8")
        try:
            found = find_claims(path)
        except InputError as refusal:
            assert refusal.place.line
            continue
        read_count += all(
            c.fullest() and list(c.others()) for c in found.candidates if not c.is_told
        )
        read_text(read_document(path).draft)
    assert read_count > rounds / 2
