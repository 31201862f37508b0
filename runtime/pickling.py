"""Pickling a generated module along with its instances, for processes that have never seen it."""

import hashlib
import linecache
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

_LOADING = threading.RLock()
_INSTALLED = __name__.rpartition(".runtime.")[0] + "."


def recipe(cls: type) -> tuple[Any, tuple[Any, ...]]:
    """A function and its arguments that make an empty instance of `cls` in any process."""
    module = sys.modules.get(cls.__module__)
    is_generated = hasattr(module, "FORMAT_VERSION") and hasattr(module, "SOURCE")
    is_installed = cls.__module__.startswith(_INSTALLED)
    if is_installed or not (module and is_generated and (source := _source(module))):
        return object.__new__, (cls,)
    return _empty_instance, (module.__name__, module.__file__, source, cls.__qualname__)


def _source(module: ModuleType) -> str:
    text = "".join(linecache.getlines(getattr(module, "__file__", None) or ""))
    return text.rpartition("\n# sha256 ")[0] + "\n" if "\n# sha256 " in text else text


def _empty_instance(name: str, path: str, source: str, class_name: str) -> object:
    with _LOADING:
        if name in sys.modules and _source(sys.modules[name]) != source:
            name += "_" + hashlib.sha256(source.encode()).hexdigest()[:20]
        if name not in sys.modules:
            _load(name, path, source)
        return object.__new__(getattr(sys.modules[name], class_name))


def _load(name: str, path: str, source: str) -> None:
    # The sender's path is kept if the same text is there, since Numba caches by file.
    if not "".join(linecache.getlines(path)).startswith(source):
        path = str(Path(path).with_name(f"{name}.unpickled.py"))
        linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = path
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
