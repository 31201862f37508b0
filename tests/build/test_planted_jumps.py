"""The evidence must notice a wrong intensity, size or compensator in a generated simulator."""

import inspect
import sys
from types import ModuleType

import pytest

from itoforge.codegen.compiling import compile_model
from itoforge.notation.reader import read_sde
from itoforge.verification.evidence import jumps, paths, steps
from itoforge.verification.evidence.scenario import Scenario, set_up

LINEAR = (
    "dy = k*(l - y) dt + s dB + Y*(dM - a dt); intensity dM = a; jump Y ~ Exponential(c);"
    "example y0 = 0.03, k = 0.5, l = 0.04, s = 0.01, a = 2, c = 0.01"
)
WITHOUT_MOMENTS = (
    "dy = -y^3 dt + s dB + Y dM; intensity dM = a*(1 + y^2); jump Y ~ Normal(c - y, w^2);"
    "risk dM = p; example y0 = 0.3, s = 0.2, a = 1, c = 0.1, w = 0.2, p = 1.5"
)
TESTS = {
    "jumps": lambda scenario: jumps.measurements(scenario, pytest.fail),
    "paths": paths.measurements,
    "steps": steps.measurements,
}


def failures(monkeypatch, sde, test, *plant):
    """Name the failed measurements, after replacing some text in one method."""
    model = read_sde(sde)
    sound = compile_model(model)
    scenario, source = set_up(model, sound), inspect.getsource(sound)
    if plant:
        method, right, wrong = plant
        code = inspect.getsource(getattr(sound.Model, method))
        assert right in code
        source = source.replace(code, code.replace(right, wrong))
    monkeypatch.setitem(sys.modules, "planted", module := ModuleType("planted"))
    exec(compile(source, "planted", "exec"), vars(module))
    found = list(TESTS[test](Scenario(model, module, scenario.values, scenario.horizon)))
    assert len(found) >= 3
    return [f"{c.quantity} ({c.note})" for c in found if not c.passed]


@pytest.mark.parametrize(
    ("sde", "test"), [*((LINEAR, test) for test in TESTS), (WITHOUT_MOMENTS, "jumps")]
)
def test_the_sound_module_passes(monkeypatch, sde, test):
    assert failures(monkeypatch, sde, test) == []


@pytest.mark.parametrize(
    ("sde", "test", "method", "right", "wrong", "noticed"),
    [
        (LINEAR, "paths", "_exact_step", "exponential(", "exponential(1.05 * ", "variance"),
        (LINEAR, "paths", "_exact_step", "[self.a]", "[1.05 * self.a]", "bond"),
        (LINEAR, "steps", "_euler_step", "self.a", "(-self.a)", "drift"),
        (WITHOUT_MOMENTS, "jumps", "_jumps", "self.w", "(1.05 * self.w)", "jump of y × jump"),
        (WITHOUT_MOMENTS, "jumps", "_jumps", "step.priced", "0.0", "risk-neutral"),
    ],
    ids=["size", "intensity", "compensator", "variance of a size", "price of risk"],
)
def test_a_planted_error_is_noticed(monkeypatch, sde, test, method, right, wrong, noticed):
    assert any(noticed in name for name in failures(monkeypatch, sde, test, method, right, wrong))
