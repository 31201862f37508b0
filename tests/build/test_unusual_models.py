"""Sound models at the edges of what the evidence assumes: it must pass them, and test them."""

import pytest

from itoforge.codegen.compiling import compile_model
from itoforge.notation.reader import read_sde
from itoforge.sde.typical import typical_values
from itoforge.verification.evidence.gather import gather
from itoforge.verification.evidence.paths import between_schemes
from itoforge.verification.evidence.scenario import set_up

BRIDGE = "dx = (b - x)/(T - t) dt + dW"


@pytest.mark.parametrize(
    "sde",
    [BRIDGE, "dx = k*(m - x) dt", "dR = (n - 1)/(2*R) dt + dW"],
    ids=["bridge", "no noise", "bessel"],
)
def test_the_evidence_passes_a_sound_model(sde):
    model = read_sde(sde)
    evidence = gather(set_up(model, compile_model(model)))
    assert evidence.failures == []
    assert {c.against for c in evidence.measurements} == {"mpmath", "Monte Carlo"}


def test_values_are_found_far_from_the_usual_ones():
    model = read_sde("dx = k*x dt + s*sqrt(x^2 - 400) dW")
    assert abs(typical_values(model)[model.starts[0]]) >= 20


def test_a_slip_in_the_default_scheme_shows_with_no_closed_form(monkeypatch):
    model = read_sde("dx = -a*sin(x) dt + s dW; dy = -y dt + x dW")
    module = compile_model(model)
    scenario = set_up(model, module)
    assert all(c.passed for c in between_schemes(scenario))
    name = f"_{scenario.instance.schemes[0]}_step"
    step = getattr(module.Model, name)

    def drifting(self, given, *states):
        return [x + 0.01 * given.h for x in step(self, given, *states)]

    monkeypatch.setattr(module.Model, name, drifting)
    assert not all(c.passed for c in between_schemes(scenario))


def test_a_bridge_is_simulated_to_its_end_and_no_further():
    bridge = compile_model(read_sde(BRIDGE)).Model(x0=0, b=1, T=1)
    assert bridge.simulate(1, 100, seed=1, backend="numpy") == pytest.approx(1, abs=1e-5)
    with pytest.raises(ValueError, match="infinite at t = 1, so no path reaches"):
        bridge.simulate([0.5, 1.3])
