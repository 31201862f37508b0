import subprocess
import sys

import pytest

from itoforge.cli.main import COMMANDS
from itoforge.codegen.compiling import GENERATING_PACKAGES

PROGRAM = """
import sys
try:
    {statement}
finally:
    print("loaded:", sorted({{"sympy", "numba", "matplotlib"}} & set(sys.modules)))
"""


def heavy_imports(statement):
    program = PROGRAM.format(statement=statement)
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    return done.stdout.splitlines()[-1].removeprefix("loaded: ")


@pytest.mark.parametrize(
    "arguments", [["--help"], ["--version"], *([name, "--help"] for name in COMMANDS)], ids=" ".join
)
def test_help_and_version_load_nothing_heavy(arguments):
    assert heavy_imports(f"from itoforge.cli.main import main; main({arguments})") == "[]"


def test_a_generated_module_prices_without_sympy_or_numba():
    statement = "from itoforge.generated import cir; cir.Model(**cir.EXAMPLE).bond(5)"
    assert heavy_imports(statement) == "[]"


def test_the_compile_cache_is_keyed_on_every_package_that_generating_imports():
    listing = "print(*{name.split('.')[1] for name in sys.modules if name.startswith('itoforge.')})"
    program = f"import sys, itoforge.codegen.module, itoforge.notation.reader; {listing}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert set(done.stdout.split()) - {"_former_modules"} == set(GENERATING_PACKAGES)
