"""Writing a file whole or not at all."""

import os
import stat
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from itoforge.files.errors import InputError, Place


def write_atomically(path: Path | str, content: str | bytes | Iterable[bytes]) -> None:
    """Replace the file in one step: a reader never sees a part, and a crash loses nothing.

    A symbolic link stays and its target is replaced. A file that exists keeps its permissions.
    """
    data = content.encode() if isinstance(content, str) else content
    blocks = [data] if isinstance(data, bytes) else data
    try:
        mode = _mode(Path(path))
        if mode is None or stat.S_ISREG(mode):
            _replace(Path(os.path.realpath(path)), blocks, mode)
        else:  # a pipe or a device must not be swapped for a file
            with Path(path).open("wb") as stream:
                stream.writelines(blocks)
    except OSError as error:
        problem = f"cannot be written ({error.strerror})"
        raise InputError(problem, "choose another path", Place(str(path))) from None


def _mode(path: Path) -> int | None:
    try:
        return path.stat().st_mode
    except FileNotFoundError:
        return None


def _replace(target: Path, blocks: Iterable[bytes], mode: int | None) -> None:
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with scratch.open("xb") as stream:
            if mode is not None:  # before any of the content, which may be private
                with suppress(PermissionError):  # some file systems have no permissions
                    scratch.chmod(stat.S_IMODE(mode))
            stream.writelines(blocks)
            stream.flush()
            os.fsync(stream.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
