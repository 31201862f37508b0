"""The stub of SymPy declares only what SymPy has, and lets mypy see slips in the mathematics."""

import ast
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest
import sympy as sp
from sympy.polys.rings import PolyRing

ROOT = Path(__file__).parents[1]
STUBS = ROOT / "stubs"

x = sp.Symbol("x")
# The stub gives Basic these attributes, which only the class beside each has.
OWNERS = {
    "base": sp.Pow,
    "exp": sp.Pow,
    "name": sp.Symbol,
    "p": sp.Rational,
    "q": sp.Rational,
    **dict.fromkeys(["lhs", "rhs", "lts", "gts", "rel_op"], sp.Lt),
}
# What stands for a class that SymPy does not name, or whose attributes only an instance has.
EXAMPLES = {
    "_Elementary": [sp.exp],
    "_Operation": [sp.Add, sp.Mul, sp.Max, sp.Min],
    "_Singletons": [sp.S],
    "_WithLimits": [sp.Integral, sp.Sum],
    "FunctionClass": [sp.Function("f")],
    "MatrixBase": [sp.Matrix([x]), sp.ImmutableMatrix([x])],
    "PolyRing": [PolyRing([x], sp.QQ)],
}

PREAMBLE = """\
import sympy as sp
from itoforge.sde.generator import generator
from itoforge.sde.model import Model
model: Model
x = sp.Symbol("x")
"""
SLIPS = {
    'generator(model, "a string")': "arg-type",
    "sp.no_such_function(3)": "attr-defined",
    "(x + 1).xreplce({x: 2})": "attr-defined",
    "sp.exp(x).subs(x, 1).xreplace({}).dif(x)": "attr-defined",
    "generator(model, [x])": "arg-type",
    "sp.exp([x])": "arg-type",
    "generator(model, x > 0)": "arg-type",
    'x + "1"': "operator",
}
SOUND = [
    "generator(model, sp.exp(2 * x).xreplace({x: x**2}))",
    'generator(model, sp.Function("f")(x) / sp.Piecewise((x, x > 0), (1, True)))',
]


def declared(body):
    """The name and node of each class, function and variable in a module or class of the stub."""
    for node in body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            yield node.name, node
        elif isinstance(node, ast.AnnAssign) and ast.unparse(node.annotation) != "TypeAlias":
            yield node.target.id, node
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Name):
            yield from ((alias.id, node) for alias in node.targets)


def missing_from(module, source):
    """The names that the stub `source` declares and the real `module` lacks."""
    for name, node in declared(ast.parse(source).body):
        if name not in EXAMPLES and not hasattr(module, name):
            yield name
        elif isinstance(node, ast.ClassDef):
            for member, _ in declared(node.body):
                owners = EXAMPLES.get(name) or [getattr(module, name)]
                if name == "Basic" and member in OWNERS:
                    owners = [OWNERS[member]]
                if not all(hasattr(owner, member) for owner in owners):
                    yield f"{name}.{member}"


def test_sympy_has_every_name_in_the_stub():
    paths = sorted(STUBS.rglob("*.pyi"))
    assert STUBS / "sympy" / "__init__.pyi" in paths
    missing = []
    for path in paths:
        name = ".".join(path.relative_to(STUBS).with_suffix("").parts).removesuffix(".__init__")
        names = missing_from(importlib.import_module(name), path.read_text(encoding="utf-8"))
        missing += [f"{name}.{each}" for each in names]
    # A matrix is iterable through `__getitem__`, but mypy must be told so by `__iter__`.
    assert list(sp.Matrix([x, 1])) == [x, 1]
    assert missing == ["sympy.MatrixBase.__iter__"]


def test_an_invented_name_in_the_stub_is_found():
    source = "def no_such_function(): ...\nclass Expr:\n    def xreplce(self): ..."
    source += "\n    sbus = subs"
    assert list(missing_from(sp, source)) == ["no_such_function", "Expr.xreplce", "Expr.sbus"]


@pytest.fixture(scope="module")
def error_codes(tmp_path_factory):
    """The codes of mypy's errors for each line of one program, under the project's settings.

    To save time, mypy reads the stub and the real `generator` but no other module of itoforge.
    """
    folder = tmp_path_factory.mktemp("typing")
    lines = [*PREAMBLE.splitlines(), *SLIPS, *SOUND]
    (folder / "program.py").write_text("\n".join(lines), encoding="utf-8")
    options = ["--config-file", ROOT / "pyproject.toml", "--follow-imports=skip"]
    modules = ["-m", "program", "-m", "itoforge.sde.generator"]
    command = [sys.executable, "-m", "mypy", *options, *modules]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert run.returncode == 1, run.stdout + run.stderr
    codes = {line: [] for line in lines}
    for number, code in re.findall(r"^program\.py:(\d+): error: .*\[(.+)\]$", run.stdout, re.M):
        codes[lines[int(number) - 1]].append(code)
    return codes


@pytest.mark.parametrize(("line", "code"), SLIPS.items())
def test_mypy_rejects_a_slip(error_codes, line, code):
    assert error_codes[line] == [code]


def test_mypy_accepts_sound_mathematics(error_codes):
    assert [line for line, codes in error_codes.items() if codes and line not in SLIPS] == []
