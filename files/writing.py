"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from itoforge.files.errors import InputError, Place


def write_atomically(path: Path | str, content: str | bytes | Iterable[bytes]) -> None:
    """Replace the file in one step: a reader never sees a part, and a crash loses nothing."""
    target = Path(path)
    data = content.encode() if isinstance(content, str) else content
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("xb") as stream:
                stream.writelines([data] if isinstance(data, bytes) else data)
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        problem = f"cannot be written ({error.strerror})"
        raise InputError(problem, "choose another path", Place(str(path))) from None
