"""A bound variable is never printed with the name of a function around it."""

import sympy as sp

from itoforge.symbolic.printing import text


def test_a_variable_of_integration_gives_way_to_a_function():
    v, t = sp.Dummy("v"), sp.Symbol("t")
    assert text(sp.Integral(sp.Function("v")(v) ** 2, (v, 0, t))) == "integral(v(u)^2, u, 0, t)"
