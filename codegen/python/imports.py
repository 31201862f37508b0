"""The imports of a generated module."""

import ast
import sys
from collections import defaultdict

from itoforge.codegen.python.layout import WIDTH

RUNTIME = "itoforge.runtime.v1"
RUNTIME_NAMES = tuple(
    """
    AffineOptions Arithmetic Array AssetOptions Beta ChiSquare Curve CurveFitted Discounting
    Dynamics GaussianOptions JointlyNormal Law LogNormal ModelBase Normal NotAvailable
    OneFactorOptions PdeBonds PoweredChiSquare Real Reflected RiccatiBonds RiccatiTransform Scheme
    Sensitivities Simulator SquareRootOptions State StationaryLaw Step Transform TransitionLaw Value
    bond_price lacking least_eigenvalue limiting_moment moment_order normal_moment
    Bermudans NormalAssetOptions NumericallyFitted PdeAssetOptions PdeOptions PdeSwaptions
    polynomial_moment require varying_moment
    JumpAssetOptions JumpBondOptions NumericalTransform with_jumps
    """.split()  # noqa: SIM905
)
_OFFERED = (
    "import math",
    "from collections.abc import Callable, Sequence",
    "from dataclasses import dataclass",
    "from typing import Any, ClassVar",
    "import numpy as np",
    "from numpy.typing import ArrayLike",
    "from scipy import special",
    f"from {RUNTIME} import {', '.join(RUNTIME_NAMES)}",
)


def import_block(code: str) -> str:
    """Return the imports that `code` uses, in isort's order."""
    used = {node.id for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name)}
    members: defaultdict[tuple[bool, str], set[str]] = defaultdict(set)
    for node in ast.parse("\n".join(_OFFERED)).body:
        assert isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names:
            if (alias.asname or alias.name.partition(".")[0]) in used:
                is_from = isinstance(node, ast.ImportFrom)
                members[is_from, getattr(node, "module", alias.name)].add(ast.unparse(alias))
    sections: list[list[str]] = [[], [], []]
    for (is_from, module), names in sorted(members.items()):
        top = module.partition(".")[0]
        section = sections[0 if top in sys.stdlib_module_names else 2 if top == "itoforge" else 1]
        ordered = sorted(names, key=lambda n: (not n.isupper(), not n[0].isupper(), n.lower()))
        if not is_from:
            section += [f"import {name}" for name in ordered]
        elif len(line := f"from {module} import {', '.join(ordered)}") <= WIDTH:
            section.append(line)
        else:
            section += [f"from {module} import (", *(f"    {name}," for name in ordered), ")"]
    return "\n\n".join("\n".join(section) for section in sections if section)
