"""Which models are special cases of CKLS, and so get a likelihood-ratio test."""

import pytest

from itoforge.calibration.dynamics import is_nested_in_ckls
from itoforge.notation.reader import read_sde


@pytest.mark.parametrize(
    ("right_side", "held", "is_nested"),
    [
        ("a dt + s dW", {}, True),
        ("k*(m - r) dt + s*sqrt(r) dW", {}, True),
        ("k*(m - r) dt + s*abs(r)^g dW", {}, True),
        ("k*r dt + a*r^g dW1 + b*r^g dW2", {}, True),
        ("k*(m - r) dt + s*sqrt(r - c) dW", {}, False),
        ("k*(m - r) dt + s*sqrt(r - c) dW", {"c": 0.0}, True),
        ("k*(m - r) dt + sqrt(a + b*r) dW", {"a": 0.0}, True),
        ("k*(m - r) dt + s*sqrt(r*(1 - r)) dW", {}, False),
        ("k*r*(m - r) dt + s*r^(3/2) dW", {}, False),
        ("(a + b*r^g) dt + s dW", {"g": 1.0}, True),
        ("k*(m - r) dt + s*exp(-t) dW", {}, False),
    ],
)
def test_a_model_is_nested_if_its_drift_is_linear_and_its_variance_a_power(
    right_side, held, is_nested
):
    assert is_nested_in_ckls(read_sde(f"dr = {right_side}").as_diffusion(), held) is is_nested
