"""Moments, from the generator's action on polynomials."""
