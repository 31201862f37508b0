"""The mean and the variance of the Brennan-Schwartz model started at mu, and their limits.

Problem 13.4 of Hassler, Stochastic Processes and Calculus.
"""

import itoforge

general = itoforge.model("dX = c1*(X - mu) dt + sigma1*X dW", assume="mu > 0")
model = general.substitute(X0="mu")
mean, variance = model.mean(), model.variance()
long_run_mean, long_run_variance = general.stationary_mean(), general.stationary_variance()

if __name__ == "__main__":
    print(model)
    for result in (mean, variance, long_run_mean, long_run_variance):
        print(f"\n{result.title}", *result.steps, sep="\n")
