"""Reading users' text files as they are really saved."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from itoforge.files.errors import InputError, Place
from itoforge.files.limits import LARGEST_DATA_FILE, LimitError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
# Bytes that are Greek letters in code page 1253, and accented Latin ones in 1252.
_HIGH = rb"[\xc1-\xd6\xd8\xd9\xe1-\xf6\xf8\xf9]"
_IN_FORMULA = re.compile(rb"(?<![A-Za-z\x80-\xff])%s{1,3}(?: ?[-+*/^=<>()_$]| d[A-Za-z]\b)" % _HIGH)
_IN_WORD = re.compile(rb"[A-Za-z]{2}%s" % _HIGH)


def read_user_text(path: Path | str, limit: int = LARGEST_DATA_FILE) -> str:
    """The text of a file of up to `limit` bytes, whatever its encoding, with `\\n` ending lines."""
    place = Place(str(path))
    data = bytearray()
    try:
        with Path(path).open("rb") as stream:
            while len(data) <= limit and (block := stream.read(1 << 20)):
                data += block
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "check the path", place) from None
    if len(data) > limit:
        raise LimitError(f"is larger than the limit of {limit / 1e6:g} MB", "split it", place)
    content = bytes(data)
    del data  # so that no more than two copies of a large file are held at once
    text = decode(content, place)
    del content
    if "\r" in text:  # A pattern would hold every line of the file as a piece of its own.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def decode(data: bytes, place: Place) -> str:
    """Decode by the byte-order mark, or else as UTF-16, UTF-8 or a Windows code page."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding).replace("\0", "").rstrip("\x1a").lstrip("\ufeff")
        except UnicodeDecodeError:
            continue
        if len(_CONTROL.findall(text, 0, 10_000)) <= 5:
            return text
    raise InputError("is not text in a known encoding", "save it as UTF-8", place)


def _encodings(data: bytes) -> Iterator[str]:
    """Yield the encodings that the bytes may have, the likeliest first."""
    if marked := [encoding for mark, encoding in _MARKS if data.startswith(mark)]:
        yield marked[0]
    elif data.rstrip(b"\0").count(0) > len(data) / 5:  # a few are only padding
        yield "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    else:
        yield "utf-8"
        # Formulas mean the same in every code page but the Greek one, whose letters are symbols.
        if len(_IN_FORMULA.findall(data)) > len(_IN_WORD.findall(data)):
            yield "cp1253"
        yield "cp1252"
        from charset_normalizer import from_bytes  # slow to import, and seldom needed

        if guess := from_bytes(data).best():
            yield guess.encoding
