"""The shapes of the yield curve in a one-factor affine model.

With dB/dT = R(B) and dA/dT = −F(B), the forward rate is F(B) + r·R(B): a concave function of B, which
rises with T. So the forward curve, and its average the yield curve, have at most one hump. The
yield falls from the outset if the forward does, which is when the pricing drift is not positive.
It never falls if ∫₀^∞ (forward − long yield) dT ≤ 0, since T²·dy/dT tends to minus that integral.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import mpmath as mp
import sympy as sp

from itoforge.derivations.cases import nonzero, unsettled
from itoforge.derivations.criterion import Classification, classification, criterion
from itoforge.derivations.errors import InputError, NotDerivable
from itoforge.derivations.evaluate import evaluate
from itoforge.derivations.factors import line, own_coefficients, shortest
from itoforge.derivations.model import Model
from itoforge.derivations.polynomials import factored
from itoforge.derivations.result import Derived, Step
from itoforge.derivations.symbols import TIME, function

SHAPES = ("increasing", "humped", "decreasing")


@dataclass(frozen=True)
class YieldShapes:
    """The curve increases up to the short rate `lower`, decreases from `upper`, and is humped between.

    `cases` covers the parameters for which a threshold does not exist, too.
    """

    lower: Derived
    upper: Derived
    cases: Classification


@lru_cache(maxsize=128)
def yield_shapes(model: Model) -> YieldShapes:
    """The thresholds between the shapes, in terms of today's short rate. A flat curve counts as
    both increasing and decreasing."""
    rate, speed, inflow, slope, level = _rate_coefficients(model)
    domain = model.domain
    needed = unsettled(domain, slope > 0) if slope != 0 else nonzero(domain, level)
    if domain.given(*needed).is_empty():
        raise NotDerivable("the short rate has no noise, or is not bounded below")
    b, low, high = model.fresh("B", "b"), model.fresh("r_low"), model.fresh("r_high")
    growth, drag = 1 - speed * b - slope * b**2 / 2, inflow * b - level * b**2 / 2
    if slope == 0:
        names, exists = (), unsettled(domain, speed > 0)
        limit = 1 / speed
        short = _gaussian_threshold(speed, inflow, level) if speed != 0 else -sp.oo
    else:
        root = model.fresh("gamma", "nu", "h")
        names, exists = ((root, sp.sqrt(speed**2 + 2 * slope)),), ()
        limit = 2 / (root + speed)
        floor = shortest(-level / slope)
        push = shortest(inflow - speed * floor)
        short = floor + 2 * push / (root - speed) * sp.log(2 * root / (root + speed))
    values = dict(names)
    opening = (
        Step(
            "The Riccati equations make the forward rate this concave function of B",
            function("f")(b),
            drag + rate * growth,
        ),
        Step(
            "B rises with the maturity, so there is one hump at most. The slope at B = 0 is the pricing drift",
            None,
            inflow - speed * rate,
        ),
    )
    steps = opening
    if speed != 0 or slope != 0:
        area = sp.Integral((drag.xreplace({b: limit}) - drag) / growth, (b, 0, limit)) / limit
        _confirm(model, (*needed, *exists), area.xreplace(values), short.xreplace(values))
        steps += (
            Step("B tends to the positive root of its equation", None, limit),
            Step(
                "The yield never falls if the forward curve has no net area above its limit, that is, up to the short rate",
                low,
                area,
            ),
            Step("By partial fractions, and checked by quadrature,", low, short),
        )
    lower = Derived(
        "Largest short rate with an increasing curve",
        low,
        short.xreplace(values),
        steps,
        (*needed, *exists),
        abbreviations=names,
        short=short,
    )
    top = shortest(inflow / speed) if speed != 0 else sp.oo
    upper = Derived(
        "Smallest short rate with a decreasing curve",
        high,
        top,
        opening,
        unsettled(domain, *needed, speed > 0),
    )
    reverts, bounded = domain.implies(speed > 0), sp.And(*exists)
    falls = rate >= top if reverts else sp.And(*unsettled(domain, speed * rate >= inflow))
    rises = sp.And(bounded, rate <= low)
    humped = sp.And(
        sp.to_nnf(sp.Not(rises), simplify=False), sp.to_nnf(sp.Not(falls), simplify=False)
    )
    statements = [f"the yield curve is {shape}" for shape in SHAPES]
    cases = classification(
        "Shape of the yield curve",
        list(zip(statements, (rises, humped, falls), strict=True)),
        steps,
        needed,
    )
    shown = () if rises is sp.false else (*names, (low, short))
    whole = cases.expr.xreplace({low: lower.expr}) if shown else cases.expr
    return YieldShapes(lower, upper, replace(cases, expr=whole, abbreviations=shown))


def has_shape(model: Model, shape: str) -> Classification:
    """When today's yield curve is increasing, decreasing or humped."""
    if shape not in SHAPES:
        raise InputError(f"{shape!r} is no shape of a curve", f"choose from {', '.join(SHAPES)}")
    cases, place = yield_shapes(model).cases, SHAPES.index(shape)
    statement = cases.cases[place][0]
    return criterion(cases.title, statement, cases.expr[place], cases.steps, cases.conditions)


def _rate_coefficients(model: Model) -> tuple[sp.Expr, ...]:
    """Today's rate, and k, a, g, d of its pricing drift a − k·r and its variance rate g·r + d."""
    used = [x for x in model.states if model.rate is not None and model.rate.has(x)]
    if len(used) != 1 or model.rate is None:
        raise NotDerivable("the short rate is not a function of one state")
    (x,), state = used, model.states.index(used[0])
    drift, variance = own_coefficients(model.risk_neutral, state)
    if sp.Tuple(drift, variance, model.rate).has(TIME):
        raise NotDerivable("the coefficients depend on time, so the curve can have any shape")
    rate, pull, noise = (line(e, x) for e in (model.rate, drift, variance))
    if not (rate and pull and noise):
        raise NotDerivable("the model is not affine")
    scale, offset = rate
    return (
        model.rate.xreplace({x: model.starts[state]}),
        shortest(-pull[0]),
        shortest(scale * pull[1] - pull[0] * offset),
        factored(scale * noise[0]),
        shortest(scale**2 * noise[1] - scale * noise[0] * offset),
    )


def _gaussian_threshold(speed: sp.Expr, inflow: sp.Expr, level: sp.Expr) -> sp.Expr:
    return sp.expand_mul(inflow / speed) - 3 * level / (4 * speed**2)


def _confirm(
    model: Model, conditions: tuple[sp.Basic, ...], area: sp.Expr, closed: sp.Expr
) -> None:
    for point in model.domain.given(*conditions).sample(area.free_symbols, 1):
        exact = evaluate(closed, point, 30)
        if not mp.almosteq(evaluate(area, point, 12), exact, 1e-7, 1e-9):
            raise NotDerivable("the threshold that was found fails its check by quadrature")
