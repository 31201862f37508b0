import pytest
import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.reader import read_sde
from itoforge.symbolic.symbols import symbol

a, b, c, x0 = map(symbol, ["a", "b", "c", "x0"])


@pytest.mark.parametrize(
    ("sde", "assume", "bounds"),
    [
        ("dx = (b - a*x) dt + c dW", "", (-sp.oo, sp.oo)),
        ("dx = (b - a*x) dt + sqrt(c*x) dW", "", (0, sp.oo)),
        ("dx = a*(b - x) dt + c*sqrt(x*(1 - x)) dW", "", (0, 1)),
        ("dx = -x dt + sqrt(1 - x^2) dW", "", (-1, 1)),
        ("dx = -x dt + sqrt(b - x) dW", "", (-sp.oo, b)),
        ("dx = a*x dt + c*x dW", "x0 > 0", (0, sp.oo)),
        ("dx = a*x dt + c*x dW", "", (-sp.oo, sp.oo)),
        ("dx = (b - a*x) dt + c*x dW", "x0 > 0", (-sp.oo, sp.oo)),
        ("dx = -x dt + sqrt(1 + x^2) dW", "", (-sp.oo, sp.oo)),
        ("dx = -asin(x) dt + c*(1 - x^2) dW", "", (-1, 1)),
        ("dx = -x dt + c*acos(x/2) dW", "", (-2, 2)),
        ("dx = -atanh(x) dt + c dW", "", (-1, 1)),
        ("dx = (2 - x) dt + c*acosh(x) dW", "", (1, sp.oo)),
        ("dx = (-2 - x) dt + c*acosh(-x) dW", "", (-sp.oo, -1)),
        ("dx = -asinh(x) dt + c dW", "", (-sp.oo, sp.oo)),
        ("dx = (1 - x) dt + sqrt(x)*sqrt(x + 1) dW", "", (0, sp.oo)),
    ],
)
def test_state_bounds(sde, assume, bounds):
    assert read_sde(sde, assume).bounds == (bounds,)


def test_a_square_root_needs_a_start_and_a_drift_that_keep_it_real():
    domain = read_sde("dx = (b - a*x) dt + sqrt(c*x) dW").domain
    assert set(domain.conditions) == {x0 >= 0, b >= 0, c >= 0}


def test_three_correlations_must_make_a_correlation_matrix():
    sde = "dx = dW1; dy = dW2; dz = dW3; dW1*dW2 = a dt; dW1*dW3 = b dt; dW2*dW3 = c dt"
    domain, high = read_sde(sde).domain, sp.Rational(9, 10)
    assert domain.contains({a: high, b: high, c: high})
    assert not domain.contains({a: high, b: high, c: -high})


def test_a_drift_out_of_the_state_space_is_refused():
    with pytest.raises(InputError, match="b >= 0"):
        read_sde("dx = b dt + sqrt(x) dW", "b < 0")
