"""Derive, check and generate code for stochastic differential equations."""
