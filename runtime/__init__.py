"""Numerics that generated code calls. Nothing here imports SymPy."""
