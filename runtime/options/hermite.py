"""The points at which a payoff of normal variables is sampled."""

from functools import cache
from itertools import product

import numpy as np

from itoforge.runtime.arguments import Array

# Values of Z between which sign changes are sought. No exponential overflows within ±37.
HALF_GRID = np.array([0.4, 0.8, 1.2, 1.6, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 13, 17, 22, 29, 37])
GRID = np.concatenate([-HALF_GRID[::-1], [0], HALF_GRID])
ORDERS = (4, 8, 16, 32, 64, 128, 256)


@cache
def gauss_hermite(order: int, dimensions: int) -> tuple[Array, Array]:
    """The nodes and weights of the product rule for standard normal variables."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    index = np.array(list(product(range(order), repeat=dimensions)))
    return nodes[index], np.prod(weights[index] / weights.sum(), axis=1)
