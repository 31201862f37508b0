"""Reading users' text files as they are really saved, and writing files whole or not at all."""

import codecs
import os
import uuid
from pathlib import Path

from itoforge.derivations.errors import InputError, Place

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_user_text(path: Path | str) -> str:
    """The text of a file, whatever its encoding, with `\\n` at the end of each line."""
    place = Place(str(path))
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "check the path", place) from None
    return decode(data, place).replace("\r\n", "\n").replace("\r", "\n")


def decode(data: bytes, place: Place) -> str:
    """Decode by the byte-order mark, or else as UTF-16, UTF-8 or Western Windows text."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data:
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError("is not text in a known encoding", "save it as UTF-8", place)


def write_atomically(path: Path | str, content: str | bytes) -> None:
    """Replace the file in one step, so that a reader never sees a part and a crash loses nothing."""
    target = Path(path)
    data = content.encode() if isinstance(content, str) else content
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        problem = f"cannot be written ({error.strerror})"
        raise InputError(problem, "choose another path", Place(str(path))) from None
