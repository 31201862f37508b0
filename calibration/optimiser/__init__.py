"""Minimisation inside a model's domain."""
