"""The value of a claim's syntax tree on simulated paths, with one estimate from each batch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from itoforge.notation.statements import Section
from itoforge.notation.syntax import Call, Name, Node, Number, Power, Product, Relation, Sum
from itoforge.notation.translate import CONSTANTS
from itoforge.notation.trees import label
from itoforge.symbolic.functions import BY_CLASS, BY_SPELLING, KINKED, by_formula
from itoforge.symbolic.symbols import TIME, function, symbol
from itoforge.verification.language.names import is_operator, is_word
from itoforge.verification.second_check.formulas import SIGNS, Point

# A float; an array (batches, 1) of estimates; or an array (batches, paths) of a random quantity.
Sample = Any
Scope = Mapping[str, Sample]

BATCHES, _PATHS = 32, 512
_LONGEST = 10.0
_MOST_KURTOSIS = 50  # with 16,384 paths, the skewness of a mean is then under 0.06
_FEWEST = 30  # paths on each side of a kink
_MOST_VALUES = 2 * 10**7  # held in memory at once


class Unreliable(Exception):
    """The simulation cannot estimate this quantity, or its estimate cannot be trusted."""


def numerical(expr: Any, values: Mapping[Any, Sample], point: Point) -> Sample:
    """Evaluate a SymPy formula on arrays."""
    if expr.is_Symbol:
        return values[expr] if expr in values else np.float64(point.values[expr])
    if expr.is_number:
        return np.float64(expr)
    parts = [numerical(argument, values, point) for argument in expr.args]
    if body := point.functions.get(expr.func):
        return numerical(body.expr, dict(zip(body.variables, parts, strict=True)), point)
    if operation := {sp.Add: np.add, sp.Mul: np.multiply, sp.Pow: np.power}.get(expr.func):
        return reduce(operation, parts)
    if expr.func not in BY_CLASS:
        raise Unreliable
    if not (name := BY_CLASS[expr.func].numpy):
        return numerical(by_formula(expr), values, point)
    apply = getattr(special if "." in name else np, name.removeprefix("special."))
    return reduce(apply, parts) if len(parts) > 1 else apply(*parts)


def _require_each_branch(rivals: list[Sample]) -> None:
    """Refuse a kink that hardly any path crosses, since the far side may hold most of a mean."""
    for first, second in combinations(rivals, 2):
        is_above = np.asarray(first > second)
        if is_above.shape[1:] == (_PATHS,) and min(is_above.sum(), (~is_above).sum()) < _FEWEST:
            raise Unreliable


@dataclass
class Sampling:
    """The paths of one model at one point. `fineness` multiplies the number of steps."""

    section: Section
    instance: Any
    point: Point
    fineness: int
    horizon: float = 0.0
    _is_pooled: bool = False
    _paths: dict[bool, Any] = field(default_factory=dict)

    def estimates(self, *sides: Node) -> list[Any]:
        """Return for each side its estimate from all paths, and then that from each batch.

        The batches give only the error, since their mean is biased for a side such as abs(E[X]).
        """
        self._is_pooled, horizon = True, -1.0
        while horizon != self.horizon:
            horizon = self.horizon
            pooled = [self._value(side, {}, False) for side in sides]
        if any(map(np.ndim, pooled)):
            raise Unreliable  # a random quantity stands outside any expectation
        self._is_pooled = False
        batches = (np.broadcast_to(self._value(side, {}, False), (BATCHES, 1)) for side in sides)
        return [np.append(whole, each) for whole, each in zip(pooled, batches, strict=True)]

    def _value(self, node: Node, scope: Scope, is_priced: bool) -> Sample:
        parts = (self._value(child, scope, is_priced) for child in node.children)
        match node:
            case Number(value=value):
                return np.float64(value)
            case Name(name=name) if name in scope:
                return scope[name]
            case Sum(signs=signs):
                return sum(-v if s == "-" else v for s, v in zip(signs, parts, strict=True))
            case Product(operators=operators):
                pairs = zip(operators, parts, strict=True)
                return reduce(np.multiply, (1 / v if o == "/" else v for o, v in pairs))
            case Power():
                return np.power(*parts)
            case Name() | Call():
                return self._named(node, scope, is_priced)
        raise Unreliable

    def _named(self, node: Name | Call, scope: Scope, is_priced: bool) -> Sample:
        name, section, point = label(node), self.section, self.point
        known = next((d for d in section.definitions if d.name == name and d.body), None)
        is_built_in = isinstance(node, Call) and section.vocabulary.is_built_in(name)
        is_own = known or is_built_in
        if isinstance(node, Call) and (
            is_operator(node, section) or (is_word(name, section) and not is_own)
        ):
            return self._word(node, scope, is_priced)
        arguments = [self._value(child, scope, is_priced) for child in node.children]
        if known and known.body and len(arguments) == len(known.arguments):
            inside = dict(zip(known.arguments, arguments, strict=True)) if arguments else scope
            return self._value(known.body, inside, is_priced)
        if name in (*section.vocabulary.states, section.rate_name):
            [time] = arguments or [scope.get("t", float(point.values[TIME]))]
            formula = symbol(name) if name in section.vocabulary.states else section.model.rate
            return self._at(formula, time, is_priced)
        if arguments and (is_built_in or function(name) in point.functions):
            names = [sp.Dummy() for _ in arguments]
            formula = (BY_SPELLING[name].sympy if is_built_in else function(name))(*names)
            if formula.func in (sp.Min, sp.Max):
                _require_each_branch(arguments)
            elif formula.func in KINKED:
                _require_each_branch([arguments[0], 0.0])
            return numerical(formula, dict(zip(names, arguments, strict=True)), point)
        if (
            not arguments
            and (value := point.values.get(symbol(name), CONSTANTS.get(name))) is not None
        ):
            return np.float64(value)
        raise Unreliable

    def _word(self, node: Call, scope: Scope, is_priced: bool) -> Sample:
        def value(operand: Node) -> Sample:
            return self._value(operand, scope, is_priced)

        match node.function, node.operands:
            case "E", (x,):
                return self._mean(value(x))
            case "P", (Relation(operands=(left, right), operators=(relation,)),) if relation in (
                "<",
                "<=",
                ">",
                ">=",
            ):
                gap = value(left) - value(right)
                # A scheme can stop at a boundary that the process only comes near.
                if not np.all(np.isfinite(gap) & (gap != 0)):
                    raise Unreliable
                return self._mean(np.isin(np.sign(gap), SIGNS[relation]).astype(float))
            case ("Var", (_,)) | ("Cov", (_, _)):
                centred = [x - self._mean(x) for x in map(value, node.operands)]
                return self._mean(centred[0] * centred[-1])
            case "risk_neutral", (x,):
                return self._value(x, scope, True)
            case ((("bond" | "zero_rate") as word), (maturity,)):
                rate, end = self.section.model.rate, value(maturity)
                price = self._mean(
                    np.exp(-self._integral(lambda s: self._at(rate, s, True), 0, end))
                )
                return price if word == "bond" else -np.log(price) / end
            case "integral", (f, variable, lower, upper):
                return self._integral(
                    lambda s: self._value(f, {**scope, label(variable): s}, is_priced),
                    value(lower),
                    value(upper),
                )
        raise Unreliable

    @property
    def _per_year(self) -> int:
        return self.fineness * (32 if self.horizon <= 2 else 8)

    def _index(self, time: Sample) -> int:
        """Return the step that ends at a time, and lengthen the paths if they stop short of it."""
        if np.ndim(time) or not 0 <= time <= _LONGEST:
            raise Unreliable
        if time > self.horizon:
            self.horizon, self._paths = float(np.ceil(time * 8) / 8), {}
        if (steps := time * self._per_year) != round(steps):
            raise Unreliable
        return int(steps)

    def _at(self, formula: sp.Expr | None, time: Sample, is_priced: bool) -> Sample:
        """Return a function of the states at one time, on each path."""
        model, index = self.section.model, self._index(time)
        if formula is None:
            raise Unreliable
        if index == 0:
            return numerical(model.at_start(formula), {}, self.point)
        if is_priced not in self._paths:
            steps = round(self.horizon * self._per_year)
            if steps * BATCHES * _PATHS * len(model.states) > _MOST_VALUES:
                raise Unreliable
            times = np.arange(1, steps + 1) / self._per_year
            self._require_slow_coefficients(times)
            options = {"steps": steps, "seed": self.fineness, "backend": "numpy", "threads": 1}
            paths = self.instance.simulate(
                times, BATCHES * _PATHS, risk_neutral=is_priced, progress=False, **options
            )
            if not np.all(np.isfinite(paths)):
                raise Unreliable
            self._paths[is_priced] = paths.reshape(BATCHES, _PATHS, steps, -1)
        states = np.moveaxis(self._paths[is_priced][:, :, index - 1], -1, 0)
        return numerical(
            formula, {**dict(zip(model.states, states, strict=True)), TIME: time}, self.point
        )

    def _require_slow_coefficients(self, times: Sample) -> None:
        """Refuse a coefficient that moves between steps, where no two grids need show it."""
        model, part = self.section.model, (3 - np.sqrt(5)) / 2
        starts = {x: numerical(v, {}, self.point) for x, v in model.start_values.items()}
        for coefficient in (*model.drift, *model.diffusion, *model.correlation, *model.risk):
            if coefficient.has(TIME) and len(times) > 1:
                # The states are moved off their starts, at which a coefficient may vanish.
                at = {x: starts[x] + part / 100 for x in model.states}
                on, off = (
                    numerical(coefficient, {**at, TIME: grid}, self.point)
                    for grid in (times, times[:-1] + part / self._per_year)
                )
                missed = np.abs(off - on[:-1] - part * np.diff(on))
                if not np.all(missed <= np.abs(np.append(on, off)).max() / 10):
                    raise Unreliable

    def _integral(self, f: Callable[[Sample], Sample], lower: Sample, upper: Sample) -> Sample:
        """Integrate by the trapezoid rule on the paths' own grid, so that its bias is measured."""
        self._index(max(lower, upper))
        first, last, per_year = self._index(lower), self._index(upper), self._per_year
        if first > last:
            return -self._integral(f, upper, lower)
        total = sum(f(np.float64(k / per_year)) for k in range(first, last + 1))
        return (total - (f(np.float64(lower)) + f(np.float64(upper))) / 2) / per_year

    def _mean(self, sample: Sample) -> Sample:
        """Average over paths. A sample with heavy tails, or with no spread, is refused.

        A quantity that is constant on all paths may hide a rare event.
        """
        if np.shape(sample)[1:] != (_PATHS,):
            return sample
        squares = (sample - sample.mean()) ** 2
        if not (np.ptp(sample) > 0 and np.mean(squares**2) < _MOST_KURTOSIS * squares.mean() ** 2):
            raise Unreliable
        return sample.mean() if self._is_pooled else sample.mean(axis=1, keepdims=True)
