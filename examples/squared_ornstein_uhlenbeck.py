"""The square-root process as a sum of n squared Ornstein-Uhlenbeck processes.

Its law, the dimension from which it stays away from zero, and the change of measure that turns it
into a squared Bessel process all follow.
"""

import itoforge

component = itoforge.model("dX = -alpha/2*X dt + sigma/2 dB", assume="alpha > 0, sigma > 0")
total = component.sum_of_squares("n")
model = itoforge.model(total, assume="r0 > 0")
law, reaches_zero, density = model.law(), model.reaches(0), model.to_squared_bessel()

if __name__ == "__main__":
    print(component, *total.steps, sep="\n")
    print("", law, reaches_zero, sep="\n")
    print(f"\n{density.title}", *density.steps, sep="\n")
