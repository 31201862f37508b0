"""A solved linear system as the lines of a worked solution."""

from collections.abc import Callable, Iterable

import sympy as sp

from itoforge.derivations.linear_odes.solve import Solution
from itoforge.derivations.linear_odes.system import Unknown
from itoforge.derivations.result import Step
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

_MOST_SHOWN = 6


def worked_solution(
    solution: Solution, label: Callable[[Unknown], sp.Expr], wanted: Iterable[Unknown]
) -> list[Step]:
    """The last few equations, each followed by its solution, up to those of `wanted`."""
    system, wanted = solution.system, set(wanted)
    blocks = [block for block in system.blocks if label(block[0]) != 1]
    # The equation of a product of known functions would teach nothing.
    blocks = [b for b in blocks if not all(label(i).is_Mul or label(i).is_Pow for i in b)]
    steps = [Step("The lower orders follow in the same way, each from those before it.")]
    steps = steps if len(blocks) > _MOST_SHOWN else []
    for block in blocks[-_MOST_SHOWN:]:
        for i in block[:_MOST_SHOWN]:
            slope = sp.Add(*(a * label(j) for j, a in system.rows[i].items()))
            words = f"Take expectations. Starting from {text(system.starts[i])},"
            steps.append(Step(words, sp.Derivative(label(i), TIME), slope))
        words = _method(solution, block)
        if wanted == set(block) and len(block) == 1:
            steps.append(Step(words + "."))
        else:
            shown = block[:_MOST_SHOWN]
            steps += [
                Step("and" if n else words, label(i), solution.forms({i: sp.S.One}).expr)
                for n, i in enumerate(shown)
            ]
    return steps


def _method(solution: Solution, block: list[Unknown]) -> str:
    if len(block) > 1:
        return "These equations are coupled, and the exponential of their matrix solves them"
    rate = solution.system.rows[block[0]].get(block[0], sp.S.Zero)
    if rate == 0:
        return "Integrate"
    if rate.has(TIME):
        return f"Multiply by exp of the integral of {text(-rate)}, and integrate"
    return f"Multiply by the integrating factor {text(sp.exp(-rate * TIME))} and integrate"
