"""The affine test: is the drift, and the covariance, a constant plus a multiple of each state?"""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from itoforge.sde.model import Model, reduced
from itoforge.sde.structure import geometric_states, per_unit
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import polynomial
from itoforge.symbolic.printing import text


@dataclass(frozen=True)
class AffineForm:
    """drift = drift_constant + drift_matrix·x; covariance = covariance_constant + Σ x_k·slopes[k].

    The coefficients may depend on time.
    """

    drift_constant: sp.ImmutableMatrix
    drift_matrix: sp.ImmutableMatrix
    covariance_constant: sp.ImmutableMatrix
    covariance_slopes: tuple[sp.ImmutableMatrix, ...]


@lru_cache(maxsize=128)
def affine_form(model: Model) -> AffineForm:
    """The coefficients under the model's own measure. Raises NotDerivable if it is not affine."""
    states, size = model.as_diffusion().states, len(model.states)
    drifts = sp.ImmutableMatrix(
        [
            affine_parts(model, mu, f"the drift of {x}")
            for x, mu in zip(states, model.drift, strict=True)
        ]
    )
    entries = [
        affine_parts(
            model,
            model.covariance[i, j],
            f"the variance rate of {x}" if i == j else f"the covariance rate of {x} and {y}",
        )
        for i, x in enumerate(states)
        for j, y in enumerate(states)
    ]
    constant, *slopes = (
        sp.ImmutableMatrix(size, size, part) for part in zip(*entries, strict=True)
    )
    return AffineForm(drifts[:, 0], drifts[:, 1:], constant, tuple(slopes))


def affine_parts(model: Model, expr: sp.Expr, what: str) -> tuple[sp.Expr, ...]:
    """The constant in `expr`, then the coefficient of each state."""
    terms = polynomial(reduced(model, expr), model.states)
    if terms is None or any(sum(monomial) > 1 for monomial in terms):
        raise NotDerivable(f"the model is not affine: {what} is {text(expr)}")
    size = len(model.states)
    monomials = (tuple(int(i == k) for i in range(size)) for k in range(-1, size))
    return tuple(terms.get(monomial, sp.S.Zero) for monomial in monomials)


@lru_cache(maxsize=128)
def log_model(model: Model, states: tuple[sp.Symbol, ...] | None = None) -> Model:
    """The model with log S in the place of each geometric state S, or of those given.

    Each such state must start above zero.
    """
    model = model.as_diffusion()  # Itô's term below is that of a continuous path
    for x in geometric_states(model) if states is None else states:
        i, logarithm = model.states.index(x), model.fresh(f"log_{x}")
        back = {x: sp.exp(logarithm)}
        drift, diffusion = list(model.drift), model.diffusion.as_mutable()
        drift[i] = per_unit(drift[i], x) - per_unit(model.covariance[i, i], x**2) / 2
        diffusion[i, :] = diffusion[i, :].applyfunc(lambda entry, x=x: per_unit(entry, x))
        model = replace(
            model,
            states=(*model.states[:i], logarithm, *model.states[i + 1 :]),
            starts=(*model.starts[:i], sp.log(model.starts[i]), *model.starts[i + 1 :]),
            bounds=(*model.bounds[:i], (-sp.oo, sp.oo), *model.bounds[i + 1 :]),
            drift=tuple(mu.xreplace(back) for mu in drift),
            diffusion=diffusion.as_immutable().xreplace(back),
            correlation=model.correlation.xreplace(back),
            rate=None if model.rate is None else model.rate.xreplace(back),
            risk=tuple(price.xreplace(back) for price in model.risk),
            source="",
        )
    return model
