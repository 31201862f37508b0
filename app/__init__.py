"""Derive, check and generate code for stochastic differential equations.

Each name is loaded when it is first used, so that `itoforge.generated` never pays for SymPy.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "InputError": "itoforge.derivations.errors",
    "NotDerivable": "itoforge.derivations.errors",
    "audit": "itoforge.api.auditing",
    "check": "itoforge.api.checking",
    "compile": "itoforge.api.compiling",
    "fit": "itoforge.api.fitting",
    "fit_curve": "itoforge.api.fitting",
    "model": "itoforge.api.symbolic",
    "read_curve": "itoforge.api.fitting",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'itoforge' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
