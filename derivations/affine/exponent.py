"""A and B in closed form, by the structure of their Riccati equations.

Each B is constant, or solves a Riccati equation of its own, or belongs to a linear system. A is
then a sum of integrals. Other systems have no closed form, and are left to a numerical solver.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from itoforge.derivations.affine.jump_level import JumpLevel
from itoforge.derivations.affine.jump_shares import Share, shares
from itoforge.derivations.affine.riccati import RiccatiSystem
from itoforge.derivations.affine.scalar_riccati import Parts, ScalarRiccati
from itoforge.derivations.linear_odes.forcing import forcing_terms
from itoforge.derivations.linear_odes.integrals import bound_variables, integral
from itoforge.derivations.linear_odes.limits import area_in_unknowns
from itoforge.derivations.linear_odes.solve import Solution
from itoforge.derivations.linear_odes.substitution import confirm
from itoforge.derivations.linear_odes.system import Forms, Span, StateEquations
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import polynomial, power_product
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

END = sp.Dummy("T", real=True)  # results are in TIME and END, for callers to replace
_SPAN = Span(END, TIME, backward=True)
_AREA = sp.Dummy("area")
# Past these a closed form takes minutes to derive and to write, and a numerical solver is quicker.
_MOST_UNKNOWNS = 10
_MOST_LEVEL_TERMS = 44


class Exponent:
    """The solution of a Riccati system from B = `starts` and A = 0 at time END."""

    def __init__(self, model: Model, system: RiccatiSystem, starts: Sequence[sp.Expr]) -> None:
        self.model, self.system = model, system
        self.starts = dict(zip(system.unknowns, starts, strict=True))
        self._taken = (*model.names, *sp.Tuple(*starts).free_symbols, "T")
        self.constant = _constant_unknowns(system, self.starts)
        self.slopes = {
            b: slope.xreplace(self.constant)
            for b, slope in zip(system.unknowns, system.slopes, strict=True)
            if b not in self.constant
        }
        self.level = system.level.xreplace(self.constant)
        self._polynomial_level, moving = self._without_moving_jumps()
        self._require_small()
        self.quadratic = {b: found for b in self.slopes if (found := self._scalar(b))}
        self.linear = {b: s for b, s in self.slopes.items() if b not in self.quadratic}
        self._require_linear()
        # ∂B/∂T solves the linearised equations, from the slope of B at maturity.
        self._changes = {b: sp.Dummy(f"d{b}") for b in self.slopes}
        self._known: dict[sp.Symbol, Forms] = {}
        self._split_level()
        margins = [margin.xreplace(self.constant) for margin in system.margins]
        own = {b: self.starts[b] for b in self.slopes}
        self.jumps = JumpLevel(moving, margins, own, self._autonomous)

    @cached_property
    def blow_up(self) -> sp.Expr:
        """The time to maturity from which the expectation is infinite, for real arguments."""
        times = self.blow_ups
        return sp.Min(*times, evaluate=False) if len(times) > 1 else next(iter(times), sp.oo)

    @property
    def blow_ups(self) -> list[sp.Expr]:
        """The times at which a B is infinite, or leaves the strip of a jump's transform."""
        times = [y.blow_up for y in self.quadratic.values() if y.blow_up != sp.oo]
        return times + self.jumps.blow_ups

    def loading(self, b: sp.Symbol) -> Forms:
        """Return the solution for one B."""
        if b in self.quadratic:
            y = self.quadratic[b]
            beyond = sp.oo if self.model.domain.implies(y.h <= 0) else -sp.oo
            return y.forms(lambda parts: parts.value, beyond)
        return Forms(*[self.constant[b]] * 2) if b in self.constant else self._linear_value(b)

    def exponent(self, states: Sequence[sp.Expr]) -> Forms:
        """Return the exponent A − B·states."""
        expr, stable = self._rest_of_level
        for b, x in zip(self.system.unknowns, states, strict=True):
            if b in self.quadratic:
                share = self.quadratic[b].forms(partial(self._own_exponent, b, x), sp.oo)
                expr, stable = expr + share.expr, stable + share.stable
            elif x != 0:
                expr, stable = expr - self.loading(b).expr * x, stable - self.loading(b).stable * x
        return Forms(expr, stable)

    def short_exponent(self, level: sp.Expr) -> sp.Expr:
        """Return level − B·X(0), with each B that is not constant shown by its name."""
        pairs = zip(self.system.unknowns, self.model.starts, strict=True)
        return level - sp.Add(*(self.constant.get(b, b) * x for b, x in pairs))

    def short_level(self) -> sp.Expr:
        """Return A, written with the names of the B's wherever that is shorter."""
        own = (self._own_level(b, _named(y, b)) for b, y in self.quadratic.items())
        return self._steady_short + self._timed_area.expr + sp.Add(*own) + self._jump_area({})

    def forward(self, states: Sequence[sp.Expr]) -> tuple[sp.Expr, Forms]:
        """Return −∂/∂T of A − B·states: first with the names of the B's, then in full."""
        at = dict(zip(self.system.unknowns, states, strict=True))
        # The part of A whose integrand depends on time is differentiated under the integral.
        chain = sp.Add(*(self._timed.diff(b) * d for b, d in self._changes.items()))
        timed = self._area(-chain, -self._timed.xreplace({**self.starts, TIME: END}))
        short = timed.expr - self._steady
        expr, stable = (timed[k] - self._steady.xreplace(self._values(k)) for k in (0, 1))
        for share in self.jumps.shares:
            shown, forms = self._jump_forward(share)
            short, expr, stable = short + shown, expr + forms.expr, stable + forms.stable
        for b in self.slopes:
            own = -sp.Add(*(w * b**n for n, w in enumerate(self._own.get(b, ()), 1)))
            if b in self.quadratic:
                change = self.quadratic[b].forms(partial(_own_forward, b, at[b], own), -sp.oo)
                short += own + self.slopes[b] * at[b]
            else:
                change = Forms(*(form * at[b] for form in self._linear_value(self._changes[b])))
                short += change.expr
            expr, stable = expr + change.expr, stable + change.stable
        return short, Forms(expr, stable)

    def confirm(self) -> None:
        """Substitute A and every B back into the equations."""
        system = self.system
        solutions = {b: self.loading(b) for b in system.unknowns}
        solutions[_AREA] = self.exponent([sp.S.Zero] * len(system.unknowns))
        slopes = {**dict(zip(system.unknowns, system.slopes, strict=True)), _AREA: system.level}
        confirm(solutions, slopes, {**self.starts, _AREA: sp.S.Zero}, _SPAN)

    def _scalar(self, b: sp.Symbol) -> ScalarRiccati | None:
        slope = self.slopes[b]
        terms = polynomial(slope, [b]) or {}
        if (2,) not in terms or slope.has(TIME, *self.slopes.keys() - {b}):
            return None
        c, k, h = (sign * terms.get((n,), sp.S.Zero) for n, sign in enumerate((1, -1, -1)))
        return ScalarRiccati(c, k, h, self.starts[b], _SPAN.elapsed, self.model.domain)

    def _autonomous(self, b: sp.Symbol) -> ScalarRiccati | None:
        """Return the equation of a B that moves by itself, whether or not it is linear."""
        slope = self.slopes[b]
        if b in self.quadratic or slope.has(TIME, *self.slopes.keys() - {b}):
            return self.quadratic.get(b)
        c, k = slope.xreplace({b: sp.S.Zero}), -slope.diff(b)
        return ScalarRiccati(c, k, sp.S.Zero, self.starts[b], _SPAN.elapsed, self.model.domain)

    def _without_moving_jumps(self) -> tuple[sp.Expr, list[Share]]:
        """Return the part of A's integrand that is a polynomial, and the shares that are not."""
        for b, slope in self.slopes.items():
            if polynomial(slope, list(self.slopes)) is None:
                raise NotDerivable(
                    f"the Riccati equation d{b}/d(T - t) = {text(slope)} has no closed form: "
                    "it holds the transform of a jump whose intensity depends on a state"
                )
        unknowns, moving = list(self.system.unknowns), []
        level = self.system.continuous_level.xreplace(self.constant)
        for intensity, transform in self.system.jumps:
            for share in shares(intensity, transform, unknowns):
                if (known := share.at(self.constant)).transform.has(*self.slopes):
                    moving.append(known)
                else:
                    level += known.rate
        return level, moving

    def _require_small(self) -> None:
        terms = len(polynomial(self._polynomial_level, list(self.slopes)) or ())
        if len(self.slopes) > _MOST_UNKNOWNS or terms > _MOST_LEVEL_TERMS:
            raise NotDerivable(
                f"there are {len(self.slopes)} Riccati equations, and {terms} terms in that of A: "
                "too many for a closed form"
            )

    def _require_linear(self) -> None:
        edges = [(b, a) for b, slope in self.linear.items() for a in self.linear if slope.has(a)]
        for block in strongly_connected_components((list(self.linear), edges)):
            for b in block:
                slope = self.linear[b]
                is_nonlinear = any(slope.diff(a).has(*self.slopes) for a in block)
                if is_nonlinear or slope.has(*self.quadratic):
                    why = "a time-dependent coefficient" if slope.has(TIME) else "another unknown"
                    raise NotDerivable(
                        f"the Riccati equation d{b}/d(T - t) = {text(slope)} has no closed form: "
                        f"it is not linear and is driven by {why}"
                    )

    def _split_level(self) -> None:
        """Sort A's integrand: constant multiples of powers of a Riccati B; constant; the rest."""
        unknowns = list(self.slopes)
        self._own = {b: [sp.S.Zero, sp.S.Zero] for b in self.quadratic}
        self._steady = self._timed = sp.S.Zero
        for monomial, coefficient in (polynomial(self._polynomial_level, unknowns) or {}).items():
            product = power_product(monomial, unknowns)
            b, power = product.as_base_exp()
            steady, timed = sp.expand_mul(coefficient).as_independent(TIME, as_Add=True)
            steady = steady if timed != 0 else coefficient
            if isinstance(b, sp.Symbol) and b in self.quadratic:
                self._own[b][int(power) - 1] = steady
            elif product.has(*self.quadratic) or any(s.has(TIME) for s in self.linear.values()):
                timed = coefficient
            else:
                self._steady += steady * product
            self._timed += timed * product

    def _own_exponent(self, b: sp.Symbol, x: sp.Expr, parts: Parts) -> sp.Expr:
        return self._own_level(b, parts) - parts.value * x

    def _own_level(self, b: sp.Symbol, parts: Parts) -> sp.Expr:
        linear, square = self._own[b]
        return linear * parts.area + (square * parts.square_area if square != 0 else 0)

    @cached_property
    def _equations(self) -> StateEquations:
        changes = [self._changes[b] for b in self.linear]
        linearised = [
            sp.Add(*(slope.diff(a) * self._changes[a] for a in self.linear))
            for slope in self.linear.values()
        ]
        at_maturity = [slope.xreplace({**self.starts, TIME: END}) for slope in self.linear.values()]
        return StateEquations(
            (*self.linear, *changes),
            (*(self.starts[b] for b in self.linear), *at_maturity),
            (*self.linear.values(), *linearised),
        )

    def _solve(self, odes: StateEquations, variable: sp.Symbol) -> Forms:
        weights = polynomial(variable, odes.variables) or {}
        return Solution(odes.system(weights), _SPAN, self.model.domain, self._taken).forms(weights)

    def _linear_value(self, variable: sp.Symbol) -> Forms:
        if variable not in self._known:
            self._known[variable] = self._solve(self._equations, variable)
        return self._known[variable]

    def _values(self, form: int) -> dict[sp.Symbol, sp.Expr]:
        return {b: self.loading(b)[form] for b in self.slopes}

    def _area(self, integrand: sp.Expr, start: sp.Expr = sp.S.Zero) -> Forms:
        """Return start + ∫ₜᵀ integrand, for a polynomial in the B's and their slopes in T."""
        odes, domain = self._equations, self.model.domain
        terms = polynomial(integrand, odes.variables) or {}
        nonlinear = [*self.quadratic, *(self._changes[b] for b in self.quadratic)]
        if (
            not integrand.has(*nonlinear)
            and not sp.Tuple(*odes.drift).has(TIME)
            and all(forcing_terms(c) is not None for c in terms.values())
        ):
            variables, drift = (*odes.variables, _AREA), (*odes.drift, integrand)
            return self._solve(StateEquations(variables, (*odes.starts, start), drift), _AREA)
        values, areas = self._inputs(integrand), []
        for form in (0, 1):
            at = {v: forms[form] for v, forms in values.items()}
            parts = [term.xreplace(at) for term in sp.Add.make_args(integrand)]
            [s] = bound_variables(1, sp.Tuple(*parts), self._taken)
            each = (integral(f.xreplace({TIME: s}), s, _SPAN, domain, bool(form)) for f in parts)
            areas.append(start + sp.Add(*each))
        return Forms(*areas)

    def _inputs(self, integrand: sp.Expr) -> dict[sp.Symbol, Forms]:
        """Return the B's in an integrand, and their slopes in T."""
        values = {b: self.loading(b) for b in self.slopes if integrand.has(b)}
        for b, change in self._changes.items():
            if integrand.has(change) and b in self.quadratic:
                values[change] = self.quadratic[b].forms(lambda parts: parts.slope, -sp.oo)
            elif integrand.has(change):
                values[change] = self._linear_value(change)
        return values

    @cached_property
    def _steady_short(self) -> sp.Expr:
        named = area_in_unknowns(self._equations, self._steady, _SPAN.elapsed)
        return self._steady_area.expr if named is None else named

    @cached_property
    def _steady_area(self) -> Forms:
        return self._area(self._steady)

    @cached_property
    def _timed_area(self) -> Forms:
        return self._area(self._timed)

    @cached_property
    def _rest_of_level(self) -> Forms:
        expr = self._steady_short.xreplace(self._values(0)) + self._timed_area.expr
        stable = self._steady_area.stable + self._timed_area.stable + self.jumps.stable_closed_area
        for share in self.jumps.open:
            area = self._quadrature(share.stable_rate, 1)
            stable += self.jumps.inside(share, area, sp.oo)
        return Forms(expr + self._jump_area(self._values(0)), stable)

    def _jump_area(self, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        areas = (self._quadrature(share.rate, 0) for share in self.jumps.open)
        return self.jumps.closed_area(values) + sp.Add(*areas)

    def _jump_forward(self, share: Share) -> tuple[sp.Expr, Forms]:
        """Return −∂/∂T of the integral of a share, as `forward` does."""
        if sp.Tuple(share.rate, *self.linear.values()).has(TIME):
            chain = sp.Add(*(share.rate.diff(b) * d for b, d in self._changes.items()))
            last = share.rate.xreplace({**self.starts, TIME: END})
            expr, stable = (-last - self._quadrature(chain, form) for form in (0, 1))
            return expr, Forms(expr, self.jumps.inside(share, stable, -sp.oo))
        stable = self.jumps.inside(share, -share.stable_rate.xreplace(self._values(1)), -sp.oo)
        return -share.rate, Forms(-share.rate.xreplace(self._values(0)), stable)

    def _quadrature(self, integrand: sp.Expr, form: int) -> sp.Expr:
        """Return ∫ₜᵀ integrand, for any function of the B's and their slopes in T."""
        f = integrand.xreplace({v: forms[form] for v, forms in self._inputs(integrand).items()})
        [s] = bound_variables(1, f, self._taken)
        constant, varying = f.xreplace({TIME: s}).as_independent(s, as_Add=False)
        return constant * sp.Integral(varying, (s, TIME, END))


def _own_forward(b: sp.Symbol, x: sp.Expr, own: sp.Expr, parts: Parts) -> sp.Expr:
    return own.xreplace({b: parts.value}) + parts.slope * x


def _named(y: ScalarRiccati, b: sp.Symbol) -> Parts:
    return y.exact._replace(value=b, square_area=y.square_area(b, y.exact.area))


def _constant_unknowns(
    system: RiccatiSystem, starts: Mapping[sp.Symbol, sp.Expr]
) -> dict[sp.Symbol, sp.Expr]:
    """The largest set of B's whose slopes vanish while all of them keep their starting values."""
    slopes = dict(zip(system.unknowns, system.slopes, strict=True))
    constant = dict(starts)
    while moving := [b for b in constant if sp.expand(slopes[b].xreplace(constant)) != 0]:
        constant = {b: start for b, start in constant.items() if b not in moving}
    return constant
