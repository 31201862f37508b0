"""The mean and the variance of the Ornstein-Uhlenbeck process from a fixed start.

Problem 13.2 of Hassler, Stochastic Processes and Calculus.
"""

import itoforge

model = itoforge.model("dX = c1*(X - mu) dt + sigma2 dW")
mean, variance = model.mean(), model.variance()

if __name__ == "__main__":
    print(model)
    for result in (mean, variance):
        print(f"\n{result.title}", *result.steps, sep="\n")
