"""The Itô form of a system, solved one equation at a time for the differentials of its states.

A conversion changes the drift alone, by an amount that depends on the noise of all the states. So
the drift holds a symbol for that amount until every equation is read.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.files.errors import InputError
from itoforge.notation.forms import left_sides, stratonovich, white_noise
from itoforge.notation.syntax import Node
from itoforge.notation.vocabulary import Vocabulary
from itoforge.sde.terms import Brownian
from itoforge.symbolic.functions import BY_CLASS
from itoforge.symbolic.symbols import DT, TIME, symbol


@dataclass(frozen=True)
class _Conversion:
    f: sp.Expr  # the function of the state whose differential is given
    integrands: dict[sp.Symbol, sp.Expr]  # the g of each g ∘ dY, by Y
    equation: Node


class ItoForm:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self.solved: dict[sp.Symbol, sp.Expr] = {}  # in dt, the noises and the counters
        self.needs: list[sp.Basic] = []
        self.is_converted = False
        self._vocabulary = vocabulary
        self._states = tuple(map(symbol, vocabulary.states))
        self._processes = (*vocabulary.states, *vocabulary.noises, *vocabulary.counters)
        self._counters = [symbol(f"d{name}") for name in vocabulary.counters]
        self._conversions: dict[sp.Symbol, _Conversion] = {}

    def add(self, state: str, change: sp.Expr, equation: Node) -> None:
        """Take in d(state) = change."""
        change = self._deferred(symbol(state), symbol(state), change, equation)
        self.solved[symbol(f"d{state}")] = self._substituted(change, equation)

    def add_function(self, state: str, f: sp.Expr, change: sp.Expr, equation: Node) -> None:
        """Take in d(f) = change, where f is a function of the state, time and earlier states."""
        x, slope = symbol(state), f.diff(symbol(state))
        if slope == 0 or f.has(sp.Abs, sp.sign, sp.Max, sp.Min, AppliedUndef):
            problem = f"the left side is no smooth formula that determines {state}"
            raise InputError(problem, f"write an equation for d{state}", equation.place)
        change = self._deferred(x, f, change, equation) - f.diff(TIME) * DT
        others = [y for y in self._states if y != x and f.has(y)]
        moved = self._substituted(sp.Add(*(f.diff(y) * symbol(f"d{y}") for y in others)), equation)
        change = self._substituted(change, equation) - moved
        parts = [_tidy(change.diff(DT) / slope) * DT]
        for d in map(symbol, (f"d{name}" for name in self._vocabulary.noises)):
            parts.append(_tidy(change.diff(d) / slope) * d)
        for d in (d for d in self._counters if change.has(d) or moved.has(d)):
            size = None if moved.has(d) else left_sides.change_at_jump(f, x, change.diff(d))
            if size is None:
                problem = f"the jump of {state} does not follow simply from that of the left side"
                raise InputError(problem, f"write an equation for d{state}", equation.place)
            parts.append(size * d)
        self.solved[symbol(f"d{state}")] = sp.Add(*parts)
        self.needs += left_sides.needs(f)

    def add_balance(self, state: str, balance: sp.Expr, rates: list[str], equation: Node) -> None:
        """Take in balance = 0, which holds the derivatives of the processes `rates`."""
        self.is_converted, own = True, symbol(f"d{state}")
        smooth = {d: c.diff(DT) * DT for d, c in self.solved.items() if not self._is_random(c)}
        marks = (symbol(f"d{name}") for name in self._processes)
        marked = (*marks, *map(stratonovich.circled, self._processes))
        parts = white_noise.linear_parts(balance.xreplace(smooth), marked)
        if parts is None or parts[own] == 0:
            problem = f"the equation is not linear in its noise and in the derivative of {state}"
            remedy = "solve it for that derivative, with dt in every term or in none"
            raise InputError(problem, remedy, equation.place)
        scale = -parts.pop(own)
        parts = {d: part / scale for d, part in parts.items()}
        for name in rates:
            d = symbol(f"d{name}")
            is_open = name != state and not self._vocabulary.forms.calculi.get(name)
            if is_open and parts[d].has(*self._states):
                self._substituted(d, equation)
                remedy = "write the equation in differentials, with dW or ∘ dW"
                if name in self._vocabulary.forms.calculi:
                    remedy = f"write `noise {name[2:]} ito` or `noise {name[2:]} stratonovich`"
                problem = "white noise multiplies a function of the state, which has two meanings"
                raise InputError(problem, remedy, equation.place)
        self.add(state, sp.Add(*(part * d for d, part in parts.items())), equation)

    def drifts(
        self, drifts: Sequence[sp.Expr], loadings: sp.ImmutableMatrix, rho: sp.ImmutableMatrix
    ) -> list[sp.Expr]:
        """Put the amount of each conversion into the drifts, now that the noise is known."""
        if not self._conversions:
            return list(drifts)
        whole = loadings.col_join(sp.ImmutableMatrix(sp.eye(loadings.cols)))
        variables = (*self._states, *map(symbol, self._vocabulary.noises))
        noise = Brownian(variables, sp.ImmutableMatrix(whole * rho * whole.T))
        amounts = {}
        for mark, conversion in self._conversions.items():
            amount = stratonovich.correction(noise, conversion.integrands)
            amounts[mark] = _tidy(amount - noise.applied(conversion.f))
            if not all(map(_is_readable, amounts[mark].atoms(sp.Function))):
                problem = "Stratonovich's integral needs a smooth coefficient with a known slope"
                raise InputError(problem, "write the Itô form", conversion.equation.place)
        return [_tidy(mu.xreplace(amounts)) if mu.has(*amounts) else mu for mu in drifts]

    def _deferred(self, x: sp.Symbol, f: sp.Expr, change: sp.Expr, equation: Node) -> sp.Expr:
        """Write each ∘dY as dY, and add a symbol for the drift that the conversion brings."""
        names = [name for name in self._processes if change.has(stratonovich.circled(name))]
        if not names and f == x:
            return change
        plain = {stratonovich.circled(name): symbol(f"d{name}") for name in names}
        if any(d.xreplace(self.solved).has(*self._counters) for d in plain.values()):
            problem = "∘ stands before something that jumps"
            raise InputError(problem, "write the jump's effect without ∘", equation.place)
        integrands = {symbol(name): change.diff(stratonovich.circled(name)) for name in names}
        self._require_no_driver(f, "inside d(…) on the left", equation)
        self._require_no_driver(sp.Tuple(*integrands.values()), "before ∘", equation)
        mark = sp.Dummy("conversion", real=True)
        self._conversions[mark] = _Conversion(f, integrands, equation)
        self.is_converted = True
        return change.xreplace(plain) + mark * DT

    def _require_no_driver(self, expr: sp.Basic, where: str, equation: Node) -> None:
        """Refuse the bare name of a noise or a counter, which would be read as a constant."""
        drivers = (*self._vocabulary.noises, *self._vocabulary.counters)
        for name in sorted(map(str, expr.free_symbols - {*self._states})):
            if name in drivers or re.fullmatch(r"W_?\d*", name):
                problem = f"{name} stands {where}, and is no state"
                remedy = f"give it a state, as in `dz = d{name}; z(0) = 0`, or rename a constant"
                raise InputError(problem, remedy, equation.place)

    def _substituted(self, change: sp.Expr, equation: Node) -> sp.Expr:
        change = change.xreplace(self.solved)
        for later in self._vocabulary.states:
            if change.has(symbol(f"d{later}")):
                problem = f"d{later} is used before its own equation"
                raise InputError(problem, "put that equation first", equation.children[1].place)
        return change

    def _is_random(self, change: sp.Expr) -> bool:
        return change.has(*(symbol(f"d{name}") for name in self._processes))


def _is_readable(value: sp.Expr) -> bool:
    """Whether the notation has this function, as it has no step and no Dirac delta."""
    return isinstance(value, AppliedUndef) or value.func in BY_CLASS


def _tidy(expr: sp.Expr) -> sp.Expr:
    """Return the shortest of a few ways to write a coefficient."""
    expanded = sp.powsimp(sp.expand_mul(expr))
    return min((sp.powsimp(expr), expanded, sp.factor_terms(expanded)), key=sp.count_ops)
