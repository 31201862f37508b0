"""Numerics that generated code calls. Nothing here imports SymPy.

Users import the names below, and generated modules import those of `v1`. The rest is private.
"""

from itoforge.runtime.accuracy import AccuracyWarning
from itoforge.runtime.curve import Curve
from itoforge.runtime.lacking import NotAvailable
from itoforge.runtime.options.implied import implied_volatility

__all__ = ["AccuracyWarning", "Curve", "NotAvailable", "implied_volatility"]
