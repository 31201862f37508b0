import pytest

from itoforge.codegen.compiling import compile_model
from itoforge.notation.reader import read_sde


@pytest.fixture(scope="session")
def compiled():
    """The generated model of an SDE: `compiled("dx = s dW", x0=0, s=1)`."""
    return lambda sde, **parameters: compile_model(read_sde(sde)).Model(**parameters)
