"""Audit QuantLib's Vasicek bond price against the formula derived from the SDE.

Run this file, or `itoforge audit examples/audit_quantlib.py:vasicek_bond vasicek bond`.
It needs QuantLib: `pip install quantlib`.
"""

import QuantLib as ql

import itoforge


def vasicek_bond(r0: float, kappa: float, theta: float, sigma: float, T: float) -> float:
    return ql.Vasicek(r0, kappa, theta, sigma).discountBond(0.0, T, r0)


if __name__ == "__main__":
    print(itoforge.audit(vasicek_bond, "vasicek", "bond"))
