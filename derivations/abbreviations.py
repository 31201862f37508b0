"""Names for the square roots in a formula, as in "where gamma = sqrt(kappa^2 + 2*sigma^2)"."""

from dataclasses import replace
from typing import TypeVar

import sympy as sp

from itoforge.derivations.result import Derived, Step
from itoforge.sde.model import Model
from itoforge.symbolic.symbols import TIME

Result = TypeVar("Result", bound=Derived)
_Tree = TypeVar("_Tree", bound=sp.Basic)


def with_named_roots(model: Model, found: Result) -> Result:
    """Name each square root of a sum that a result shows more than once."""
    shown = found.shown()
    displayed = [shown, *(value for _, value in found.abbreviations)]
    uses = [e.base for part in displayed for e in sp.preorder_traversal(part) if _is_root(e)]
    radicands = [base for base in sp.ordered(set(uses)) if uses.count(base) > 1]
    if not radicands:
        return found
    names = dict(zip(radicands, _names(model, len(radicands)), strict=True))
    if sp.Tuple(found.expr, *(name for name, _ in found.abbreviations)).has(*names.values()):
        return found  # an argument has taken the name

    def named(expr: _Tree) -> _Tree:
        roots = (e for e in expr.atoms(sp.Pow) if _is_root(e) and e.base in names)
        return expr.xreplace({e: names[e.base] ** (2 * e.exp) for e in roots})

    meanings = tuple((name, sp.sqrt(radicand)) for radicand, name in names.items())
    others = tuple((name, named(value)) for name, value in found.abbreviations)
    steps, unnamed = [], dict(meanings)
    for step in found.steps:
        right = None if step.right is None else named(step.right)
        due = [name for name in unnamed if right is not None and right.has(name)]
        if right in due and step.left is None:
            steps.append(Step(step.words, right, unnamed.pop(due[0])))
        else:
            steps += [Step("Write", name, unnamed.pop(name)) for name in due]
            steps.append(replace(step, right=right))
    return replace(found, short=named(shown), abbreviations=meanings + others, steps=tuple(steps))


def _is_root(expr: sp.Basic) -> bool:
    is_half_power = expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2
    return bool(is_half_power and expr.base.is_Add and not expr.has(TIME))


def _names(model: Model, count: int) -> list[sp.Symbol]:
    letter = model.fresh("gamma", "nu", "omega")
    return [letter] if count == 1 else [model.fresh(f"{letter}_{n + 1}") for n in range(count)]
