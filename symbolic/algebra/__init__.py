"""Exact methods: zero tests, inequalities and limits."""
