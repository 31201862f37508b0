"""Itô's lemma and the generator, from which every other derivation starts.

For f(t, X):  df = 𝒢f dt + Σₖ (∇f · σₖ) dWₖ,  with  𝒢f = ∂f/∂t + μ·∇f + ½ Σᵢⱼ (σρσᵀ)ᵢⱼ ∂²f/∂xᵢ∂xⱼ.
"""

import sympy as sp

from itoforge.derivations.model import Model
from itoforge.derivations.result import Derived, Step
from itoforge.derivations.symbols import DT, TIME, symbol


def generator(model: Model, f: sp.Expr) -> sp.Expr:
    """The drift of f(t, X): the generator of f with its time derivative, not simplified."""
    gradient = [f.diff(x) for x in model.states]
    first = sum(mu * slope for mu, slope in zip(model.drift, gradient, strict=True))
    second = sum(
        model.covariance[i, j] * slope.diff(x)
        for i, slope in enumerate(gradient)
        for j, x in enumerate(model.states)
    )
    return f.diff(TIME) + first + sp.S.Half * second


def loadings(model: Model, f: sp.Expr) -> tuple[sp.Expr, ...]:
    """The coefficient of each noise in d(f)."""
    gradient = sp.Matrix([[f.diff(x) for x in model.states]])
    return tuple(sp.powsimp(entry) for entry in gradient * model.diffusion)


def noise_differentials(model: Model) -> tuple[sp.Symbol, ...]:
    """The symbols `dW`, one for each noise."""
    return tuple(symbol(f"d{noise}") for noise in model.noises)


def differential(model: Model, drift: sp.Expr, noises: tuple[sp.Expr, ...]) -> sp.Expr:
    """`drift dt + noise dW + …` as one expression."""
    pairs = zip(noises, noise_differentials(model), strict=True)
    return drift * DT + sp.Add(*(loading * dw for loading, dw in pairs))


def ito(model: Model, f: sp.Expr) -> Derived:
    """d(f) by Itô's lemma, for f twice differentiable in the states."""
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


def _tidy(expr: sp.Expr, model: Model) -> sp.Expr:
    """The shortest of a few ways to write a coefficient."""
    expanded = sp.powsimp(sp.expand(expr))
    forms = (expr, sp.collect(expanded, model.states), sp.factor_terms(expanded))
    return min(forms, key=sp.count_ops)
