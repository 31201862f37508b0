"""The solver's inner loops, in Numba. They take arrays of numbers, and so serve every model.

Importing one of these modules loads Numba, so that is left until a price needs it.
"""
