"""Print simulated_rates.csv: 40 years of a monthly short rate that no market ever quoted.

The rate follows dr = kappa*(theta - r) dt + sigma*sqrt(r) dW, drawn exactly from its non-central
chi-square law by NumPy alone, so that a fit of it checks itoforge against an outside source.
"""

import numpy as np

R0, KAPPA, THETA, SIGMA = 0.06, 0.4, 0.045, 0.07
STEP = 1 / 12


def simulated_csv() -> str:
    random = np.random.RandomState(1)  # the one NumPy stream that is promised never to change
    decay = np.exp(-KAPPA * STEP)
    scale = SIGMA**2 * (1 - decay) / (4 * KAPPA)
    degrees = 4 * KAPPA * THETA / SIGMA**2
    lines = [
        f"# SIMULATED and not market data: CIR with kappa {KAPPA} theta {THETA} sigma {SIGMA}",
        "date,simulated rate (%)",
    ]
    rate = R0
    for month in np.arange("1985-01", "2025-01", dtype="datetime64[M]"):
        lines.append(f"{month}-01,{100 * rate:.4f}")
        rate = scale * random.noncentral_chisquare(degrees, rate * decay / scale)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(simulated_csv(), end="")
