"""Itô's lemma as a worked solution."""

import sympy as sp

from itoforge.derivations.result import Derived, Step
from itoforge.sde.affine import log_change, proportional_states
from itoforge.sde.generator import applied, brownian_loadings, differential
from itoforge.sde.jumps import Jump
from itoforge.sde.model import Model
from itoforge.symbolic.symbols import DT, TIME, symbol


def ito(model: Model, f: sp.Expr) -> Derived:
    """Derive d(f) by Itô's lemma, for f twice differentiable in the states."""
    model.require_known_terms(with_formulas=False)
    left, covariance = sp.Function("d")(f), model.brownian_covariance
    f_symbol = model.fresh("f", "g")
    steps = [Step("Take the function", f_symbol, f)]

    def note(words: str, *variables: sp.Symbol) -> None:
        if (value := f.diff(*variables)) != 0:
            steps.append(Step(words, sp.Derivative(f_symbol, *variables), value))

    note("Its rate of change in time is", TIME)
    for i, x in enumerate(model.states):
        note(f"Its slope in {x} is", x)
        for j, y in enumerate(model.states[: i + 1]):
            if covariance[i, j] != 0 and f.diff(x, y) != 0:
                note("Its second derivative is", x, y)
                product = symbol(f"d{x}") * symbol(f"d{y}")
                steps.append(
                    Step("It is weighted by the covariation", product, covariance[i, j] * DT)
                )
    drift = _tidy(f.diff(TIME) + applied(model.terms[:2], f), model)
    changes = [_tidy(change_at_jump(model, jump, f), model) for jump in model.jumps]
    for jump, change in zip(model.jumps, changes, strict=True):
        words = f"A jump of {jump.counter}, with the states read just before it, changes it by"
        steps.append(Step(words, None, change))
    noises = tuple(_tidy(g, model) for g in brownian_loadings(model, f))
    result = differential(model, drift, noises, changes)
    words = "Itô's lemma adds the first-order terms and half the second"
    steps.append(Step(words + ", and the jumps" * bool(changes), left, result))
    return Derived("Itô's lemma", left, result, tuple(steps))


def change_at_jump(model: Model, jump: Jump, f: sp.Expr) -> sp.Expr:
    """Return the change in f at a jump, with log(S·e^J) − log(S) written as J."""
    change = jump.increment(f)
    for x in proportional_states(model):
        i = model.states.index(x)
        if change.has(sp.log(jump.after[i])):
            # This raises where the jump can take the state out of the logarithm's domain.
            change = change.xreplace(
                {sp.log(jump.after[i]): sp.log(x) + log_change(model, jump, i)}
            )
    return change


def _tidy(expr: sp.Expr, model: Model) -> sp.Expr:
    """The shortest of a few ways to write a coefficient."""
    expanded = sp.powsimp(sp.expand(expr))
    forms = (expr, sp.collect(expanded, model.states), sp.factor_terms(expanded))
    return min(forms, key=sp.count_ops)
