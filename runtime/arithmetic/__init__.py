"""The kinds of number in which one generated formula can be evaluated.

A formula is a function `formula(fn, *arguments)` that takes every named operation from `fn`. So a
single text serves for floats, for arrays, for values beyond the range of a float, and for
derivatives.
"""
