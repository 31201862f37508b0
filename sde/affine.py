"""The affine test: is the drift, and the covariance, a constant plus a multiple of each state?"""

from dataclasses import replace
from functools import lru_cache
from operator import methodcaller

import sympy as sp

from itoforge.sde.generator import on_exponential
from itoforge.sde.jump_domain import nonnegative
from itoforge.sde.jumps import Jump
from itoforge.sde.model import Model, reduced
from itoforge.sde.sizes import logarithm_of
from itoforge.sde.structure import geometric_states, linear_parts, per_unit, relative_coefficients
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME


def require_affine(model: Model) -> None:
    """Raise NotDerivable unless the model is affine under its own measure."""
    for part in on_exponential(model.terms, [sp.Dummy() for _ in model.states]):
        affine_parts(model, part.coefficient, part.name)


def affine_parts(model: Model, expr: sp.Expr, what: str) -> tuple[sp.Expr, ...]:
    """Return the constant in `expr`, then the coefficient of each state. `what` names `expr`."""
    if (parts := linear_parts(reduced(model, expr), model.states)) is None:
        raise NotDerivable(f"the model is not affine: {what} is {text(expr)}")
    return parts


def proportional_states(model: Model) -> tuple[sp.Symbol, ...]:
    """Return the random states with dS = S·(a dt + b·dW + c·dN), where a, b and c are free of S."""
    if not model.jumps:
        return geometric_states(model)
    return tuple(
        x
        for i, x in enumerate(model.states)
        if is_random(model, i)
        and relative_coefficients(model, i)
        and not any(per_unit(jump.changes[i], x).has(x) for jump in model.jumps)
    )


def is_random(model: Model, state: int) -> bool:
    """Say whether the equation of a state has a noise or a jump."""
    parts = (*model.diffusion.row(state), *(jump.changes[state] for jump in model.jumps))
    return any(part != 0 for part in parts)


def log_change(model: Model, jump: Jump, state: int) -> sp.Expr:
    """Return the jump in log S, or raise NotDerivable unless the jump leaves S its sign."""
    x = model.states[state]
    ratio = per_unit(jump.after[state], x)
    box = dict(zip(model.states, model.bounds, strict=True))
    box |= {size: law.support for size, law in jump.sizes}
    if ratio.has(*box):
        needed = nonnegative(ratio, box, model.domain)
    else:
        needed = None if ratio.is_nonpositive else [ratio > 0]
    if needed is None or not all(map(model.domain.given(TIME >= 0).implies, needed)):
        remedy = f"; add `assume {', '.join(map(text, needed))}`" if needed else ""
        raise NotDerivable(
            f"a jump multiplies {x} by {text(ratio)}, which is not known to be positive{remedy}"
        )
    return logarithm_of(ratio)


@lru_cache(maxsize=128)
def log_model(model: Model, states: tuple[sp.Symbol, ...] | None = None) -> Model:
    """Return the model with log S in the place of each geometric state S, or of those given.

    Each such state must start above zero.
    """
    model.require_known_terms()
    for x in proportional_states(model) if states is None else states:
        i, logarithm = model.states.index(x), model.fresh(f"log_{x}")
        back = {x: sp.exp(logarithm)}
        drift, diffusion = list(model.drift), model.diffusion.as_mutable()
        drift[i] = per_unit(drift[i], x) - per_unit(model.brownian_covariance[i, i], x**2) / 2
        diffusion[i, :] = diffusion[i, :].applyfunc(lambda entry, x=x: per_unit(entry, x))
        variables = (*model.states[:i], logarithm, *model.states[i + 1 :])
        jumps = [
            jump.moving(
                variables, (*jump.changes[:i], log_change(model, jump, i), *jump.changes[i + 1 :])
            )
            for jump in model.jumps
        ]
        model = replace(
            model,
            states=variables,
            further_terms=tuple(jump.mapped(methodcaller("xreplace", back)) for jump in jumps),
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


def affine_form(model: Model) -> Model:
    """The model if it is affine, or else with a price such as Heston's S in logarithms."""
    try:
        require_affine(model)
    except NotDerivable:
        rate = sp.S(model.rate or 0)
        prices = tuple(x for x in proportional_states(model) if not rate.has(x))
        if not prices:
            raise
        return log_model(model, prices)
    return model
