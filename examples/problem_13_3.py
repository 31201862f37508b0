"""Merton's model: the Ornstein-Uhlenbeck process with no mean reversion.

Problem 13.3 of Hassler, Stochastic Processes and Calculus. Setting c1 = 0 in the SDE, and letting
c1 tend to 0 in the general formulas, both give a Brownian motion with drift.
"""

import sympy

import itoforge

general = itoforge.model("dX = (c1*X + c2) dt + sigma2 dW")
model = general.substitute(c1=0)
solution, mean, variance = model.solution(), model.mean(), model.variance()
formulas = general.mean(), general.variance()
limits = [sympy.limit(result.expr, general.formula("c1"), 0) for result in formulas]

if __name__ == "__main__":
    print(model)
    for result in (solution, mean, variance):
        print(f"\n{result.title}", *result.steps, sep="\n")
    print("\nThe general formulas have the same limits as c1 -> 0:")
    for result, limit in zip(formulas, limits, strict=True):
        print(f"    {result}  ->  {limit}")
