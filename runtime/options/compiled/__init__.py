"""The quick pricers, in Numba. Each gives NaN where it cannot vouch for a price.

Only `options.quick` leads here, since importing these modules loads Numba.
"""
