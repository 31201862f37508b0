"""Expectations of polynomials and exponential-affine functions of processes, at any times."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations_with_replacement

import sympy as sp

from itoforge.derivations.moments import transient
from itoforge.derivations.moments.gaussian import normal_moment
from itoforge.sde.growth import FastGrowth, finite_moment_conditions
from itoforge.sde.structure import is_gaussian
from itoforge.symbolic.algebra.cases import Undecided, sign
from itoforge.symbolic.algebra.limits import substituted
from itoforge.symbolic.algebra.normal_form import NormalForm, reduced
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import polynomial, power_product
from itoforge.symbolic.symbols import TIME
from itoforge.verification.integrals import Formula
from itoforge.verification.language.blow_up import until_blow_up
from itoforge.verification.language.context import Context
from itoforge.verification.language.future import Future, placeholder
from itoforge.verification.language.paths import Paths, is_certain
from itoforge.verification.language.transforms import Transform, one_step

Linear = dict[sp.Expr, sp.Expr]  # the weight of each value of a process

_EARLY, _LATE = placeholder("s"), placeholder("u")


class Expectations:
    """Means and covariances given the time `origin`, of restricted and explicit expressions."""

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
                transient.expectation(model, sp.Add(*map(self._paths.process, atoms)))
                raise
        return self._exponential(expr)

    def covariance(self, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        a, b = self.linear(first), self.linear(second)
        if a is not None and b is not None:
            with suppress(FastGrowth):
                return self._bilinear(a, b)
        return self.mean(first * second) - self.mean(first) * self.mean(second)

    def unknown(self, expr: sp.Expr) -> list[sp.Expr]:
        """Return the values of processes in `expr` that lie after the origin."""
        atoms = self._paths.atoms(expr)
        if self._origin == 0:
            return atoms
        return [a for a in atoms if not self._context.precedes(a.args[0], self._origin)]

    def linear(self, expr: sp.Expr) -> Linear | None:
        """Return the weights of the unknown values, if `expr` is affine in them."""
        names = _named(self.unknown(expr))
        plain = expr.xreplace(names)
        weights = {atom: plain.diff(name) for atom, name in names.items()}
        return None if sp.Tuple(*weights.values()).has(*names.values()) else weights

    def is_normal(self, expr: sp.Expr) -> bool:
        """Whether `expr` is affine in processes that are jointly normal."""
        weights = self.linear(expr)
        return weights is not None and is_gaussian(self._future(list(weights)).model)

    def _future(self, atoms: Sequence[sp.Expr]) -> Future:
        return Future(self._paths, self._context, atoms, self._origin)

    def _bilinear(self, a: Linear, b: Linear) -> sp.Expr:
        return sp.Add(*(v * w * self._pair(x, y) for x, v in a.items() for y, w in b.items()))

    def _pair(self, x: sp.Expr, y: sp.Expr) -> sp.Expr:
        if not self._context.precedes(x.args[0], y.args[0]):
            x, y = y, x
        future, early, late = self._future([x, y]), x.args[0], y.args[0]
        first = _LATE if early == late else _EARLY
        found = transient.covariance(future.model, first, _LATE, future.index(x), future.index(y))
        return future.value(found, {_EARLY: early, _LATE: late})

    def _moment(self, atoms: list[sp.Expr], powers: tuple[int, ...]) -> sp.Expr:
        """Return the mean of a monomial by the tower property, from the latest time back."""
        used = {atom: n for atom, n in zip(atoms, powers, strict=True) if n}
        if not used:
            return sp.S.One
        *earlier, late = self._paths.times(used, self._context)
        last = {atom: n for atom, n in used.items() if atom.args == (late,)}
        future = self._future(list(last))
        monomial = power_product(tuple(last.values()), list(map(self._paths.process, last)))
        if not earlier:
            return future.value(transient.expectation(future.model, monomial), {TIME: late})
        found = transient.conditional_expectation(future.model, monomial, _EARLY, _LATE)
        then = {x: self._paths.at(x, earlier[-1]) for x in future.model.states}
        carried = future.value(found, {_EARLY: earlier[-1], _LATE: late}).xreplace(then)
        return self.mean(carried * sp.Mul(*(a**n for a, n in used.items() if a not in last)))

    def _exponential(self, expr: sp.Expr) -> sp.Expr:
        """Return the mean of a sum of terms P·exp(X), with P a monomial and X linear."""
        # Only what lies ahead is rewritten: the values before the origin are constants.
        ahead = {
            atom: self._paths.in_logarithms(atom, self._origin, self._context)
            for atom in self.unknown(expr)
        }
        expr = expr.xreplace(ahead)
        names = _named(self.unknown(expr))
        back, terms = {name: atom for atom, name in names.items()}, []
        parts = NormalForm(self._context.domain).parts(expr.xreplace(names), back)
        for weight, varying in list(parts):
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
            mean = self._tilted(factor, weights) if weights else self.mean(factor)
            if mean is sp.oo and not (self._paths.is_random(weight) or weight.has(sp.I)):
                direction = sign(weight, self._context.domain)
                terms.append(direction * mean if direction else sp.S.Zero)
            else:
                terms.append(weight * mean)
        total = sp.Add(*terms)
        unbounded = (term for term in terms if term.has(sp.oo, -sp.oo))
        if sum(sp.oo in sp.Mul.make_args(abs(term)) for term in unbounded) > 1:
            raise Undecided("several terms of an expectation are infinite")
        if self._origin != 0 and not total.has(sp.oo, -sp.oo, sp.Piecewise):
            return reduced(total, self._context.domain)  # the logarithms at the origin cancel
        return total

    def _tilted(self, factor: sp.Expr, weights: Linear) -> sp.Expr:
        """Return E[factor·exp(Σ weight·value)]."""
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
        logarithm, horizons = self._log_transform(weights)
        model = self._paths.model(weights, self._context)
        guarded = until_blow_up(
            logarithm, horizons, model, self._origin, self._context, weights.values()
        )
        if not names:
            return sp.exp(guarded)
        if guarded != logarithm:
            raise Undecided("an exponential moment may be infinite")
        # A factor comes from differentiating by a further weight on its value.
        nudged = {a: weights.get(a, sp.S.Zero) + names.get(a, 0) for a in {**weights, **names}}
        value = sp.exp(self._log_transform(nudged)[0])
        for atom, n in factor.as_powers_dict().items():
            value = value.diff(names[atom], n)
        return substituted(value, dict.fromkeys(names.values(), sp.S.Zero), self._context.domain)

    def _log_transform(self, weights: Linear) -> Transform:
        """Return log E[exp(Σ weight·value)] in an affine model, by the tower property."""
        if not weights:
            return sp.S.Zero, ()
        *earlier, late = self._paths.times(weights, self._context)
        last = [atom for atom in weights if atom.args == (late,)]
        future = Future(self._paths, self._context, last, earlier[-1] if earlier else self._origin)
        step, horizons = one_step(future, {self._paths.process(a): weights[a] for a in last}, late)
        if not earlier:
            return step, horizons
        exponent = step + sp.Add(*(w * a for a, w in weights.items() if a.args != (late,)))
        carried = self.linear(exponent)
        assert carried is not None
        rest = exponent.xreplace(dict.fromkeys(carried, sp.S.Zero))
        carried = {a: w for a, w in carried.items() if reduced(w, self._context.domain) != 0}
        before, others = self._log_transform(carried)
        return rest + before, (*horizons, *others)


def without_certainties(expr: Formula, paths: Paths, context: Context) -> Formula:
    """Replace each process that no noise reaches by its solution, if that is known."""
    solved = {}
    for atom in paths.atoms(expr):
        if is_certain(paths.model([atom], context)):
            with suppress(NotDerivable):
                solved[atom] = Expectations(paths, context).mean(paths.restricted(atom, context))
    return expr.xreplace(solved)


def _named(atoms: Sequence[sp.Expr]) -> dict[sp.Expr, sp.Symbol]:
    return {atom: sp.Dummy("x", real=True) for atom in atoms}
