"""The function of time that can fit a curve when the rate is not affine in its Gaussian factor."""

from dataclasses import dataclass

import sympy as sp

from itoforge.derivations.affine.riccati import short_rate
from itoforge.sde.model import Model
from itoforge.sde.roles import rate_factors
from itoforge.sde.structure import gaussian_coordinate
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME


@dataclass(frozen=True)
class MonotoneFit:
    """dy = (level + slope·y + weight·function(t)) dt + √variance dW, and a rate monotone in y.

    `parts` holds those four, then the rate and the model's own state, in the `coordinate` y.
    """

    function: sp.FunctionClass
    start: sp.Expr
    coordinate: sp.Symbol
    parts: dict[str, sp.Expr]


def monotone_fit(model: Model) -> MonotoneFit:
    """Find the factor and the function, or raise NotDerivable. The values need a solver."""
    pricing, factors = model.risk_neutral.as_diffusion(), rate_factors(model)
    index, y = model.states.index(factors[0]), model.fresh("y")
    form = gaussian_coordinate(pricing, index) if len(factors) == 1 else None
    needs = NotDerivable(
        "a rate that is not affine needs one Gaussian factor with an unknown function of time in "
        "its drift, as in `dx = (theta(t) - a*x) dt + s dW; rate r = exp(x)`"
    )
    if form is None or model.starts[index] not in model.parameters:
        raise needs
    state = y if form.centre is None else form.centre + sp.exp(y)
    drift = form.drift.xreplace({form.coordinate: y}).xreplace({form.state: state})
    rate, slope = short_rate(model).xreplace({form.state: state}), sp.expand(drift.diff(y))
    loadings = sp.Matrix(form.loadings)
    variance = sp.expand(loadings.dot(model.correlation * loadings))
    for function in model.functions:
        weight = sp.expand(drift.diff(function(TIME)))
        level = drift.xreplace({function(TIME): sp.S.Zero, y: sp.S.Zero})
        terms = {"level": level, "slope": slope, "weight": weight, "variance": variance}
        fixed = sp.Tuple(*terms.values())
        if weight == 0 or rate.has(function) or fixed.has(function, y, *model.states):
            continue
        if sp.Tuple(fixed, rate).has(model.starts[index]):
            raise needs
        # A positive multiple of a rate that is monotone is so too; a multiple of 0 fits no curve.
        steepness = sp.factor(rate.diff(y))
        signs = [model.domain.signs(f) for f in sp.Mul.make_args(steepness) if f.has(y)]
        if not all(found in ({1}, {-1}) for found in signs):
            raise NotDerivable(
                f"the rate {text(short_rate(model))} is not known to be strictly monotone in "
                f"{form.state}, so a curve may not decide {function}(t)"
            )
        parts = {**terms, "rate": rate, "state": state}
        return MonotoneFit(function, model.starts[index], y, parts)
    raise needs
