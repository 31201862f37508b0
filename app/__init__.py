"""Derive, check and generate code for stochastic differential equations.

Each name is loaded when it is first used, so that `itoforge.generated` never pays for SymPy.
These names, `itoforge.generated` and `itoforge.runtime` are public; all other modules are private.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from itoforge._former_modules import FormerModules

if TYPE_CHECKING:
    from itoforge.api.auditing import audit
    from itoforge.api.checking import check
    from itoforge.api.compiling import compile
    from itoforge.api.fitting import fit, fit_curve, read_curve
    from itoforge.api.symbolic import model
    from itoforge.files.errors import InputError
    from itoforge.notation.doubts import ReadingWarning
    from itoforge.symbolic.errors import NotDerivable

__all__ = [
    "InputError",
    "NotDerivable",
    "ReadingWarning",
    "audit",
    "check",
    "compile",
    "fit",
    "fit_curve",
    "model",
    "read_curve",
]

_HOMES = {
    "InputError": "itoforge.files.errors",
    "NotDerivable": "itoforge.symbolic.errors",
    "ReadingWarning": "itoforge.notation.doubts",
    "audit": "itoforge.api.auditing",
    "check": "itoforge.api.checking",
    "compile": "itoforge.api.compiling",
    "fit": "itoforge.api.fitting",
    "fit_curve": "itoforge.api.fitting",
    "model": "itoforge.api.symbolic",
    "read_curve": "itoforge.api.fitting",
}

sys.meta_path.append(FormerModules())


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in ("generated", "runtime"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'itoforge' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "generated", "runtime"]
