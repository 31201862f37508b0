"""The affine test: is the drift, and the covariance, a constant plus a multiple of each state?"""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from itoforge.sde.generator import on_exponential
from itoforge.sde.model import Model, reduced
from itoforge.sde.structure import geometric_states, linear_parts, per_unit
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text


def require_affine(model: Model) -> None:
    """Raise NotDerivable unless the model is affine under its own measure."""
    for part in on_exponential(model.terms, [sp.Dummy() for _ in model.states]):
        affine_parts(model, part.coefficient, part.name)


def affine_parts(model: Model, expr: sp.Expr, what: str) -> tuple[sp.Expr, ...]:
    """Return the constant in `expr`, then the coefficient of each state. `what` names `expr`."""
    if (parts := linear_parts(reduced(model, expr), model.states)) is None:
        raise NotDerivable(f"the model is not affine: {what} is {text(expr)}")
    return parts


@lru_cache(maxsize=128)
def log_model(model: Model, states: tuple[sp.Symbol, ...] | None = None) -> Model:
    """Return the model with log S in the place of each geometric state S, or of those given.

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
            asset=None if model.asset is None else model.asset.xreplace(back),
            risk=tuple(price.xreplace(back) for price in model.risk),
            source="",
        )
    return model
