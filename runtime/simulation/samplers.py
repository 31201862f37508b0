"""The transitions of a square-root diffusion: exact, and quadratic-exponential."""

import numpy as np

from itoforge.runtime.simulation.branching import Value, repeat, replace_where
from itoforge.runtime.simulation.elementary import log_positive, normal_tail
from itoforge.runtime.simulation.streams import normal_pair, splitmix, uniform

# Past this shape Marsaglia and Tsang reject less than once in 1e10 draws, and their test is lost
# in rounding.
_ALWAYS_ACCEPTED = 1e9
_OTHER_STREAM = 0x5851F42D4C957F2D  # turns a key into one whose words `gamma` does not use


def gamma(shape: Value, key: Value) -> Value:
    """A Gamma(shape, 1) variable for shape >= 0, by Marsaglia and Tsang's rejection (2000).

    The attempts come from a generator started at the random word `key`, so the number that one
    path needs has no effect on any other draw. A shape below one is raised by one, and the result
    multiplied by U^(1/shape).
    """
    key, spare = splitmix(key)
    small = shape < 1.0
    d = np.where(small, shape + 2.0 / 3.0, shape - 1.0 / 3.0)
    c = 1.0 / np.sqrt(9.0 * d)
    doubtful = d < _ALWAYS_ACCEPTED

    def attempt(pending: Value, state: Value, value: Value) -> tuple[Value, Value, Value]:
        state, first = splitmix(state)
        state, second = splitmix(state)
        state, third = splitmix(state)
        z, _ = normal_pair(first, second)
        root = 1.0 + c * z
        cube = root * root * root
        bound = 0.5 * z * z + d * (1.0 - cube + log_positive(cube))
        rejected = doubtful & ((root <= 0.0) | (log_positive(uniform(third)) > bound))
        return pending & rejected, state, np.where(pending, cube, value)

    _, _, cube = repeat(attempt, key == key, key, d)
    boost = replace_where(small, lambda: np.exp(log_positive(uniform(spare)) / shape), 1.0)
    return d * cube * boost


def noncentral_chi_square(
    scale: Value, inflow: Value, carried: Value, z: Value, key: Value
) -> Value:
    """scale·χ²(d, λ), given inflow = scale·d >= 0 and carried = scale·λ. The scale may be zero.

    For d >= 1, χ²(d, λ) = (z + √λ)² + χ²(d - 1). In general it is χ²(d + 2N), where N counts the
    arrivals of a Poisson process of rate 1/2 up to time λ. So for d < 1 it is enough to draw the
    first arrival τ: the law is χ²(d) if τ > λ, and otherwise χ²(d + 2, λ - τ), of the first kind.
    """
    scale = np.maximum(scale, 1e-200)
    freedom = np.maximum(inflow, 0.0) / scale
    few = freedom < 1.0
    left = replace_where(few, lambda: carried + 2.0 * scale * log_positive(uniform(key)), carried)
    central = left < 0.0
    freedom = np.where(few, np.where(central, freedom, freedom + 1.0), freedom - 1.0)
    root = np.where(central, 0.0, np.sqrt(np.abs(left)) + np.sqrt(scale) * z)
    return root * root + 2.0 * scale * gamma(0.5 * freedom, key)


def absorbed_chi_square(scale: Value, inflow: Value, carried: Value, z: Value, key: Value) -> Value:
    """As `noncentral_chi_square`, for d < 2 of either sign, of a factor that is absorbed at zero.

    With G a Gamma(1 − d/2) variable, the factor is absorbed if 2G > λ, and is otherwise
    scale·χ²(2, λ − 2G) (Makarov and Glew 2010).
    """
    scale = np.maximum(scale, 1e-200)
    left = carried - 2.0 * scale * gamma(1.0 - 0.5 * inflow / scale, key)
    other, _ = normal_pair(key, splitmix(key ^ _OTHER_STREAM)[1])
    root = np.sqrt(np.abs(left)) + np.sqrt(scale) * z
    return np.where(left > 0.0, root * root + scale * other * other, 0.0)


def quadratic_exponential(mean: Value, deviation: Value, z: Value) -> Value:
    """Andersen's (2008) variable of this mean and deviation, less its mean, over its deviation.

    With ψ = (deviation/mean)² up to 3/2 the variable is a squared normal, and above that a mass at
    zero with an exponential tail. The result tends to z as the deviation tends to zero.
    A negative deviation makes the variable fall as z rises.
    """
    ratio = deviation / np.maximum(mean, 1e-100 * np.abs(deviation) + 1e-300)
    psi = ratio * ratio
    w = np.sqrt(np.maximum(1.0 - 0.5 * psi, 0.0))
    weight = 0.5 / (1.0 + w)
    quadratic = 2.0 * np.sqrt(w * weight) * z + weight * ratio * (z * z - 1.0)

    def exponential() -> Value:
        spread = 0.5 * (psi + 1.0)
        tail = normal_tail(np.where(ratio < 0.0, -z, z))
        return (spread * np.maximum(-log_positive(spread * tail), 0.0) - 1.0) / ratio

    return replace_where(psi > 1.5, exponential, quadratic)
