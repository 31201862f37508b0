"""Square-root processes as sums of squared Ornstein-Uhlenbeck processes, in both directions."""

from dataclasses import replace

import sympy as sp

from itoforge.derivations.pathwise.transformations import (
    DerivedSde,
    dynamics,
    new_noise,
    one_state,
    square_root,
)
from itoforge.derivations.result import Step
from itoforge.files.errors import InputError
from itoforge.sde.generator import differential, generator, loadings
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import affine_state, own_coefficients
from itoforge.symbolic.domains.cases import nonzero, unsettled
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored, shortest
from itoforge.symbolic.polynomials import line
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, function


def sum_of_squares(model: Diffusion, n: sp.Expr | int, state: int = 0) -> DerivedSde:
    """The SDE of X₁² + … + Xₙ², for n independent copies of a state that share its start."""
    n, x = sp.S(n), model.states[state]
    if n.has(TIME, *model.states) or (n.is_number and not (n.is_Integer and n > 0)):
        raise InputError(
            f"there cannot be {text(n)} copies", "give a positive whole number, or a name"
        )
    drift, variance = own_coefficients(model, state)
    square, r = sp.Dummy(positive=True), model.fresh("r", "y", "z")
    own = (sp.expand(e).subs(x**2, square) for e in (generator(model, x**2), 4 * x**2 * variance))
    mean_part, noise_part = (line(e, square) if not e.has(x) else None for e in own)
    if not (mean_part and noise_part):
        raise NotDerivable(
            f"the drift and the variance rate of {x}^2 are not affine in it, as they would be if "
            f"the drift {text(drift)} were proportional to {x} and the noise constant"
        )
    total, spread = (
        shortest(slope) * r + shortest(n * level) for slope, level in (mean_part, noise_part)
    )
    driver = new_noise(model)
    i = sp.Symbol(str(model.fresh("i", "j")), integer=True)
    copy = function(str(x))(i)
    definition = sp.Sum(copy**2, (i, 1, n))
    each = differential(model, sp.expand(generator(model, x**2)), loadings(model, x**2))
    steps = [
        Step("By Itô's lemma, each copy has", function("d")(x**2), each),
        Step("Let", r, definition),
        Step("The drifts add up to", None, total),
        Step("The noises are independent, so their variance rates add up to", None, spread),
        Step(
            f"Divided by the root of this, their sum is a continuous martingale {driver} with "
            "quadratic variation t, which by Lévy's theorem is a Brownian motion."
        ),
    ]
    start, noise = n * model.starts[state] ** 2, square_root(model, spread, r)
    brought = [s for s in sp.ordered(n.free_symbols) if s not in model.parameters]
    own_model = replace(
        one_state(model, r, start, total, noise, driver),
        parameters=(*model.parameters, *brought),
        domain=model.domain.given(n > 0),
        bounds=((sp.S.Zero, sp.oo),),
    )
    return dynamics(model, own_model, "Sum of squares", steps, ((r, definition),))


def squared_components(model: Diffusion, state: int = 0) -> DerivedSde:
    """The Ornstein-Uhlenbeck process of which a square-root state is a sum of squared copies."""
    x = model.states[state]
    drift, variance = own_coefficients(model, state)
    form = affine_state(model, state)
    if not (form and form.is_square_root):
        raise NotDerivable(f"{x} is not a square-root process")
    slope, inflow, level = form.slope, form.inflow, form.loading
    count = factored(4 * inflow / level)
    if count.has(TIME) or (count.is_number and not (count.is_Integer and count > 0)):
        raise NotDerivable(f"the dimension {text(count)} of {x} is not a positive whole number")
    y, n = model.fresh("X", "Y", "U"), model.fresh("n", "m")
    start = sp.sqrt(model.starts[state] / count)
    root = square_root(model, level, y) / 2
    part = one_state(model, y, start, slope * y / 2, root, new_noise(model))
    part = replace(part, rate=None)
    summed = sum_of_squares(part, n)
    back = {n: count, summed.model.states[0]: x}
    for mine, theirs in ((summed.model.drift[0], drift), (summed.model.covariance[0, 0], variance)):
        if factored(sp.expand(mine.xreplace(back) - theirs)) != 0:
            raise NotDerivable(
                "the sum of squares that was found does not have the SDE of the state"
            )
    left, expr = function("d")(y), differential(part, part.drift[0], (root,))
    steps = (
        Step(f"Take {n} independent copies of", left, expr),
        *summed.steps,
        Step(f"This is the SDE of {x} if the dimension is a whole number:", n, count),
    )
    title = f"For a whole number {n}, a sum of {n} squared Ornstein-Uhlenbeck processes"
    needed = unsettled(model.domain, *nonzero(model.domain, level), *nonzero(model.domain, inflow))
    names = ((x, summed.abbreviations[0][1]), (n, count))
    return DerivedSde(title, left, expr, steps, needed, None, names, expr, model=part)
