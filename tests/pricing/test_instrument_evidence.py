import pytest

from itoforge.generated import cir, g2pp, heston, hull_white
from itoforge.verification.evidence.instruments import measurements


@pytest.mark.parametrize(("module", "count"), [(cir, 6), (hull_white, 8), (g2pp, 8), (heston, 2)])
def test_each_pricer_agrees_with_monte_carlo(module, count):
    """Within 4.5 standard errors and twice the measured bias."""
    found = measurements(module.Model(**module.EXAMPLE), 2.0)
    assert [c.quantity for c in found if not c.passed] == []
    assert len(found) == count


def test_a_planted_factor_in_the_variance_is_caught():
    class Planted(hull_white.Model):
        def _factor_covariance(self, t):
            return [1.2 * entry for entry in super()._factor_covariance(t)]

    failed = [c.quantity for c in measurements(Planted(**hull_white.EXAMPLE), 2.0) if not c.passed]
    assert [name.partition("(")[0] for name in failed] == [
        "bond_option",
        "cap",
        "floor",
        "swaption",
        "bermudan_swaption",
    ]
