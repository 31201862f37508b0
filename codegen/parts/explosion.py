"""Where a transform is finite, by the runtime's explosion time of a Riccati equation.

A derivation spells that time out in four cases, which would be written again for each transform.
"""

import sympy as sp

from itoforge.derivations.affine.scalar_riccati import RiccatiBlowUp, RiccatiIntegral, RiccatiValue
from itoforge.derivations.result import Derived
from itoforge.symbolic.symbols import TIME


def transform_conditions(transform: Derived, *arguments: sp.Symbol) -> list[sp.Basic]:
    """The conditions of a transform at complex `arguments`, each explosion time as one call."""
    solutions = transform.stable_expr.atoms(RiccatiValue, RiccatiIntegral)
    equations = sorted({y.args[:4] for y in solutions}, key=sp.default_sort_key)
    spelled = [c for c in transform.conditions if c.has(sp.atan2, sp.atanh) and c.lts == TIME]
    if len(spelled) != len(equations):
        return list(transform.conditions)
    real_parts = {u: sp.re(u) for u in arguments}
    times = [RiccatiBlowUp(*(a.xreplace(real_parts) for a in equation)) for equation in equations]
    others = [c for c in transform.conditions if c not in spelled]
    return [*others, *(sp.Lt(TIME, time, evaluate=False) for time in times)]
