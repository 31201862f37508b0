"""The Cox-Ingersoll-Ross and Longstaff-Schwartz models from a production economy with log utility.

eta is the value of the one productive investment. Its mean return and its variance rate depend on
square-root states.
"""

import itoforge

economy = itoforge.model(
    """
    deta = k1*x*eta dt + sqrt(k2*x)*eta dz1
    dx = kappa*(xbar - x) dt + sigma*sqrt(x) dz2
    dz1*dz2 = rho dt
    """,
    assume="k1 > k2 > 0",
)
equilibrium = economy.production_equilibrium("eta")
short_rate = itoforge.model(equilibrium).dynamics(equilibrium.expr, "r")

two_factors = itoforge.model(
    """
    deta = (k1*x1 + k2*x2)*eta dt + sqrt(k3*x2)*eta dz1
    dx1 = (phi1 - kappa1*x1) dt + beta1*sqrt(x1) dz2
    dx2 = (phi2 - kappa2*x2) dt + beta2*sqrt(x2) dz3
    """,
    assume="k1 > 0, k2 > k3 > 0",
).production_equilibrium("eta")

if __name__ == "__main__":
    print(economy, *equilibrium.steps, sep="\n")
    print("\nThe short rate is a square-root process", short_rate, sep="\n")
    print("\nWith two factors", two_factors, sep="\n")
