"""The shapes of the yield curve in a one-factor affine model.

With dB/dT = R(B) and dA/dT = −F(B), the forward rate is F(B) + r·R(B): a concave function of B,
which rises with T. So the forward curve, and its average the yield curve, have at most one hump.
The yield falls from the outset if the forward does, which is when the pricing drift is not
positive. It never falls if ∫₀^∞ (forward − long yield) dT ≤ 0, since T²·dy/dT tends to minus that.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import mpmath as mp
import sympy as sp

from itoforge.derivations.criterion import Classification, classification, criterion
from itoforge.derivations.result import Derived, Step
from itoforge.files.errors import InputError
from itoforge.sde.caching import cached
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import affine_state, own_coefficients
from itoforge.symbolic.domains.cases import nonzero, unsettled
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.factoring import factored, shortest
from itoforge.symbolic.polynomials import line
from itoforge.symbolic.symbols import TIME

SHAPES = ("increasing", "humped", "decreasing")


@dataclass(frozen=True)
class YieldShapes:
    """The curve increases up to the short rate `lower`, and decreases from `upper`.

    `cases` covers the parameters for which a threshold does not exist, too. A flat curve counts as
    both increasing and decreasing.
    """

    lower: Derived
    upper: Derived
    cases: Classification


class _Rate(NamedTuple):
    """A short rate with the pricing drift inflow − speed·r and variance rate slope·r + level."""

    today: sp.Expr
    speed: sp.Expr
    inflow: sp.Expr
    slope: sp.Expr
    level: sp.Expr


@cached(maxsize=128)
def yield_shapes(model: Diffusion) -> YieldShapes:
    """The thresholds between the shapes, in terms of today's short rate."""
    rate, domain = _short_rate(model), model.domain
    noisy = unsettled(domain, rate.slope > 0) if rate.slope != 0 else nonzero(domain, rate.level)
    if domain.given(*noisy).is_empty():
        raise NotDerivable("the short rate has no noise, or is not bounded below")
    # Without reversion a Gaussian B grows for ever, and convexity bends every curve down.
    settles = () if rate.slope != 0 else unsettled(domain, rate.speed > 0)
    lower = _lower_threshold(model, rate, (*noisy, *settles))
    upper = Derived(
        "Smallest short rate with a decreasing curve",
        model.fresh("r_high"),
        shortest(rate.inflow / rate.speed) if rate.speed != 0 else sp.oo,
        lower.steps[:2],
        unsettled(domain, *noisy, rate.speed > 0),
    )
    rises = sp.And(*settles, rate.today <= lower.left)
    falls = sp.And(*unsettled(domain, rate.speed * rate.today >= rate.inflow))
    falls = rate.today >= upper.expr if domain.implies(rate.speed > 0) else falls
    humped = sp.to_nnf(sp.Not(sp.Or(rises, falls)), simplify=False)
    statements = (f"the yield curve is {shape}" for shape in SHAPES)
    cases = list(zip(statements, (rises, humped, falls), strict=True))
    found = classification("Shape of the yield curve", cases, lower.steps, noisy)
    if rises is not sp.false:
        names = (*lower.abbreviations, (lower.left, lower.shown()))
        whole = found.expr.xreplace({lower.left: lower.expr})
        found = replace(found, expr=whole, abbreviations=names)
    return YieldShapes(lower, upper, found)


def _lower_threshold(model: Diffusion, rate: _Rate, conditions: tuple[sp.Basic, ...]) -> Derived:
    title, low = "Largest short rate with an increasing curve", model.fresh("r_low")
    today, speed, inflow, slope, level = rate
    b = model.fresh("B", "b")
    growth, drag = 1 - speed * b - slope * b**2 / 2, inflow * b - level * b**2 / 2
    steps = [
        Step("By the Riccati equations, the forward rate is", None, drag + today * growth),
        Step(
            f"This is concave in {b}, which rises with the maturity, so there is one hump at most. "
            f"The slope at {b} = 0 is the pricing drift",
            None,
            inflow - speed * today,
        ),
    ]
    names: dict[sp.Expr, sp.Expr] = {}
    if slope != 0:
        root, floor = model.fresh("gamma", "nu", "h"), shortest(-level / slope)
        names[root], limit = sp.sqrt(speed**2 + 2 * slope), 2 / (root + speed)
        weight = 2 * shortest(inflow - speed * floor) / (root - speed)
        short = floor + weight * sp.log(2 * root / (root + speed))
    elif sp.false in conditions:
        return Derived(title, low, -sp.oo, tuple(steps))
    else:
        limit, short = 1 / speed, sp.expand_mul(inflow / speed) - 3 * level / (4 * speed**2)
    area = sp.Integral((drag.xreplace({b: limit}) - drag) / growth, (b, 0, limit)) / limit
    _confirm(model, conditions, area.xreplace(names), short.xreplace(names))
    steps += [
        Step(f"{b} tends to the positive root of its equation", None, limit),
        Step(
            "The yield never falls if the forward curve has no net area above its limit, which "
            "is so up to the short rate",
            low,
            area,
        ),
        Step("By partial fractions, and checked by quadrature,", low, short),
    ]
    expr, shown = short.xreplace(names), tuple(names.items())
    return Derived(title, low, expr, tuple(steps), conditions, abbreviations=shown, short=short)


def has_shape(model: Diffusion, shape: str) -> Classification:
    """Derive when today's yield curve is increasing, decreasing or humped."""
    if shape not in SHAPES:
        raise InputError(f"{shape!r} is no shape of a curve", f"choose from {', '.join(SHAPES)}")
    cases, place = yield_shapes(model).cases, SHAPES.index(shape)
    statement = cases.cases[place][0]
    return criterion(cases.title, statement, cases.expr.args[place], cases.steps, cases.conditions)


def _short_rate(model: Diffusion) -> _Rate:
    used = [x for x in model.states if model.rate is not None and model.rate.has(x)]
    if len(used) != 1 or model.rate is None:
        raise NotDerivable("the short rate is not a function of one state")
    (x,), state = used, model.states.index(used[0])
    drift, variance = own_coefficients(model.risk_neutral, state)
    if sp.Tuple(drift, variance, model.rate).has(TIME):
        raise NotDerivable("the coefficients depend on time, so the curve can have any shape")
    rate, form = line(model.rate, x), affine_state(model.risk_neutral, state)
    if not (rate and form):
        raise NotDerivable("the model is not affine")
    scale, offset = rate
    return _Rate(
        model.at_start(model.rate),
        shortest(-form.slope),
        shortest(scale * form.inflow - form.slope * offset),
        factored(scale * form.loading),
        shortest(scale**2 * form.level - scale * form.loading * offset),
    )


def _confirm(
    model: Diffusion, conditions: tuple[sp.Basic, ...], area: sp.Expr, closed: sp.Expr
) -> None:
    for point in model.domain.given(*conditions).sample(area.free_symbols, 1):
        exact = evaluate(closed, point, 30)
        if not mp.almosteq(evaluate(area, point, 12), exact, 1e-7, 1e-9):
            raise NotDerivable("the threshold that was found fails its check by quadrature")
