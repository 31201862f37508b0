"""Solve the Ornstein-Uhlenbeck equation.

Problem 13.1 of Hassler, Stochastic Processes and Calculus.
"""

import itoforge

model = itoforge.model("dX = (c1*X + c2) dt + sigma2 dW")
discounted = model.ito("exp(-c1*t)*X")
solution = model.solution()

if __name__ == "__main__":
    print(model, end="\n\n")
    print("The factor exp(-c1*t) takes X out of the right side:", discounted, sep="\n    ")
    print(*solution.steps, sep="\n")
