"""Vasicek's model from a consumption-based equilibrium, after Goldstein and Zapatero.

Consumption c grows at a mean-reverting rate m. Marginal utility then gives the short rate, its SDE
and the market price of risk. With affine growth and variance, the short rate is affine too.
"""

import itoforge

economy = itoforge.model("dc = c*(m dt + sigma dz); dm = kappa*(mbar - m) dt + theta dz")
equilibrium = economy.consumption_equilibrium("c", risk_aversion="gamma", impatience="delta")
short_rate = itoforge.model(equilibrium).dynamics(equilibrium.expr, "r")
long_yield = itoforge.model(short_rate, assume="kappa > 0").long_yield()

affine = itoforge.model(
    """
    dc = c*(a0 + a1*x1 + a2*x2) dt + c*sqrt(b0 + b1*x1 + b2*x2) dz
    dx1 = (p1 - k1*x1) dt + s1*sqrt(x1) dz1
    dx2 = (p2 - k2*x2) dt + s2*sqrt(x2) dz2
    """,
    assume="b0 >= 0, b1 >= 0, b2 >= 0",
).consumption_equilibrium("c")

if __name__ == "__main__":
    print(economy, *equilibrium.steps, sep="\n")
    print("\nThe short rate follows Vasicek's model", short_rate, long_yield, sep="\n")
    print("\nWith two affine factors", affine, sep="\n")
