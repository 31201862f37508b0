"""The SDE of a function of the states, written in terms of that function alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.pathwise.ito import ito
from itoforge.derivations.result import Derived, Step
from itoforge.sde.caching import cached
from itoforge.sde.generator import differential, generator, loadings
from itoforge.sde.model import Diffusion
from itoforge.sde.wellposed import with_implied_domain
from itoforge.symbolic.domains.cases import unsettled
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.factoring import factored, shortest
from itoforge.symbolic.polynomials import line, polynomial, power_terms
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import function


@dataclass(frozen=True, kw_only=True, repr=False)
class DerivedSde(Derived):
    """An SDE that was derived, and the one-state model that it defines."""

    model: Diffusion


Dynamics = DerivedSde  # the name in stored pickles


@cached(maxsize=128)
def transformed(model: Diffusion, f: sp.Expr, name: str = "") -> DerivedSde:
    """The SDE of y = f(t, states), if its drift and variance rate are functions of t and y."""
    y = model.fresh(*filter(None, (name, "y", "z", "u")))
    if not f.has(*model.states):
        raise NotDerivable(f"{text(f)} does not depend on the states")
    rewrite = _Rewriter(model, f, y)
    exposures = sp.Matrix(loadings(model, f))
    variance = (exposures.T * model.correlation * exposures)[0]
    drift, own_variance = rewrite(generator(model, f)), rewrite(variance)
    if drift is None or own_variance is None:
        part = "drift" if drift is None else "variance rate"
        raise NotDerivable(f"the {part} of {text(f)} is not shown to be a function of it alone")
    steps = [Step("Let", y, f), ito(model, f).steps[-1]]
    if polynomial(f, model.states) is None:
        steps.append(Step(f"This holds as long as the states stay where {text(f)} is smooth."))
    used = [k for k, exposure in enumerate(exposures) if exposure != 0]
    noise = rewrite(exposures[used[0]]) if len(used) == 1 else None
    if noise is None:
        noise, driver = square_root(model, own_variance, y), new_noise(model)
        words = (
            f"The noises have this variance rate, so by Lévy's theorem they act as one, d{driver}"
        )
        steps.append(Step(words, None, own_variance))
    else:
        driver = model.noises[used[0]]
    premium = rewrite(exposures.dot(sp.Matrix(model.risk)))
    rate = None if model.rate is None or premium is None else rewrite(model.rate)
    price = shortest(sp.powsimp(premium / noise)) if premium and noise != 0 else sp.S.Zero
    own = one_state(model, y, model.at_start(f), drift, noise, driver)
    own = with_implied_domain(replace(own, rate=rate, risk=(price,))).as_diffusion()
    return dynamics(model, own, f"Dynamics of {text(f)}", steps, ((y, f),))


def one_state(
    model: Diffusion, y: sp.Symbol, start: sp.Expr, drift: sp.Expr, noise: sp.Expr, driver: str
) -> Diffusion:
    """The model dy = drift dt + noise d(driver), on the parameters of `model`."""
    return replace(
        model,
        states=(y,),
        starts=(start,),
        noises=(driver,),
        drift=(drift,),
        diffusion=sp.ImmutableMatrix([[noise]]),
        correlation=sp.ImmutableMatrix([[1]]),
        rate=y,
        asset=None,
        asset_name="",
        has_rate_line=False,
        risk=(sp.S.Zero,),
        bounds=((-sp.oo, sp.oo),),
        source="",
    )


def dynamics(
    old: Diffusion,
    new: Diffusion,
    title: str,
    steps: list[Step],
    names: tuple[tuple[sp.Expr, sp.Expr], ...],
) -> DerivedSde:
    """The SDE of `new` as a result, with a long-run level named if its formula is long."""
    (y,), (drift,), noise = new.states, new.drift, new.diffusion[0, 0]
    short = drift
    straight = line(drift, y)
    if straight and straight[0].could_extract_minus_sign() and straight[1] != 0:
        level = sp.Add(*(shortest(-term / straight[0]) for term in sp.Add.make_args(straight[1])))
        level = min(level, sp.collect(sp.expand(level), old.parameters, factored), key=sp.count_ops)
        if not sp.denom(sp.together(level)).free_symbols:
            drift = short = -straight[0] * (level - y)
            if level.is_Add:
                names = (*names, (old.fresh(f"{y}_bar"), level))
                short = -straight[0] * (names[-1][0] - y)
    left = function("d")(y)
    expr, shown = (differential(new, mu, (noise,)) for mu in (drift, short))
    steps = [*steps, Step(f"In terms of {y} alone", left, expr)]
    needed, new = unsettled(old.domain, *new.domain.conditions), replace(new, drift=(drift,))
    return DerivedSde(title, left, expr, tuple(steps), needed, None, names, shown, model=new)


def new_noise(model: Diffusion) -> str:
    """A name for one more Brownian motion."""
    taken = {*model.noises, *map(str, (*model.states, *model.parameters))}
    names = ("W", "B", "Z", *(f"W{n}" for n in range(len(taken) + 1)))
    return next(name for name in names if name not in taken)


def square_root(model: Diffusion, variance: sp.Expr, y: sp.Symbol) -> sp.Expr:
    """A root of a variance rate. Its sign is free, so squares come out with no absolute value."""
    outside, inside = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(factored(variance)):
        base, power = factor.as_base_exp()
        if power.is_even or (not power.is_Integer and model.domain.given(y > 0).implies(base > 0)):
            outside *= base ** (power / 2)
        elif factor.is_positive:
            outside *= sp.sqrt(factor)
        else:
            inside *= factor
    return outside * sp.sqrt(inside)


class _Rewriter:
    """Writes functions of the states as functions of y = f, by solving for one of the states."""

    def __init__(self, model: Diffusion, f: sp.Expr, y: sp.Symbol) -> None:
        self._model, self._f, self._y = model, f, y
        is_positive = model.state_domain.implies(f >= 0)
        self._signed = sp.Dummy(str(y), positive=True) if is_positive else y
        self._inverses = [
            (x, roots)
            for x, (lower, _) in reversed(list(zip(model.states, model.bounds, strict=True)))
            if f.has(x) and (roots := list(_solved(f, self._signed, x, lower.is_nonnegative)))
        ]

    def __call__(self, expr: sp.Expr) -> sp.Expr | None:
        if not expr.has(*self._model.states):
            return shortest(expr)
        for x, roots in self._inverses:
            forms = {self._tidied(expr.xreplace({x: root})) for root in roots}
            if len(forms) == 1 and not (form := forms.pop()).has(*self._model.states):
                return form if self._substitutes_back(form, expr) else None
        return None

    def _tidied(self, expr: sp.Expr) -> sp.Expr:
        y, model = self._signed, self._model
        expr = model.state_domain.simplify(sp.expand_log(expr))
        if expr.has(*model.states):
            terms_in_states = polynomial(expr, model.states)
            if terms_in_states is None:
                expr = factored(sp.powsimp(sp.expand(expr)))
            elif all(factored(c) == 0 for m, c in terms_in_states.items() if any(m)):
                expr = terms_in_states.get((0,) * len(model.states), sp.S.Zero)
            else:
                return expr
        terms = power_terms(expr, y)
        if terms is not None and (y.is_positive or all(k.is_Integer for k in terms)):
            expr = sp.Add(*(shortest(sp.powsimp(sp.expand(c))) * y**k for k, c in terms.items()))
        return shortest(expr.xreplace({y: self._y}))

    def _substitutes_back(self, form: sp.Expr, expr: sp.Expr) -> bool:
        back = form.xreplace({self._y: self._f})
        parts = sp.Tuple(back, expr, self._f)
        functions = {call.func: lambda *at: 1 + sum(at) ** 2 for call in parts.atoms(AppliedUndef)}
        for point in self._model.state_domain.sample(parts.free_symbols, 4):
            try:
                mine, theirs, y = (evaluate(part, {**point, **functions}, 40) for part in parts)
            except ZeroDivisionError:
                continue
            if mp.im(theirs) == mp.im(y) == 0 and not mp.almosteq(mine, theirs, 1e-13, 1e-13):
                return False
        return True


def _solved(
    f: sp.Expr, value: sp.Expr, x: sp.Symbol, is_positive: bool | None
) -> Iterator[sp.Expr]:
    """Every x with f = value, found by undoing one operation at a time; none if that fails."""
    straight = line(f, x)
    if straight:
        if straight[0] != 0:
            yield (value - straight[1]) / straight[0]
    elif f.is_Add or f.is_Mul:
        constant, varying = f.as_independent(x, as_Add=f.is_Add)
        if varying != f:
            undone = value - constant if f.is_Add else value / constant
            yield from _solved(varying, undone, x, is_positive)
        elif f.is_Mul and all(part.as_base_exp()[0] == x for part in f.args):
            yield value ** (1 / sp.Add(*(part.as_base_exp()[1] for part in f.args)))
    elif f.is_Pow and not f.exp.has(x):
        root = value ** (1 / f.exp)
        has_two_signs = f.exp.is_even and not (is_positive and f.base == x)
        for signed in (root, -root) if has_two_signs else (root,):
            yield from _solved(f.base, signed, x, is_positive)
    elif isinstance(f, sp.exp | sp.log):
        inverse = sp.log if isinstance(f, sp.exp) else sp.exp
        yield from _solved(f.args[0], inverse(value), x, is_positive)
