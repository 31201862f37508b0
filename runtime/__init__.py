"""Numerics that generated code calls. Nothing here imports SymPy."""

from itoforge.runtime.curve import Curve

__all__ = ["Curve"]
