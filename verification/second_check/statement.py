"""The value of a claim's own syntax tree at a point, with no algebra."""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property, lru_cache

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.notation.statements import Section
from itoforge.notation.syntax import Call, Differential, Name, Node, Number, Power, Product, Sum
from itoforge.notation.translate import CONSTANTS
from itoforge.notation.trees import NOW, WITH_VARIABLE, label
from itoforge.symbolic.functions import BY_SPELLING
from itoforge.symbolic.symbols import TIME, function, symbol
from itoforge.verification.language.binding import is_reached
from itoforge.verification.language.context import Guarded
from itoforge.verification.language.names import is_operator, is_word
from itoforge.verification.second_check.arithmetic import Arithmetic, Curve, NoValue, Value
from itoforge.verification.second_check.formulas import Formulas, Point, Values
from itoforge.verification.second_check.quantities import Quantities

Scope = Mapping[str, sp.Symbol]  # the symbol that holds the value of each bound name

_CALCULUS = ("integral", "diff", "limit", "substitute")
_PARTS = {"real_part": sp.re, "imaginary_part": sp.im}


def written_out(section: Section, *trees: Node) -> Iterator[Node]:
    """Yield the nodes of some trees, and those of the abbreviations that they use."""
    left = {known.name: known.body for known in section.definitions}
    pending = list(trees)
    for tree in pending:
        for node in tree.walk():
            yield node
            if body := left.pop(label(node), None):
                pending.append(body)


def offset(process: str) -> sp.Symbol:
    """Return the symbol for how far a state or a noise has moved from its start."""
    return _variable(f"{process} moved", 0)


@cache
def _variable(name: str, depth: int) -> sp.Symbol:
    return sp.Dummy(name, real=True)


