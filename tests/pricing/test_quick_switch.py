"""When compiled pricers are used, and that users see no difference but speed."""

import importlib.util
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from itoforge.generated import cir, heston, hull_white, vasicek_time_volatility
from itoforge.runtime import Curve
from itoforge.runtime.options import quick

HESTON, CIR = heston.Model(**heston.EXAMPLE), cir.Model(**cir.EXAMPLE)
HULL_WHITE = hull_white.Model.from_curve(Curve.flat(0.03), kappa=0.1, sigma=0.01)
PROGRAM = """
import sys
from itoforge.generated import cir
from itoforge.runtime.options.quick import SQUARE_ROOT_OPTIONS
{first}
loaded, prices = [], []
for _ in range(400):
    prices.append(cir.Model(**cir.EXAMPLE).bond_option("call", 0.83, 1, 5))
    loaded.append(sys.modules.get("numba") is not None)
is_compiled = SQUARE_ROOT_OPTIONS.built[cir.Model] is not None
print(any(loaded[:100]), is_compiled, max(prices) - min(prices) < 1e-15)
"""


@pytest.mark.parametrize(
    ("first", "compiles"), [("", True), ("sys.modules['numba'] = None", False)]
)
def test_numba_is_loaded_only_after_much_work_and_is_not_needed(first, compiles):
    command = [sys.executable, "-W", "error", "-c", PROGRAM.format(first=first)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == (f"False {compiles} True\n", "")


@pytest.mark.parametrize(
    "call",
    [
        lambda: HESTON.option("call", -1.0, 1),
        lambda: HESTON.option("call", 100, -1e-9),
        lambda: HESTON.option("call", np.inf, 1),
        lambda: HESTON.option("put", 100, np.inf),
        lambda: HESTON.option("put", 100, np.nan),
        lambda: HESTON.option("call", True, 1),
        lambda: HESTON.option("call", 10**400, 1),
        lambda: HESTON.option("call", [1, 2], [1, 2, 3]),
        lambda: HESTON.option("call", "1", 1),
        lambda: CIR.bond_option("call", 0.8, 5, 1),
        lambda: CIR.bond_option("call", -0.8, 1, 5),
        lambda: CIR.bond_option("put", 0.8, 1, np.inf),
        lambda: HULL_WHITE.swaption("payer", 0.03, 5, 5),
        lambda: HULL_WHITE.swaption("payer", 0.03, -1, 5),
        lambda: HULL_WHITE.swaption("payer", np.nan, 1, 5),
        lambda: HULL_WHITE.swaption("payer", [[0.03, 0.04], [0.03, -2]], 1, 5),
        lambda: HULL_WHITE.swaption("payer", 0.03, 1, 5, frequency=0),
        lambda: HULL_WHITE.swaption("payer", 0.03, 1, 5, frequency=np.inf),
        lambda: HULL_WHITE.swaption("payer", 0.03, 1, 1e6),
    ],
)
def test_refusals_are_the_same(priced_by, call):
    messages = []
    for way in ("careful", "compiled"):
        with priced_by(way):
            HESTON.option("call", 100, 1)
            CIR.bond_option("call", 0.8, 1, 5)
            HULL_WHITE.swaption("payer", 0.03, 1, 5)
            with pytest.raises(ValueError, match=r"but|together|limit") as refusal:
                call()
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]


def stored(name):
    path = Path(__file__).parents[1] / "release" / "format_1" / f"stored_{name}.py"
    spec = importlib.util.spec_from_file_location(f"compiled_{path.stem}", path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_stored_modules_are_compiled_too(priced_by):
    old = {name: stored(name) for name in ("heston", "cir", "hull_white")}
    fitted = old["hull_white"].Model.from_curve(Curve.flat(0.03), kappa=0.1, sigma=0.01)
    cases = [
        (quick.ASSET_OPTIONS, old["heston"].Model(**old["heston"].EXAMPLE).option, 100, 1),
        (quick.SQUARE_ROOT_OPTIONS, old["cir"].Model(**old["cir"].EXAMPLE).bond_option, 0.8, 1, 5),
        (quick.GAUSSIAN_SWAPTIONS, fitted.swaption, 0.03, 1, 5),
    ]
    for pricer, method, *terms in cases:
        with priced_by("careful"):
            expected = method("call", *terms)
        with priced_by("compiled"):
            assert method("call", *terms) == pytest.approx(expected, rel=1e-12)
            assert pricer.built[type(method.__self__)]


@pytest.mark.parametrize(
    "price",
    [
        lambda: HESTON.option("put", [[0], [130], [70]], [3, 0, 0.5]),
        lambda: HESTON.option("put", np.empty((0, 2)), 1),
        lambda: heston.Model(**{**heston.EXAMPLE, "xi": [0.2, 0.9]}).option("put", 100, 1),
        lambda: CIR.cap([0.03, 0.05], [[2], [7.3]]),
        lambda: CIR.swaption("payer", [0.03, 0.05], 1, [[2], [7.3]]),
        lambda: CIR.bond_option("call", np.linspace(0, 1, 600), 1, 5),
        lambda: HULL_WHITE.swaption("payer", [0.03, -0.01], 1, [[2], [30]], frequency=12),
        lambda: hull_white.Model(**hull_white.EXAMPLE).swaption("payer", 0.04, 1, 5.2),
        lambda: hull_white.Model.from_curve(Curve.flat(0.03), kappa=[0, 0.2], sigma=0.01).swaption(
            "receiver", 0.03, 1, [[2], [7.3]]
        ),
        lambda: vasicek_time_volatility.Model(**vasicek_time_volatility.EXAMPLE).swaption(
            "payer", [0.03, 0.04], 1, 5
        ),
    ],
)
def test_shapes_and_models_that_compiled_code_serves_only_in_part(priced_by, price):
    with priced_by("careful"):
        expected = price()
    with priced_by("compiled"):
        found = price()
    assert type(found) is type(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-14, strict=True)


def test_a_subclass_may_depend_on_more_than_the_parameters(priced_by):
    @dataclass(frozen=True, kw_only=True, eq=False)
    class WithDefault(heston.Model):
        hazard: float = 0.0

        def _asset_transform(self, t, z):
            return super()._asset_transform(t, z) - self.hazard * t

    with priced_by("compiled"):
        found = WithDefault(**heston.EXAMPLE, hazard=0.1).option("call", 100, 2)
        assert found == pytest.approx(np.exp(-0.2) * HESTON.option("call", 100, 2), rel=1e-12)
