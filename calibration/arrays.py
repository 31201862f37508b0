"""The names by which calibration evaluates a model's coefficients on arrays."""

from itoforge.symbolic.arrays import Values, derivative, vectorised

__all__ = ["Values", "derivative", "vectorised"]
