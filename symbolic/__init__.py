"""Algebra that knows no SDE: symbols, functions, printing, evaluation, signs, zeros and limits."""
