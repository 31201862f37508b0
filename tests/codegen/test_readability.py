"""What a validator needs of a generated module: a legend, reasons, and no repeated work."""

import ast
import pickle
import re
from pathlib import Path

import mpmath as mp
import pytest
import sympy as sp

from itoforge.codegen.python.legend import legend
from itoforge.derivations.branches import explained, reasons_of
from itoforge.runtime.arithmetic.arrays import OPERATIONS, Arithmetic

MODULES = sorted((Path(__file__).parents[2] / "generated").glob("[a-z]*.py"))
each_module = pytest.mark.parametrize("path", MODULES, ids=lambda path: path.stem)
ELEMENTARY = {"exp", "log", "sqrt", "abs", "sign", "maximum", "minimum", "real", "imag", "arctan2"}
ELEMENTARY |= {a + f + h for a in ("", "arc") for f in ("sin", "cos", "tan") for h in ("", "h")}


def undefined(source):
    tree = ast.parse(source)
    defined = set(re.findall(r"^([\w.]+)\(", ast.get_docstring(tree), re.MULTILINE))
    used = {f"fn.{name}" for name in set(re.findall(r"\bfn\.(\w+)\(", source)) - ELEMENTARY}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            used.update(re.findall(r"\b([A-Z][a-z]\w+)\(", ast.get_docstring(node) or ""))
    return used - defined


def repeated(function, outer=()):
    """The right sides that a function assigns twice, or that one around it has assigned."""
    own = [ast.unparse(s.value) for s in function.body if isinstance(s, ast.Assign)]
    own = [text for text in own if not re.match(r"(step|jump)\.(?!exp_diff)|[\w.]+$", text)]
    found = [text for n, text in enumerate(own) if text in (*outer, *own[:n])]
    for inner in function.body:
        if isinstance(inner, ast.FunctionDef):
            found += repeated(inner, () if inner.args.args else (*outer, *own))
    return found


@each_module
def test_every_name_has_a_legend(path):
    assert undefined(path.read_text(encoding="utf-8")) == set()


def test_every_operation_of_the_runtime_has_a_legend():
    for name in {*OPERATIONS, "choose", "require"} - ELEMENTARY:
        assert f"\nfn.{name}(" in legend(f"fn.{name}(x)", [])


def test_the_checks_find_planted_faults():
    source = (
        '"""Legend."""\ndef f():\n """Riccati(x)"""\n a = fn.odd(x)\n def g():\n  b = fn.odd(x)'
    )
    assert undefined(source) == {"fn.odd", "Riccati"}
    assert repeated(ast.parse(source).body[1]) == ["fn.odd(x)"]


def test_the_operations_are_what_the_legend_says():
    fn, x, (c, k, h, u, t) = Arithmetic(), 0.7, (1.0, 0.4, 0.3, 0.2, 1.5)
    y = mp.odefun(lambda _, y: [c - k * y[0] - h * y[0] ** 2, y[0]], 0, [u, 0])(t)
    pairs = [
        (fn.exp_diff(0, 0, x), (mp.exp(x) - 1 - x) / x**2),
        (fn.log_ratio(2, x), (mp.log(1 + x) - x / (1 + x)) / x**2),
        (fn.log_ratio(2, x), mp.quad(lambda s: s / (1 + x * s) ** 2, [0, 1])),
        (fn.matrix_exp([[0, x], [-x, 0]], [0, 1]), mp.sin(x)),
        (fn.riccati_value(c, k, h, u, t), y[0]),
        (fn.riccati_integral(c, k, h, u, t), y[1]),
        (fn.riccati_blow_up(-1.0, 0.0, 1.0, 0.0), mp.pi / 2),
    ]
    for computed, expected in pairs:
        assert computed == pytest.approx(float(expected), rel=1e-12)


@each_module
def test_every_branch_has_its_reason(path):
    source = path.read_text(encoding="utf-8")
    assert re.findall(r"    def \w+\(\) -> Value:\n(?! +#).*", source) == []
    lambdas = len(re.findall(r"lambda: ", source))
    assert len(re.findall(r"^ +# (?:If |Otherwise: )", source, re.MULTILINE)) == lambdas


@each_module
def test_no_function_assigns_an_expression_twice(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    members = [m for node in tree.body if isinstance(node, ast.ClassDef) for m in node.body]
    functions = [node for node in (*tree.body, *members) if isinstance(node, ast.FunctionDef)]
    assert {f.name: repeated(f) for f in functions if repeated(f)} == {}


def test_a_reason_stays_with_its_branch():
    x, y, z = sp.symbols("x y z", real=True)
    choice = explained((z, x > 0, "first"), (2 * z, y > 0, "second"), (3 * z, True, "third"))
    assert reasons_of(choice.subs(y, -1)) == ("first", "third")
    assert reasons_of(choice.subs(y, 1)) == ("first", "second")
    assert reasons_of(choice.xreplace({x: -1, z: y})) == ("second", "third")
    assert choice.subs(x, 1) == z
    assert pickle.loads(pickle.dumps(choice)) == choice
