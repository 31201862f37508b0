import pytest

from itoforge.codegen.compiling import compile_model
from itoforge.notation.reader import read_sde
from itoforge.runtime import Curve


@pytest.fixture(scope="session")
def typed():
    """The generated class for an SDE as a user would type it."""
    return lambda sde, assume="": compile_model(read_sde(sde, assume)).Model


@pytest.fixture(params=["monotone_cubic", "log_linear", "linear_zero"])
def rough_curve(request):
    """Negative at first, then humped, with forward rates that turn sharply."""
    return Curve.from_zero_rates(
        [0.25, 1, 1.7, 3, 5, 10, 30],
        [-0.005, 0.002, 0.02, 0.018, 0.035, 0.04, 0.03],
        interpolation=request.param,
    )
