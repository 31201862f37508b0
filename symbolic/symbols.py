"""Symbols. All are plain reals, so that equal names are equal; signs live in a `Domain`."""

import sympy as sp


def symbol(name: str) -> sp.Symbol:
    """The real symbol of this name."""
    return sp.Symbol(name, real=True)


def function(name: str) -> sp.FunctionClass:
    """The unknown real function of this name."""
    return sp.Function(name, real=True)


def start_name(state: str) -> str:
    """Return the name of a state's value at time 0: `r0` for `r`, and `x1_0` for `x1`."""
    return state + ("_0" if state[-1].isdigit() else "0")


TIME = symbol("t")
DT = symbol("dt")
