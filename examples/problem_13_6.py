"""The second moment and the variance of the square-root process started at mu.

Problem 13.6 of Hassler, Stochastic Processes and Calculus.
"""

import itoforge

general = itoforge.model("dX = c1*(X - mu) dt + sigma*sqrt(X) dW", assume="mu > 0, c1 < 0")
model = general.substitute(X0="mu")
square, second_moment, variance = model.ito("X^2"), model.moment(2), model.variance()

if __name__ == "__main__":
    print(model)
    for result in (square, second_moment, variance):
        print(f"\n{result.title}", *result.steps, sep="\n")
