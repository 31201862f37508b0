"""Laws in Gaussian models, where means and covariances say everything."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import cast

import sympy as sp

from itoforge.derivations.abbreviations import with_named_roots
from itoforge.derivations.laws.derived_law import JointLaw, Law, law_of
from itoforge.derivations.laws.families import MultivariateNormal, Normal, named
from itoforge.derivations.moments.transient import covariance, mean, with_integral
from itoforge.derivations.result import Derived, Step, all_conditions, at_time
from itoforge.sde.caching import cached
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import is_gaussian
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import line
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, function

_NORMAL = Step(
    "The drift is linear and the noise is free of the states, so the states are jointly normal. "
    "The forward equation then reduces to the linear equations of the means and covariances, "
    "into which these were substituted back."
)


def linear_law(model: Diffusion, f: sp.Expr, title: str, left: sp.Expr | None = None) -> Law:
    """The law at time t of an affine function of jointly normal states."""
    weights = {i: f.diff(x) for i, x in enumerate(model.states) if f.has(x)}
    if sp.Tuple(*weights.values()).has(*model.states):
        raise NotDerivable(f"{text(f)} is not affine in the states")
    offset = f.xreplace(dict.fromkeys(model.states, sp.S.Zero))
    means = [(w, mean(model, i)) for i, w in weights.items()]
    spreads = [
        (weights[i] * weights[j] * (1 if i == j else 2), covariance(model, TIME, TIME, i, j))
        for i, j in combinations_with_replacement(weights, 2)
    ]
    centre, spread = _weighted_sum(offset, means), _weighted_sum(sp.S.Zero, spreads)
    conditions = all_conditions(*(part for _, part in (*means, *spreads)))
    left = at_time(model, f) if left is None else left
    return normal_law(model, title, left, centre, spread, conditions)


def _weighted_sum(offset: sp.Expr, parts: list[tuple[sp.Expr, Derived]]) -> tuple[sp.Expr, sp.Expr]:
    expr = sp.Add(*(weight * part.expr for weight, part in parts))
    return offset + expr, offset + sp.Add(*(weight * part.stable_expr for weight, part in parts))


def normal_law(
    model: Diffusion,
    title: str,
    left: sp.Expr,
    centre: tuple[sp.Expr, sp.Expr],
    spread: tuple[sp.Expr, sp.Expr],
    conditions: tuple[sp.Basic, ...],
) -> Law:
    """A normal law from the compact and the stable forms of its mean and variance."""
    if spread[0] == 0:
        raise NotDerivable(f"{text(left)} is not random")
    m, v = model.fresh("m", "m_t"), model.fresh("v", "v_t")
    steps = (_NORMAL, Step("The mean is", m, centre[0]), Step("The variance is", v, spread[0]))
    family = Normal(named(m, *centre), named(v, *spread))
    later = (TIME > 0,) if left.has(TIME) else ()
    return law_of(model, title, left, family, steps, conditions, later)


@cached(maxsize=128)
def integrated_rate_law(model: Diffusion) -> Law:
    """The law of the integral of the short rate from 0 to t, where that is normal."""
    if model.rate is None:
        raise NotDerivable("the model has no short rate")
    is_affine = all(line(model.rate, x) for x in model.states)
    if not (is_affine and is_gaussian(model, model.rate)):
        raise NotDerivable("the short rate is not normal, so its integral is not normal either")
    whole = with_integral(model, model.rate)
    s = model.fresh("s", "u")
    left = sp.Integral(at_time(model, model.rate, s), (s, 0, TIME))
    law = linear_law(whole.as_diffusion(), whole.states[-1], "Law of the integrated rate", left)
    opening = Step("Take the integral as one more state, whose drift is", None, model.rate)
    return replace(law, steps=(opening, *law.steps))


@cached(maxsize=128)
def joint_law(model: Diffusion) -> JointLaw:
    """The multivariate normal law of all the states at time t."""
    if not is_gaussian(model):
        raise NotDerivable("the states are not jointly normal")
    places = range(len(model.states))
    means = tuple(replace(mean(model, i), left=model.fresh(f"m_{i + 1}")) for i in places)
    upper = {
        (i, j): replace(covariance(model, TIME, TIME, i, j), left=model.fresh(f"V_{i + 1}{j + 1}"))
        for i, j in combinations_with_replacement(places, 2)
    }
    matrix = tuple(tuple(upper[min(i, j), max(i, j)] for j in places) for i in places)
    parts = (*means, *upper.values())
    names = tuple((part.left, part.expr) for part in parts)
    short = function("Normal")(
        sp.Tuple(*(m.left for m in means)),
        sp.Tuple(*(sp.Tuple(*(v.left for v in row)) for row in matrix)),
    )
    found = JointLaw(
        "Joint transition law",
        cast("sp.Expr", sp.Tuple(*(at_time(model, x) for x in model.states))),
        short.xreplace(dict(names)),
        (_NORMAL, *(Step("The moment equations give", *name) for name in names)),
        all_conditions(*parts),
        short.xreplace({part.left: part.stable_expr for part in parts}),
        names,
        short,
        family=MultivariateNormal(means, matrix),
    )
    return with_named_roots(model, found)
