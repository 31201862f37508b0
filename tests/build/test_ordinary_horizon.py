"""The defaults are tested where users work, even if the other tests stop far sooner."""

from dataclasses import replace

from itoforge.codegen.compiling import compile_model
from itoforge.notation.reader import read_sde
from itoforge.verification.evidence import defaults
from itoforge.verification.evidence.scenario import set_up


def scenario_of(sde):
    model = read_sde(sde)
    return replace(set_up(model, compile_model(model)), horizon=0.01)


def test_a_fault_that_needs_time_to_show_is_found(monkeypatch):
    scenario, notes = scenario_of("dx = k*(m - x) dt + s dW"), []
    found = list(defaults.measurements(scenario, notes.append))
    assert "mean(2)" in [c.quantity for c in found]
    assert all(c.passed for c in found)
    assert "stop at t = 0.01" in notes[0]
    step = scenario.module.Model._exact_step

    def late(self, given, x):
        return [value + 0.05 * (given.t + given.h > 1) for value in step(self, given, x)]

    monkeypatch.setattr(scenario.module.Model, "_exact_step", late)
    assert not all(c.passed for c in defaults.measurements(scenario, notes.append))


def test_what_cannot_be_tested_is_said():
    notes = []
    found = list(defaults.measurements(scenario_of("dx = 3*x dW"), notes.append))
    assert found[0].quantity.startswith("cdf")
    assert all(c.passed and c.quantity != "mean(2)" for c in found)
    assert any(note.startswith("Not tested at t = 2: mean(2), because a few") for note in notes)
