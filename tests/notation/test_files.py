"""Files as they are really saved read as clean ones do."""

import codecs

import pytest

from itoforge.files.errors import InputError
from itoforge.files.reading import read_user_text
from itoforge.files.writing import write_atomically
from itoforge.notation.reader import read_file, read_text
from itoforge.notation.unparse import unparse

CLEAN = """model m "Ito's"
dr = kappa*(theta - r) dt
    + sigma dW
claim mean: E[r(t)] = theta given r0 = theta
"""
GREEK = CLEAN.replace("kappa", "κ").replace("theta", "θ").replace("sigma", "σ")
TYPESET = CLEAN.replace('"Ito\'s"', "“Ito’s”").replace("-", "–").replace(" dt", "\u00a0dt")
SAVED = {
    "utf-8 with a mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": GREEK.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + GREEK.encode("utf-16-be"),
    "utf-16 without a mark": GREEK.encode("utf-16-le"),
    "utf-32": GREEK.encode("utf-32"),
    "western windows": (TYPESET + "# Itô, à côté\n").encode("cp1252"),
    "greek windows": GREEK.encode("cp1253"),
    "central european windows": (CLEAN + "# Vašíček, šťastný Ťapka\n").encode("cp1250"),
    "crlf": CLEAN.replace("\n", "\r\n").encode() + b"\x1a",
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace("    ", "\t").replace(" = ", "\t=\t").encode(),
    "non-breaking spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "minus and zero width": CLEAN.replace("-", "\u2212").replace("dt", "d\u200bt").encode(),
    "italics": GREEK.translate(str.maketrans("κθσWE", "𝜅𝜃𝜎𝑊𝔼")).replace("dr", "𝑑𝑟").encode(),
}


def summary(sections):
    ((section),) = sections
    claims = [(unparse(c.statement), *map(unparse, c.given), c.place.line) for c in section.claims]
    return section.model, claims


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_file_reads_as_the_clean_one(form, tmp_path):
    (tmp_path / "m.ito").write_bytes(SAVED[form])
    assert summary(read_file(tmp_path / "m.ito")) == summary(read_text(CLEAN))


def test_what_is_no_text_is_refused(tmp_path):
    (tmp_path / "picture.ito").write_bytes(bytes(range(256)) * 3 + b"\x01")
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_user_text(tmp_path / "picture.ito")
    with pytest.raises(InputError, match="cannot be read"):
        read_user_text(tmp_path)


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    write_atomically(tmp_path / "new" / "a.txt", "κ")
    with pytest.raises(InputError, match="cannot be written"):
        write_atomically(tmp_path / "new", "a folder is in the way")
    assert [p.name for p in tmp_path.rglob("*")] == ["new", "a.txt"]
    assert (tmp_path / "new" / "a.txt").read_bytes() == "κ".encode()


def test_a_stray_nul_does_not_make_text_utf16(tmp_path):
    write_atomically(tmp_path / "a.csv", (part for part in (b"date,rate\0\n", b"2020,1.5\n")))
    assert read_user_text(tmp_path / "a.csv") == "date,rate\n2020,1.5\n"
