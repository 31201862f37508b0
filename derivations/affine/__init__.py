"""Affine models: Riccati equations, bonds, transforms and yield curves."""
