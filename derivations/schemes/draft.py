"""A step in the making, with what all schemes share: truncation, averages, noise and the rate."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.schemes.recipe import (
    MIDDLE,
    STEP,
    Assignment,
    Call,
    Maximum,
    Minimum,
    OfTime,
    Orders,
    Scheme,
)
from itoforge.sde.model import Diffusion
from itoforge.symbolic.symbols import TIME

Values = Mapping[sp.Symbol, sp.Expr]  # something for each state


def working_bounds(model: Diffusion) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    """The model's bounds, lifted at the parameter values that remove their cause.

    r^γ keeps r from going negative, unless γ = 0. A drift of a/x keeps a positive x so, if a > 0.
    """
    coefficients = sp.Tuple(*model.drift, *model.diffusion)
    found = []
    for i, (state, (lower, upper)) in enumerate(zip(model.states, model.bounds, strict=True)):
        powers = [p for p in sp.ordered(coefficients.atoms(sp.Pow)) if p.base.has(state)]
        exponents = [p.exp for p in powers if not p.exp.is_integer]
        is_fixed = any(
            e.has(TIME, *model.states) or model.domain.implies(sp.Ne(e, 0)) for e in exponents
        )
        if exponents and not is_fixed and not any(f.has(state) for f in coefficients.atoms(sp.log)):
            kept = sp.Or(*(sp.Ne(e, 0) for e in exponents))
            lower, upper = (
                end if end.is_infinite else sp.Piecewise((end, kept), (far, True))
                for end, far in ((lower, -sp.oo), (upper, sp.oo))
            )
        if lower is -sp.oo and (pole := _pole_strength(model, i)) is not None:
            lower = sp.Piecewise((0, sp.And(model.starts[i] > 0, pole > 0)), (lower, True))
        found.append((lower, upper))
    return tuple(found)


def _pole_strength(model: Diffusion, index: int) -> sp.Expr | None:
    """The constant a of the steepest term a/xⁿ in a state's own drift."""
    state, strengths = model.states[index], dict[int, sp.Expr]()
    for term in sp.Add.make_args(sp.expand_mul(model.drift[index])):
        strength, exponent = term.as_coeff_exponent(state)
        if exponent.is_Integer and exponent < 0:
            strengths[int(exponent)] = strengths.get(int(exponent), 0) + strength
    if strengths and (steepest := strengths[min(strengths)]).free_symbols <= {*model.parameters}:
        return steepest
    return None


class Draft:
    """Collects the assignments of one step."""

    def __init__(self, model: Diffusion) -> None:
        self.model = model
        self.assignments: list[Assignment] = []
        self.bounds = dict(zip(model.states, working_bounds(model), strict=True))
        self._held: dict[sp.Expr, sp.Expr] = {}
        self._averages: dict[sp.Expr, sp.Expr] = {}

    def let(self, name: str, value: sp.Expr | Call) -> sp.Expr:
        """A variable for the value, or the value itself if it is no longer than a name."""
        if isinstance(value, sp.Basic) and value.is_Atom:
            return value
        variable = sp.Dummy(name, real=True)
        self.assignments.append(Assignment(variable, value))
        return variable

    def assign(self, variable: sp.Symbol, call: Call) -> None:
        self.assignments.append(Assignment(variable, call))

    def unpack(self, names: list[str], call: Call) -> tuple[sp.Symbol, ...]:
        variables = tuple(sp.Dummy(name, real=True) for name in names)
        self.assignments.append(Assignment(variables, call))
        return variables

    def label(self, state: sp.Symbol, word: str) -> str:
        """`word`, with the state's name if there are several."""
        return word if len(self.model.states) == 1 else f"{state}_{word}"

    def let_for(self, state: sp.Symbol, word: str, value: sp.Expr | Call) -> sp.Expr:
        return self.let(self.label(state, word), value)

    def held(self, state: sp.Symbol, value: sp.Expr | None = None) -> sp.Expr:
        """The state, or a later value of it, moved to the nearest point within its bounds."""
        value = state if value is None else value
        if value not in self._held:
            (lower, upper), inside = self.bounds[state], value
            inside = inside if lower is -sp.oo else Maximum(inside, lower)
            inside = inside if upper is sp.oo else Minimum(inside, upper)
            self._held[value] = self.let(f"{getattr(value, 'name', state)}_held", inside)
        return self._held[value]

    def take_as_inside(self, value: sp.Expr) -> None:
        """Note that the scheme keeps this value within its bounds by itself."""
        self._held[value] = value

    def frozen(self, expr: sp.Expr, at: Values | None = None) -> sp.Expr:
        """A coefficient for this step: at the held states, or at the values that `at` gives.

        A function of time is replaced by its mean over the step, which misses no brief feature,
        and time itself by the middle of the step. What stands under a root is kept from going
        negative by rounding or by overshooting.
        """
        expr = expr.replace(self._may_fail, lambda p: sp.Pow(Maximum(p.base, 0), p.exp))
        values = {x: (at or {}).get(x) for x in self.model.states if expr.has(x)}
        values = {x: self.held(x) if value is None else value for x, value in values.items()}
        for function in sp.ordered(expr.atoms(AppliedUndef)):
            if function not in self._averages:
                average = Call("average", (OfTime(function),))
                self._averages[function] = self.let(f"{function.func}_mean", average)
        return expr.xreplace({**self._averages, **values, TIME: MIDDLE})

    def normals(self) -> tuple[sp.Symbol, ...]:
        """A standard normal for each noise, with the model's correlations."""
        noises, correlation = self.model.noises, self.model.correlation
        if not noises:
            return ()
        arguments: list[sp.Basic | tuple[tuple[sp.Expr, ...], ...]] = [sp.S(len(noises))]
        if not correlation.is_diagonal():
            arguments.append(tuple(tuple(map(self.frozen, row)) for row in correlation.tolist()))
        names = ["z"] if len(noises) == 1 else [f"z{k + 1}" for k in range(len(noises))]
        return self.unpack(names, Call("normals", tuple(arguments)))

    def area(self, rate: sp.Expr, following: Values, areas: Values | None = None) -> sp.Expr:
        """The integral of `rate` over the step, by trapezoids, or from the states' own `areas`."""
        total = sp.S.Zero
        for state, area in (areas or {}).items():
            if not (weight := rate.diff(state)).has(*self.model.states):
                total, rate = total + self.frozen(weight) * area, rate.xreplace({state: sp.S.Zero})
        level, moving = rate.as_independent(*self.model.states, as_Add=True)
        total += STEP * self.frozen(level)
        if moving != 0:
            ends = {x: self.held(x, following[x]) for x in self.model.states if moving.has(x)}
            total += sp.Mul(STEP / 2, self.frozen(moving) + self.frozen(moving, ends))
        return total

    def scheme(
        self, name: str, summary: str, orders: Orders, states: Values, areas: Values | None = None
    ) -> Scheme:
        """Finish the step with these next states, and with the integral of any short rate."""
        results = [states[x] for x in self.model.states]
        if self.model.rate is not None:
            results.append(self.let("area", self.area(self.model.rate, states, areas)))
        return Scheme(name, summary, orders, tuple(self.assignments), tuple(results))

    def _may_fail(self, expr: sp.Basic) -> bool:
        if not expr.is_Pow or expr.exp.is_integer or not expr.base.has(*self.model.states):
            return False
        moving = expr.base.as_independent(*self.model.states, as_Add=False)[1]
        signed = {x for i, x in enumerate(self.model.states) if 0 in self.model.bounds[i]}
        return not (expr.base.is_nonnegative or signed.issuperset(sp.Mul.make_args(moving)))
