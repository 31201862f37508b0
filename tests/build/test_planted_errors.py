"""The evidence must notice a wrong sign or factor in any part of a generated module."""

import ast
import inspect
import sys
from types import ModuleType

import pytest

from itoforge.generated import cir
from itoforge.notation import catalogue
from itoforge.verification.evidence import formulas, paths, steps
from itoforge.verification.evidence.scenario import Scenario, set_up


class Planter(ast.NodeTransformer):
    """Multiplies every use of one name or attribute, inside one function, by a factor."""

    def __init__(self, function, name, factor):
        self.function, self.name, self.factor, self.inside, self.count = (
            function,
            name,
            factor,
            False,
            0,
        )

    def visit_FunctionDef(self, node):
        outer, self.inside = self.inside, self.inside or node.name == self.function
        self.generic_visit(node)
        self.inside = outer
        return node

    def visit_Name(self, node):
        written = getattr(node, "id", None) or node.attr
        if not (self.inside and written == self.name and isinstance(node.ctx, ast.Load)):
            return self.generic_visit(node)
        self.count += 1
        return ast.BinOp(ast.Constant(self.factor), ast.Mult(), node)

    visit_Attribute = visit_Name


@pytest.fixture(scope="module")
def sound():
    return set_up(catalogue.load("cir"), cir)


def planted(sound, monkeypatch, *plant):
    planter = Planter(*plant)
    tree = ast.fix_missing_locations(planter.visit(ast.parse(inspect.getsource(cir))))
    assert planter.count, f"{plant} matches nothing"
    module = ModuleType("planted")
    monkeypatch.setitem(sys.modules, "planted", module)
    exec(compile(tree, "planted", "exec"), vars(module))
    return Scenario(sound.model, module, sound.values, sound.horizon)


@pytest.mark.parametrize(
    "test", [formulas, steps, paths], ids=lambda test: test.__name__.split(".")[-1]
)
def test_the_sound_module_passes(sound, test):
    found = list(test.measurements(sound))
    assert len(found) > 5
    assert [str(c) for c in found if not c.passed] == []


@pytest.mark.parametrize(
    ("test", "function", "name", "factor", "noticed"),
    [
        (formulas, "_mean", "theta", -1, "mean"),
        (formulas, "_variance", "r0", 1.000001, "variance"),
        (formulas, "_forward_rate", "lambda_", -1, "forward_rate"),
        (formulas, "_long_yield", "sigma", 2, "long_yield"),
        (steps, "_euler_step", "lambda_", -1, "drift"),
        (steps, "_euler_step", "sigma", 1.01, "variance rate"),
        (steps, "_milstein_step", "sigma", 1.01, "Milstein's correction"),
        (paths, "_exact_step", "sigma", 1.05, "variance"),
        (paths, "_qe_step", "theta", 1.1, "mean"),
        (paths, "_exact_step", "lambda_", -1, "bond"),
    ],
    ids=lambda value: getattr(value, "__name__", str(value)).split(".")[-1],
)
def test_a_planted_error_is_noticed(sound, monkeypatch, test, function, name, factor, noticed):
    scenario = planted(sound, monkeypatch, function, name, factor)
    assert any(c.quantity.startswith(noticed) for c in test.measurements(scenario) if not c.passed)
