import math
from contextlib import contextmanager

import pytest

from itoforge.codegen.compiling import compile_model
from itoforge.notation.reader import read_sde
from itoforge.runtime import Curve
from itoforge.runtime.options import quick

DEFERRED = [value for value in vars(quick).values() if isinstance(value, quick.Deferred)]
COMPILED = [{} for _ in DEFERRED]


@contextmanager
def _priced_by(way):
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_REPAYS_LOADING", "_REPAYS_COMPILING"):
            patch.setattr(quick, name, 0 if way == "compiled" else math.inf)
        for deferred, compiled in zip(DEFERRED, COMPILED, strict=True):
            patch.setattr(deferred, "built", compiled if way == "compiled" else {})
            patch.setattr(deferred, "_spent", {})
        yield


@pytest.fixture(scope="session")
def priced_by():
    """A context in which options are priced in the "careful" or in the "compiled" way."""
    return _priced_by


@pytest.fixture(params=["careful", "compiled"])
def either_way(request):
    with _priced_by(request.param):
        yield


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
