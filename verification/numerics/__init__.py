"""Numerical methods: values with error bounds, and the search for witnesses."""
