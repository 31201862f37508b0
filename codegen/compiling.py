"""A model's generated module, imported from a cache on disk."""

import hashlib
import linecache
import re
import sys
import threading
from contextlib import suppress
from functools import cache, lru_cache
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

import sympy as sp

from itoforge.files.cache import cache_folder
from itoforge.files.errors import InputError
from itoforge.files.writing import write_atomically
from itoforge.sde.model import Model

GENERATING_PACKAGES = ("codegen", "derivations", "files", "notation", "sde", "symbolic")
_IMPORTING = threading.RLock()


def compile_model(model: Model) -> ModuleType:
    """Return the module for `model`, which is generated only if the cache lacks it.

    Processes that compile at once write the same bytes, each atomically. Where the cache cannot be
    written, the module lives in memory alone.
    """
    name = _module_name(model, model.source)
    with _IMPORTING:
        if name not in sys.modules:
            path = cache_folder() / "modules" / f"{name}.py"
            source = _stored(path)
            if source is None:
                from itoforge.codegen.module import module_source

                source = module_source(model)
                with suppress(InputError):  # The cache only saves time.
                    write_atomically(path, source + _seal(source))
            _execute(name, path, source)
        return sys.modules[name]


@lru_cache(maxsize=256)
def _module_name(model: Model, source: str) -> str:
    mathematics = sp.Tuple(
        *(model.states, model.starts, model.drift, model.diffusion, model.correlation, model.risk),
        *(model.parameters, model.domain.conditions, model.bounds),
        *(model.defaults, model.examples, () if model.rate is None else model.rate),
        () if model.asset is None else model.asset,
        *((*jump.coefficients, jump.risk) for jump in model.jumps),
    )
    words = (model.name, model.title, source, model.asset_name, model.has_rate_line)
    key = repr((_generator_digest(), *words, sp.srepr(mathematics), model.further_terms))
    label = re.sub(r"[^a-z0-9]+", "_", model.name.lower())[:40]
    return f"itoforge_{label}_{_digest(key)[:20]}"


@cache
def _generator_digest() -> str:
    """A digest of all that decides what is generated, so that no edit leaves the cache stale."""
    digest = hashlib.sha256(sp.__version__.encode())
    for package in GENERATING_PACKAGES:
        for path in sorted(Path(import_module(f"itoforge.{package}").__path__[0]).rglob("*")):
            if path.suffix in (".py", ".jinja", ".lark"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _seal(source: str) -> str:
    return f"# sha256 {_digest(source)}\n"


def _stored(path: Path) -> str | None:
    """The cached text, unless it is missing or no longer what was written."""
    try:
        text = path.read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        return None
    source = text[: -len(_seal(""))]
    return source if text == source + _seal(source) else None


def _execute(name: str, path: Path, source: str) -> None:
    spec = spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    # Tracebacks and pickling read the text from here, whether or not the file could be written.
    linecache.cache[str(path)] = (len(source), None, source.splitlines(keepends=True), str(path))
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
