"""Generated modules ask nothing of the runtime that `runtime.v1` does not promise."""

import ast
import importlib
import inspect
import re

import pytest

from itoforge.codegen.python.imports import RUNTIME_NAMES
from itoforge.codegen.python.names import METHODS
from itoforge.notation import catalogue
from itoforge.runtime import v1
from itoforge.runtime.arithmetic.arrays import OPERATIONS

MODULES = [importlib.import_module(f"itoforge.generated.{name}") for name in catalogue.names()]
PROMISED = set(re.findall(r"\w+", v1.__doc__))
# The order in which any of these come, in any method that takes several.
ORDERS = [
    ["n", "x", "u", "s", "t", "mu", "state", "first", "second"],
    ["kind", "coupon", "strike", "expiry", "maturity", "start", "frequency"],
]


def test_the_generator_and_the_runtime_list_the_same_names():
    assert set(RUNTIME_NAMES) == set(v1.__all__)
    assert set(OPERATIONS) <= PROMISED


@pytest.mark.parametrize("module", MODULES, ids=catalogue.names())
def test_a_module_keeps_to_the_contract(module):
    nodes = list(ast.walk(ast.parse(inspect.getsource(module))))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name for name in imported if "itoforge" in name} == {v1.__name__}
    asked = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("fn", "step", "self")
    }
    own = {*vars(module.Model), *module.PARAMETERS, *module.FUNCTIONS}
    assert asked - own <= PROMISED
    hooks = {name for name in vars(module.Model) if re.match("_[a-z]", name)}
    assert hooks - asked <= PROMISED


@pytest.mark.parametrize("module", MODULES, ids=catalogue.names())
def test_each_method_is_there_or_says_why_not_and_takes_its_arguments_in_one_order(module):
    assert set(METHODS) <= set(dir(module.Model))
    for method in filter(None, (getattr(module.Model, name, None) for name in METHODS)):
        names = [] if method.__name__ == "from_curve" else [*inspect.signature(method).parameters]
        for order in ORDERS:
            assert [n for n in names if n in order] == [n for n in order if n in names]
