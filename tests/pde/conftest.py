import pytest

from itoforge.codegen.compiling import compile_model
from itoforge.notation.reader import read_sde
from itoforge.runtime import Curve


@pytest.fixture(scope="session")
def typed():
    """The generated class for an SDE as a user would type it."""
    return lambda sde: compile_model(read_sde(sde)).Model


@pytest.fixture
def stepped_curve():
    """Its forward rate jumps at each node, once to three times its size."""
    times, rates = [0.25, 1, 1.7, 3, 5, 10], [0.005, 0.01, 0.02, 0.018, 0.035, 0.04]
    return Curve.from_zero_rates(times, rates, interpolation="log_linear")
