"""Itô's lemma as a worked solution."""

import sympy as sp

from itoforge.derivations.result import Derived, Step
from itoforge.sde.generator import differential, generator, loadings
from itoforge.sde.model import Diffusion
from itoforge.symbolic.symbols import DT, TIME, symbol


def ito(model: Diffusion, f: sp.Expr) -> Derived:
    """Derive d(f) by Itô's lemma, for f twice differentiable in the states."""
    left = sp.Function("d")(f)
    f_symbol = model.fresh("f", "g")
    steps = [Step("Take the function", f_symbol, f)]

    def note(words: str, *variables: sp.Symbol) -> None:
        if (value := f.diff(*variables)) != 0:
            steps.append(Step(words, sp.Derivative(f_symbol, *variables), value))

    note("Its rate of change in time is", TIME)
    for i, x in enumerate(model.states):
        note(f"Its slope in {x} is", x)
        for j, y in enumerate(model.states[: i + 1]):
            if model.covariance[i, j] != 0 and f.diff(x, y) != 0:
                note("Its second derivative is", x, y)
                product = symbol(f"d{x}") * symbol(f"d{y}")
                steps.append(
                    Step("It is weighted by the covariation", product, model.covariance[i, j] * DT)
                )
    drift = _tidy(generator(model, f), model)
    result = differential(model, drift, tuple(_tidy(g, model) for g in loadings(model, f)))
    steps.append(Step("Itô's lemma adds the first-order terms and half the second", left, result))
    return Derived("Itô's lemma", left, result, tuple(steps))


def _tidy(expr: sp.Expr, model: Diffusion) -> sp.Expr:
    """The shortest of a few ways to write a coefficient."""
    expanded = sp.powsimp(sp.expand(expr))
    forms = (expr, sp.collect(expanded, model.states), sp.factor_terms(expanded))
    return min(forms, key=sp.count_ops)
