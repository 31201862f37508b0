"""Transition and stationary laws."""