class Evaluation:
    """One pass over a statement, at one point and one level.

    A random value is given only where the process can be: at its start at time 0, and close to its
    start at one later time if the noise there moves it in every direction. A point may instead name
    the states, as a witness does. The differentials dt and dW are independent numbers.
    """

    def __init__(
        self, section: Section, quantities: Quantities, point: Point, do: Arithmetic
    ) -> None:
        self.section, self.do, self._quantities = section, do, quantities
        self.formulas = Formulas(do, point, self._process)
        self._point, self._model = point, section.model
        self._definitions = {known.name: known for known in section.definitions}
        self._seen: tuple[bool, Value] | None = None  # whether a noise was read, and at what time
        self._is_moving = False

    @cached_property
    def at(self) -> Values:
        return {x: self.do.number(value) for x, value in self._point.values.items()}

    def value(self, node: Node, scope: Scope, at: Values) -> Value:
        do = self.do
        do.budget.spend()
        match node:
            case Number(value=number):
                return do.number(sp.Rational(number.numerator, number.denominator))
            case Name(name=name):
                return self._name(name, scope, at)
            case Sum(operands=terms, signs=signs):
                values = (self.value(term, scope, at) for term in terms)
                return do.add([-v if s == "-" else v for s, v in zip(signs, values, strict=True)])
            case Product() | Power() if self._needs_ito_table(node):
                return self._derived(node, scope, at)
            case Product(operands=factors, operators=operators):
                pairs = zip(operators, (self.value(f, scope, at) for f in factors), strict=True)
                return do.multiply([do.power(v, -1) if o == "/" else v for o, v in pairs])
            case Power(operands=(base, exponent)):
                return do.power(self.value(base, scope, at), self.value(exponent, scope, at))
            case Call():
                return self._call(node, scope, at)
            case Differential():
                return self._derived(node, scope, at)
        raise NoValue

    def predicate(self, node: Node) -> bool:
        """Say whether a statement about boundaries or shapes holds, by its derived criterion."""
        found = self._quantities.formula(node, {}, lambda c: self._holds(c, self.at), True)
        return self.formulas.holds(found, self._with_states(found, self.at))

    def _name(self, name: str, scope: Scope, at: Values) -> Value:
        if name in scope:
            return self.formulas.value(scope[name], self._with_states(scope[name], at))
        if (known := self._definitions.get(name)) and known.body and not known.arguments:
            return self.value(known.body, scope, at)
        if self._is_of_jump(name):
            raise NoValue
        if self._is_process(name):
            return self._process(name, self.formulas.value(scope.get("t", TIME), at), at)
        if (x := symbol(name)) in at:
            return at[x]
        if (real := symbol(f"re_{name}")) in at:
            return at[real] + self.do.number(sp.I) * at[symbol(f"im_{name}")]
        if name in CONSTANTS and name not in self.section.vocabulary.names:
            return self.do.number(CONSTANTS[name])
        raise NoValue

    def _call(self, node: Call, scope: Scope, at: Values) -> Value:
        name, section = node.function, self.section
        known = self._definitions.get(name)
        if is_operator(node, section):
            return self._derived(node, scope, at)
        if self._is_of_jump(name):
            raise NoValue
        if known and known.body:
            inside, there = {}, dict(at)
            for formal, operand in zip(known.arguments, node.operands, strict=True):
                if operand == NOW or (isinstance(operand, Name) and operand.name in scope):
                    inside[formal] = scope.get(label(operand), TIME)
                elif operand == Name(formal) and symbol(formal) in self._model.parameters:
                    inside[formal] = symbol(formal)
                else:
                    inside[formal] = x = _variable(formal, len(there))
                    there[x] = self.value(operand, scope, at)
            is_random = any(
                self._is_process(label(n)) for n in written_out(section, *node.operands)
            )
            if is_random and any(map(self._is_derived, written_out(section, known.body))):
                return self._derived(node, scope, at)  # a number cannot stand for a path in E[…]
            return self.value(known.body, inside, there)
        is_built_in = section.vocabulary.is_built_in(name)
        if not is_built_in and is_word(name, section) and name not in _PARTS:
            if name in _CALCULUS:
                return self._calculus(node, scope, at)
            return self._derived(node, scope, at)
        arguments = [self.value(operand, scope, at) for operand in node.operands]
        if is_built_in:
            names = [_argument(k) for k in range(len(arguments))]
            given = dict(zip(names, arguments, strict=True))
            return self.formulas.value(BY_SPELLING[name].sympy(*names), given)
        if name in _PARTS and is_word(name, section):
            return self.do.apply(_PARTS[name], arguments)
        if self._is_process(name):
            return self._process(name, arguments[0], at)
        if function(name) in self._model.functions and arguments[0] < 0:
            raise NoValue
        return self.formulas.unknown(function(name), arguments, at)

    def _calculus(self, node: Call, scope: Scope, at: Values) -> Value:
        word, (body, variable, *rest) = node.function, node.operands
        name, model = label(variable), self._model
        given = [self.value(operand, scope, at) for operand in rest]
        holders = {other for other, held in scope.items() if held == symbol(name)}
        is_own = holders == {name} & scope.keys() and symbol(name) in (
            *model.states,
            *model.parameters,
        )
        if word == "integral":
            is_own &= symbol(name) in model.parameters and is_reached(
                name, body, self.section, frozenset(scope)
            )
        is_global = is_own or (name not in scope and word in ("diff", "limit"))
        x = symbol(name) if is_global else _variable(name, len(at))
        if scope.get(name) == TIME and name == "t" and word in ("diff", "limit"):
            x = TIME

        def f(value: Value) -> Value:
            return self.value(body, {**scope, name: x}, {**at, x: value})

        if word == "integral":
            return self.do.integral(f, *given)
        if word == "substitute":
            return f(given[0])
        was_moving, self._is_moving = self._is_moving, True
        try:
            if word == "diff":
                here = self._name(name, scope, at)
                return self.do.derivative(f, here, int(given[0]) if given else 1)
            return self._limit(f, x, given[0], at)
        finally:
            self._is_moving = was_moving

    def _limit(self, f: Curve, x: sp.Symbol, target: Value, at: Values) -> Value:
        """Take the limit from each side that the model allows. The two must be the same."""
        if self.do.is_exact:
            raise NotImplementedError
        if mp.isinf(target):
            return self.do.limit(f, target, -int(mp.sign(target)))
        bearing = [c for c in self._model.state_domain.conditions if c.has(x)]
        values = []
        for side in (1, -1):
            near = {**at, x: target + side * mp.mpf(10) ** -12}
            if all(self._holds(condition, near) for condition in bearing):
                values.append(self.do.limit(f, target, side))
        if not values:
            raise NoValue
        if values[0] != values[-1] and not abs(values[0] - values[-1]) < 1e-3 * (
            1 + abs(values[0])
        ):
            raise NoValue
        return values[0]

    def _derived(self, node: Node, scope: Scope, at: Values) -> Value:
        found = self._quantities.formula(node, scope, lambda c: self._holds(c, at))
        of_jumps = (*dict(self._model.sizes), *(jump.differential for jump in self._model.jumps))
        if not _contents(found)[0].isdisjoint(of_jumps):
            raise NoValue
        increments = {symbol(f"d{noise}") for noise in self._model.noises}
        if (
            len(increments) > 1
            and increments & _contents(found)[0]
            and not self._is_free(True, at.get(TIME, 0))
        ):
            raise NoValue  # two of the noises are one
        value = self.formulas.value(found, self._with_states(found, at))
        if not self.do.is_exact and mp.isinf(value) and not (found.is_Atom or found.has(Guarded)):
            raise NoValue
        return value

    def _holds(self, condition: sp.Basic, at: Values) -> bool:
        symbols, has_unknown = _contents(condition)
        at = self._with_states(condition, at)
        missing = [x for x in symbols if x not in at]
        if has_unknown and len(missing) == 1:  # it is the time of a condition that always holds
            return self.formulas.always_holds(condition, missing[0], at)
        try:
            return self.formulas.holds(condition, at)
        except NoValue:
            return False

    def _with_states(self, expr: sp.Basic, at: Values) -> Values:
        states = [x for x in self._model.states if x in _contents(expr)[0] and x not in at]
        if not states:
            return at
        now = self.formulas.value(TIME, at)
        return {**at, **{x: self._process(x.name, now, at) for x in states}}

    def _is_process(self, name: str) -> bool:
        vocabulary = self.section.vocabulary
        is_noise = name in self._model.noises and name not in vocabulary.names
        return is_noise or name in (*vocabulary.states, self.section.rate_name)

    def _is_of_jump(self, name: str) -> bool:
        """Say whether this is a counter or a size, to which no point gives a value."""
        return name in (*self.section.vocabulary.counters, *self.section.vocabulary.sizes)

    def _is_derived(self, node: Node) -> bool:
        is_call = isinstance(node, Call) and node.function not in (*WITH_VARIABLE, *_PARTS)
        return isinstance(node, Differential) or (is_call and is_word(label(node), self.section))

    def _process(self, name: str, time: Value, at: Values) -> Value:
        model, x = self._model, symbol(name)
        if not self._is_process(name) or not 0 <= time < 1e9:
            raise NoValue
        if x not in model.states and name not in model.noises:
            assert model.rate is not None
            states = {y: self._process(y.name, time, at) for y in model.states if model.rate.has(y)}
            return self.formulas.value(model.rate, {**at, **states, TIME: time})
        if x in at:
            if time != at.get(TIME):
                raise NoValue
            return at[x]
        is_noise = x not in model.states
        start = self.formulas.value(sp.S.Zero if is_noise else model.start_values[x], at)
        if time == 0 and not self._is_moving:
            return start
        if self._seen is None and time > 1e-6 and self._is_free(is_noise, time):
            self._seen = is_noise, time
        if self._seen is None or self._seen[0] != is_noise or abs(self._seen[1] - time) > 1e-12:
            raise NoValue
        # A state keeps its value while a parameter moves, even if that is its own start.
        start = start if is_noise else self.formulas.value(model.start_values[x], self.at)
        step = self.formulas.value(offset(name), at)
        return start + step * (10**8 if is_noise else abs(start) or 1)

    def _is_free(self, is_noise: bool, time: Value) -> bool:
        """Say whether the noise at the start moves the states, or the noises, in all directions."""
        model = self._model
        if model.further_terms:
            return False
        matrix = model.correlation if is_noise else model.covariance
        starts = {x: self.formulas.value(x0, self.at) for x, x0 in model.start_values.items()}
        there = {**self.at, **starts, TIME: time}
        if not is_noise and any(abs(self.formulas.value(mu, there)) > 1e5 for mu in model.drift):
            return False  # a pole of the drift may keep a state to one side of its start
        rows = [[complex(self.formulas.value(e, there)) for e in row] for row in matrix.tolist()]
        diagonal = mp.fprod(row[k] for k, row in enumerate(rows))
        return bool(
            abs(diagonal) > 1e-30 and (len(rows) == 1 or abs(mp.det(rows) / diagonal) > 1e-9)
        )

    def _needs_ito_table(self, node: Product | Power) -> bool:
        """Say whether differentials are multiplied together, or divided by."""
        key = id(node)
        if key not in self._quantities.products:
            has = [
                any(isinstance(n, Differential) for n in written_out(self.section, operand))
                for operand in node.operands
            ]
            operators = node.operators if isinstance(node, Product) else ("/", "/")
            divides = any(h and o == "/" for h, o in zip(has, operators, strict=True))
            self._quantities.products[key] = divides or sum(has) > 1
        return self._quantities.products[key]


@cache
def _argument(index: int) -> sp.Symbol:
    """Return a symbol that may be complex, so that SymPy simplifies no function of it."""
    return sp.Dummy(f"z{index}")


@lru_cache(maxsize=4096)
def _contents(expr: sp.Basic) -> tuple[frozenset[sp.Symbol], bool]:
    return frozenset(expr.free_symbols), expr.has(AppliedUndef)
