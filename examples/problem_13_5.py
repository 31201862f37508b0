"""The mean of the square-root process started at mu.

Problem 13.5 of Hassler, Stochastic Processes and Calculus.
"""

import itoforge

general = itoforge.model("dX = c1*(X - mu) dt + sigma*sqrt(X) dW", assume="mu > 0, c1 < 0")
model = general.substitute(X0="mu")
mean = model.mean()

if __name__ == "__main__":
    print(general)
    print("\nThe mean from any start", *general.mean().steps, sep="\n")
    print("\nWith X(0) = mu", mean, sep="\n    ")
