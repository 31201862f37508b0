"""Exact methods: zero, signs, integrals and limits."""
