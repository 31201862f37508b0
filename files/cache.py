"""Where compiled models are kept between runs."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """`$ITOFORGE_CACHE` or the user's cache folder; a temporary one if that cannot be written."""
    folder = Path(os.environ.get("ITOFORGE_CACHE") or user_cache_path("itoforge"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return folder
    except OSError:
        return _temporary_folder()


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="itoforge-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
