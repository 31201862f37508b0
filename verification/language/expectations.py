"""Expectations of polynomials and exponential-affine functions of processes, at any times."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations_with_replacement

import sympy as sp

from itoforge.derivations import moments
from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.gaussian import is_gaussian, normal_moment
from itoforge.derivations.growth import FastGrowth, finite_moment_conditions
from itoforge.derivations.polynomials import polynomial, power_product
from itoforge.derivations.symbols import TIME
from itoforge.derivations.transform import log_transform
from itoforge.verification.algebra.cases import Undecided
from itoforge.verification.algebra.limits import substituted
from itoforge.verification.algebra.normal_form import NormalForm, reduced
from itoforge.verification.language.context import HELD, Context
from itoforge.verification.language.future import Future, placeholder
from itoforge.verification.language.paths import Paths

Linear = dict[sp.Expr, sp.Expr]  # the weight of each value of a process

_EARLY, _LATE = placeholder("s"), placeholder("u")


class Expectations:
    """Given all that is known at the time `origin`. Arguments are restricted and explicit."""

    def __init__(self, paths: Paths, context: Context, origin: sp.Expr = sp.S.Zero) -> None:
        self._paths, self._context, self._origin = paths, context, origin

    def mean(self, expr: sp.Expr) -> sp.Expr:
        atoms = self.unknown(expr)
        if not atoms:
            return expr
        names = _named(atoms)
        terms = polynomial(expr.xreplace(names), list(names.values()))
        try:
            if terms is not None:
                finite_moment_conditions(model := self._future(atoms).model, model.states)
                return sp.Add(*(c * self._moment(atoms, m) for m, c in terms.items()))
        except FastGrowth:
            if self._paths.in_logarithms(expr, self._origin, self._context) == expr:
                # The derivation's own refusal shows the equation that is open or unsafe.
                moments.expectation(model, sp.Add(*map(self._paths.process, atoms)))
                raise
        return self._exponential(expr)

    def covariance(self, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        a, b = self.linear(first), self.linear(second)
        if a is not None and b is not None:
            try:
                return self._bilinear(a, b)
            except FastGrowth:
                pass
        return self.mean(first * second) - self.mean(first) * self.mean(second)

    def unknown(self, expr: sp.Expr) -> list[sp.Expr]:
        """The values in `expr` that lie after the origin."""
        atoms = self._paths.atoms(expr)
        if self._origin == 0:
            return atoms
        return [a for a in atoms if not self._context.precedes(a.args[0], self._origin)]

    def linear(self, expr: sp.Expr) -> Linear | None:
        """The weights of the unknown values, if `expr` is affine in them."""
        names = _named(self.unknown(expr))
        plain = expr.xreplace(names)
        weights = {atom: plain.diff(name) for atom, name in names.items()}
        return None if sp.Tuple(*weights.values()).has(*names.values()) else weights

    def is_normal(self, expr: sp.Expr) -> bool:
        """Whether `expr` is affine in processes that are jointly normal."""
        weights = self.linear(expr)
        if weights is None:
            return False
        model = self._future(list(weights)).model
        return is_gaussian(model, sp.Add(*model.states))

    def _future(self, atoms: Sequence[sp.Expr]) -> Future:
        return Future(self._paths, self._context, atoms, self._origin)

    def _bilinear(self, a: Linear, b: Linear) -> sp.Expr:
        return sp.Add(*(v * w * self._pair(x, y) for x, v in a.items() for y, w in b.items()))

    def _pair(self, x: sp.Expr, y: sp.Expr) -> sp.Expr:
        if not self._context.precedes(x.args[0], y.args[0]):
            x, y = y, x
        future, early, late = self._future([x, y]), x.args[0], y.args[0]
        found = moments.covariance(
            future.model,
            _LATE if early == late else _EARLY,
            _LATE,
            future.index(x),
            future.index(y),
        )
        return future.value(found, {_EARLY: early, _LATE: late})

    def _moment(self, atoms: list[sp.Expr], powers: tuple[int, ...]) -> sp.Expr:
        """By the tower property, from the latest time back."""
        used = {atom: n for atom, n in zip(atoms, powers, strict=True) if n}
        if not used:
            return sp.S.One
        *earlier, late = self._paths.times(used, self._context)
        last = {atom: n for atom, n in used.items() if atom.args == (late,)}
        future = self._future(list(last))
        monomial = power_product(tuple(last.values()), list(map(self._paths.process, last)))
        if not earlier:
            return future.value(moments.expectation(future.model, monomial), {TIME: late})
        found = moments.conditional_expectation(future.model, monomial, _EARLY, _LATE)
        then = {x: self._paths.at(x, earlier[-1]) for x in future.model.states}
        carried = future.value(found, {_EARLY: earlier[-1], _LATE: late}).xreplace(then)
        return self.mean(carried * sp.Mul(*(a**n for a, n in used.items() if a not in last)))

    def _exponential(self, expr: sp.Expr) -> sp.Expr:
        """A sum of terms P·exp(X), with P a monomial and X linear."""
        # Only what lies ahead is rewritten: the values before the origin are constants.
        ahead = {
            atom: self._paths.in_logarithms(atom, self._origin, self._context)
            for atom in self.unknown(expr)
        }
        expr = expr.xreplace(ahead)
        names = _named(self.unknown(expr))
        back, terms = {name: atom for atom, name in names.items()}, []
        for weight, varying in list(
            NormalForm(self._context.domain).parts(expr.xreplace(names), back)
        ):
            factors = sp.Mul.make_args(varying)
            exponent = sp.Add(*(f.exp for f in factors if isinstance(f, sp.exp))).xreplace(back)
            plain = sp.Mul(*(f for f in factors if not isinstance(f, sp.exp)))
            weights = self.linear(exponent)
            if weights is None or polynomial(plain, list(back)) is None:
                raise Undecided(
                    "an expectation is derived only of polynomials and exponentials of affine "
                    "functions of the states"
                )
            factor = plain.xreplace(back)
            terms.append(weight * (self._tilted(factor, weights) if weights else self.mean(factor)))
        total = sp.Add(*terms)
        if total.has(sp.oo, -sp.oo) and len([t for t in terms if t.has(sp.oo, -sp.oo)]) > 1:
            raise Undecided("several terms of an expectation are infinite")
        if self._origin != 0 and not total.has(sp.oo, -sp.oo):
            return reduced(total, self._context.domain)  # the logarithms at the origin cancel
        return total

    def _tilted(self, factor: sp.Expr, weights: Linear) -> sp.Expr:
        """E[factor·exp(Σ weight·value)]."""
        exponent = sp.Add(*(w * atom for atom, w in weights.items()))
        names = _named(self.unknown(factor))
        if self.is_normal(sp.Add(*weights, *names)):
            # Weighting by exp(X) moves each normal variable by its covariance with X.
            means = {
                n: self.mean(a) + self._bilinear({a: sp.S.One}, weights) for a, n in names.items()
            }
            spread = {}
            for a, b in combinations_with_replacement(names, 2):
                spread[names[a], names[b]] = spread[names[b], names[a]] = self._pair(a, b)
            moment = normal_moment(factor.xreplace(names), means, spread) if names else 1
            return moment * sp.exp(self.mean(exponent) + self._bilinear(weights, weights) / 2)
        if not names:
            return sp.exp(self._log_transform(weights, {}), evaluate=False).doit(deep=False)
        nudged = {a: weights.get(a, 0) + names.get(a, 0) for a in {**weights, **names}}
        at_rest = dict.fromkeys(names.values(), sp.S.Zero)
        value = sp.exp(self._log_transform(nudged, at_rest))
        if value is sp.oo:
            raise Undecided("an exponential moment is infinite")
        for atom, n in factor.as_powers_dict().items():
            value = value.diff(names[atom], n)
        return substituted(value, at_rest, self._context.domain)

    def _log_transform(self, weights: Linear, at_rest: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        """log E[exp(Σ weight·value)], in an affine model, by the tower property."""
        if not weights:
            return sp.S.Zero
        *earlier, late = self._paths.times(weights, self._context)
        last = {a: w for a, w in weights.items() if a.args == (late,)}
        since = earlier[-1] if earlier else self._origin
        future = Future(self._paths, self._context, list(last), since)
        step = _one_step(
            future, {self._paths.process(a): w for a, w in last.items()}, late, at_rest
        )
        if step is sp.oo or not earlier:
            return step
        exponent = step + sp.Add(*(w * a for a, w in weights.items() if a not in last))
        carried = self.linear(exponent)
        assert carried is not None
        rest = exponent.xreplace(dict.fromkeys(carried, sp.S.Zero))
        carried = {a: w for a, w in carried.items() if reduced(w, self._context.domain) != 0}
        return rest + self._log_transform(carried, at_rest)


def without_certainties(expr: sp.Expr, paths: Paths, context: Context) -> sp.Expr:
    """`expr` with each process that no noise reaches replaced by its solution, if that is known."""
    solved = {}
    for atom in paths.atoms(expr):
        if not any(paths.model([atom], context).diffusion):
            with suppress(NotDerivable):
                solved[atom] = Expectations(paths, context).mean(paths.restricted(atom, context))
    return expr.xreplace(solved)


def _one_step(
    future: Future, weights: Linear, time: sp.Expr, at_rest: dict[sp.Symbol, sp.Expr]
) -> sp.Expr:
    """The logarithm of a transform at one time, which is infinite past a blow-up."""
    model = future.model
    weights = {x: w.xreplace({TIME: HELD}) for x, w in weights.items()}
    needed = sp.Tuple(*model.drift, model.diffusion)
    areas = [
        i for i, x in enumerate(model.states) if not (needed.has(x) or any(model.diffusion.row(i)))
    ]
    kept = [i for i in range(len(model.states)) if i not in areas]
    accrued = [(weights[model.states[i]], model.drift[i], model.starts[i]) for i in areas]
    mu, integrand = sp.S.One, sp.Add(*(-w * rate for w, rate, _ in accrued))
    if len(accrued) == 1:
        mu, integrand = -accrued[0][0], accrued[0][1]
    known = sp.Tuple(*weights.values()).free_symbols | {*model.parameters}
    facts = (
        c.xreplace({TIME: HELD}) for c in future.context.domain.conditions if isinstance(c, sp.Rel)
    )
    model = replace(
        model,
        states=tuple(model.states[i] for i in kept),
        starts=tuple(model.starts[i] for i in kept),
        drift=tuple(model.drift[i] for i in kept),
        diffusion=model.diffusion.extract(kept, list(range(len(model.noises)))),
        bounds=tuple(model.bounds[i] for i in kept),
        domain=model.domain.given(*(c for c in facts if c.free_symbols <= known)),
    )
    try:
        found = log_transform(
            model, [-weights.get(x, sp.S.Zero) for x in model.states], mu, integrand
        )
    except NotDerivable as reason:
        raise Undecided(f"the transform has no closed form: {reason}") from None
    conditions = tuple(c.xreplace(at_rest) for c in found.conditions)
    if model.is_time_homogeneous and not integrand.has(TIME):
        moved = (future.paths.bare(future.moved(c, {TIME: time})) for c in conditions)
        if not all(map(future.context.decides, moved)):
            return sp.oo
    so_far = sp.Add(*(w * start for w, _, start in accrued))
    return future.value(
        replace(found, expr=found.expr + so_far, conditions=conditions), {TIME: time}
    )


def _named(atoms: Sequence[sp.Expr]) -> dict[sp.Expr, sp.Symbol]:
    return {atom: sp.Dummy("x", real=True) for atom in atoms}
