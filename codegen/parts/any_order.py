"""Formulas for a moment whose order is known only at run time."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import sympy as sp

from itoforge.codegen.parts.jump_tables import coefficients, jump_table, laid_out
from itoforge.codegen.python.formula import Call
from itoforge.codegen.python.methods import Methods, Written
from itoforge.codegen.python.names import Input
from itoforge.derivations.affine.transform import transform
from itoforge.derivations.branches import explained
from itoforge.derivations.moments import stationary, transient
from itoforge.derivations.moments.equations import raw_flow
from itoforge.derivations.moments.small_jumps import for_small_jumps
from itoforge.sde.affine import log_model, proportional_states
from itoforge.sde.generator import derivative_coefficients, generator
from itoforge.sde.jumps import Jump
from itoforge.sde.structure import driving_states, is_gaussian
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import polynomial
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

Powers = tuple[int, ...]


class AnyOrder:
    """Writes the generator of each state once, for its moments and for their limits."""

    def __init__(self, methods: Methods) -> None:
        self._methods = methods
        self._formulas = methods.formulas
        self._model = methods.model
        self._order = methods.model.fresh("n")
        self._generators: dict[int, Call] = {}

    def moment(self, name: str, state: int) -> Written:
        """Write E[X(t)ⁿ] by the first method that suits the structure."""
        methods = [self._normal, self._polynomial, self._geometric]
        if self._model.jumps and self._model.states[state] in proportional_states(self._model):
            methods.reverse()  # powers of exp(J) − 1 would cancel in the equations
        for method in methods:
            try:
                return method(name, state)
            except NotDerivable:
                continue
        return self._lowest(name, state)

    def limit(self, name: str, state: int) -> Written:
        """Write the limit of E[X(t)ⁿ], which needs that of the mean."""
        model = self._model
        conditions = stationary.stationary_moment(model, 1, state).conditions
        table = self._generator(state)
        if self._varies(state):
            raise NotDerivable("the coefficients depend on time")
        call = self._formulas.add_call(
            name,
            lambda n, *given: (
                f"limiting_moment(fn, {n}, {_call(table, '0.0', *self._of(n), *given)})"
            ),
            [self._order, *table.inputs],
            [self._order],
            conditions=(*transient.moment(model, 2, state).conditions, *conditions),
        )
        words = f"The steady state of the moment equations of {model.states[state]}"
        return Written(call, f"{words}; infinite if they diverge.")

    def _normal(self, name: str, state: int) -> Written:
        x = self._model.states[state]
        if not is_gaussian(self._model, x):
            raise NotDerivable(f"{x} is not normal")
        mean, variance = transient.mean(self._model, state), transient.variance(self._model, state)
        call = self._formulas.add_call(
            name,
            lambda *values: f"normal_moment({', '.join(values)})",
            [self._order, mean.stable_expr, variance.stable_expr],
            [self._order, TIME],
            conditions=(*mean.conditions, *variance.conditions),
        )
        return Written(call, f"E[{x}^n] = mean*E[{x}^(n - 1)] + (n - 1)*variance*E[{x}^(n - 2)]")

    def _polynomial(self, name: str, state: int) -> Written:
        model, x = self._model, self._model.states[state]
        conditions = transient.moment(model, 2, state).conditions
        table = self._generator(state)
        starts = [model.starts[i] for i in self._variables(state)]

        def layout(n: str, t: str, *values: str) -> str:
            opening = f"fn, {n}, {t}, [{', '.join(values[: len(starts)])}]"
            given = (*self._of(n), *values[len(starts) :])
            if self._varies(state):
                return f"varying_moment({', '.join([opening, table.function, *given])})"
            return f"polynomial_moment({opening}, {_call(table, t, *given)})"

        own = [self._order, TIME]
        values: list[Input] = [*own, *starts, *table.inputs]
        call = self._formulas.add_call(name, layout, values, own, conditions=conditions)
        power = x**self._order
        if self._jumps(state):
            return Written(call, f"E[{text(power)}] solves the moment equations, with the jumps.")
        ratio = sp.expand(generator(model, power) / power)
        parts = sp.collect(ratio, x, evaluate=False)
        slope = sp.Add(*(sp.factor(c) * sp.powsimp(power * m) for m, c in parts.items()))
        return Written(call, f"d/dt E[{text(power)}] = E[{text(slope)}]")

    def _geometric(self, name: str, state: int) -> Written:
        """Write the moment of a state whose logarithm is affine, as a transform of that."""
        model, x = self._model, self._model.states[state]
        weights = [-self._order * int(other == x) for other in model.states]
        found = transform(log_model(model, (x,)), weights)
        found = replace(found, conditions=(model.starts[state] > 0, *found.conditions))
        found = for_small_jumps(model, found, self._order)
        call = self._methods.write(name, found, [self._order, TIME]).call
        words = f"E[{x}^n] = E[exp(n*log({x}))], a transform; infinite once it explodes."
        return Written(call, words)

    def _lowest(self, name: str, state: int) -> Written:
        """Write only the orders that have closed forms of their own."""
        found = [transient.mean(self._model, state)]
        try:
            found.append(transient.moment(self._model, 2, state))
            words = "No method here gives higher orders."
        except NotDerivable as reason:
            words = f"Higher orders are not known: {reason}"
        n = self._order
        branches = [
            (f.stable_expr, sp.Eq(n, k), f"The moment of order {k} has a closed form of its own.")
            for k, f in enumerate(found, 1)
        ]
        conditions = [n <= len(found), *(c for f in found for c in f.conditions)]
        value = explained(*branches, (1, True, "The moment of order 0 is 1."))
        return Written(self._formulas.add(name, value, [n, TIME], conditions=conditions), words)

    def _variables(self, state: int) -> list[int]:
        """Return the index of the state, and then those of the states that drive it."""
        states = self._model.states
        driving = map(states.index, driving_states(self._model, [states[state]]))
        return list(dict.fromkeys([state, *driving]))

    def _varies(self, state: int) -> bool:
        values = (*self._terms(state).values(), *coefficients(self._jumps(state)))
        return any(c.has(TIME) for c in values)

    def _of(self, order: str) -> list[str]:
        """With jumps the generator has derivatives of every order, so it takes the highest."""
        return [order] * bool(self._model.jumps)

    def _jumps(self, state: int) -> list[Any]:
        """Return the table of each jump that moves the state or one that drives it."""
        flow, places = raw_flow(self._model).flow, self._variables(state)
        variables = [self._model.states[i] for i in places]
        jumps = (term for term in flow.noise if isinstance(term, Jump))
        own = (jump.moving(variables, [jump.changes[i] for i in places]) for jump in jumps)
        return [jump_table(jump) for jump in own if any(jump.changes)]

    def _terms(self, state: int) -> dict[tuple[Powers, Powers], sp.Expr]:
        """The coefficient of each derivative and monomial in the generator."""
        flow, places = raw_flow(self._model).flow, self._variables(state)
        variables = [self._model.states[i] for i in places]
        operator = derivative_coefficients(t for t in flow.terms if not isinstance(t, Jump))
        terms: dict[tuple[Powers, Powers], sp.Expr] = {}
        for indices in (by for n in (1, 2) for by in combinations_with_replacement(places, n)):
            own = polynomial(operator[tuple(sorted(indices))], variables)
            if own is None or any(sum(m) > len(indices) for m in own):
                raise NotDerivable(f"the moment equations of {variables[0]} do not close")
            derivative = tuple(indices.count(i) for i in places)
            terms |= {(derivative, m): c for m, c in sorted(own.items())}
        return terms

    def _generator(self, state: int) -> Call:
        if state not in self._generators:
            terms, jumps = self._terms(state), self._jumps(state)
            orders = [self._order] * bool(self._model.jumps)

            def layout(*values: str) -> str:
                texts = iter(values[len(orders) :])
                table = laid_out(terms, texts)
                if not jumps:
                    return table
                return f"with_jumps(fn, {values[0]}, {table}, {laid_out(jumps, texts)})"

            names = ", ".join(str(self._model.states[i]) for i in self._variables(state))
            suffix = f"_{self._model.states[state]}" * (len(self._model.states) > 1)
            self._generators[state] = self._formulas.add_call(
                f"generator{suffix}",
                layout,
                [*orders, *terms.values(), *coefficients(jumps)],
                [TIME, *orders],
                summary=f"The generator as {{(derivative, monomial): coefficient}}, in {names}.",
            )
        return self._generators[state]


def _call(table: Call, *arguments: str) -> str:
    return f"{table.function}({', '.join(['fn', *arguments])})"
