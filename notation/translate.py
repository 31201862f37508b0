"""From the syntax tree to SymPy: arithmetic, built-ins, abbreviations and conditions."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.files.limits import LARGEST_EXPONENT, LimitError
from itoforge.notation.statements import Definition
from itoforge.notation.syntax import (
    Call,
    Differential,
    Logic,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Stratonovich,
    Sum,
)
from itoforge.notation.trees import label
from itoforge.notation.unparse import unparse
from itoforge.notation.vocabulary import Vocabulary
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.functions import BRANCHED, BY_SPELLING, RESERVED, by_formula
from itoforge.symbolic.symbols import TIME, function, start_name, symbol

Scope = Mapping[str, sp.Expr]  # the arguments and bound variables in force

CONSTANTS = {"oo": sp.oo, "pi": sp.pi, "e": sp.E}
_RELATIONS = {"=": sp.Eq, "!=": sp.Ne, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}


class Translator:
    """Reads the formulas of a model's own statements.

    Claims say more, and their reader overrides `name`, `call` and `differential`.
    """

    follows_jumps = False  # whether a reader of claims may take the value of a state that jumps

    def __init__(self, vocabulary: Vocabulary, definitions: Iterable[Definition] = ()) -> None:
        self.vocabulary = vocabulary
        self.definitions = {definition.name: definition for definition in definitions}
        self._expanding: list[str] = []

    def expression(self, node: Node, scope: Scope | None = None) -> sp.Expr:
        value = self._expression(node, scope or {})
        if value is sp.zoo or value is sp.nan:
            raise InputError(f"{unparse(node)} has no value", "check for a zero", node.place)
        return value

    def condition(self, node: Node, scope: Scope | None = None) -> sp.Basic:
        """A relation, a chain of them, or these joined by `and`, `or` and `not`."""
        if isinstance(node, Logic):
            connective = {"and": sp.And, "or": sp.Or, "not": sp.Not}[node.connective]
            return connective(*(self.condition(part, scope) for part in node.operands))
        if not isinstance(node, Relation) or "~" in node.operators:
            problem = f"{unparse(node)} is not a condition"
            raise InputError(problem, "write one such as sigma > 0", node.place)
        sides = pairwise(self.expression(side, scope) for side in node.operands)
        try:
            links = [_RELATIONS[r](*pair) for r, pair in zip(node.operators, sides, strict=True)]
        except TypeError:
            problem = f"{unparse(node)} orders numbers that are not real"
            raise InputError(problem, "compare real quantities", node.place) from None
        return sp.And(*links)

    def name(self, node: Name, scope: Scope) -> sp.Expr:
        """A name that is neither bound nor an abbreviation."""
        if node.name in RESERVED or node.name in self.vocabulary.functions:
            problem = f"{node.name} is a function, and has no argument here"
            raise InputError(problem, f"write {node.name}(…), or use another name", node.place)
        is_own = node.name in self.vocabulary.names or node.name in self.vocabulary.states
        return symbol(node.name) if is_own else CONSTANTS.get(node.name, symbol(node.name))

    def call(self, node: Call, scope: Scope) -> sp.Expr:
        """A call of something that is neither a built-in nor an abbreviation."""
        if node.function in self.vocabulary.functions:
            definition = self.definitions.get(node.function)
            count = len(definition.arguments) if definition else 1
            return function(node.function)(*self.arguments(node, scope, count))
        if node.function in self.vocabulary.states:
            (time,) = self.arguments(node, scope, 1)
            if time in (TIME, 0):
                return symbol(node.function if time == TIME else start_name(node.function))
            remedy = f"write {node.function}*(…) for a product"
            problem = f"{unparse(node)} reads as the state at another time"
            if time.diff(TIME) == 1:
                problem += ", and an equation with a delay is not supported"
            raise InputError(problem, remedy, node.place)
        if node.function in BY_SPELLING:
            problem = f"{node.function} is a name of this model, and is used as a function here"
            raise InputError(problem, "give the model's one another name", node.place)
        raise InputError(f"{node.function}(…) belongs in a claim", "remove it here", node.place)

    def size(self, node: Node) -> sp.Expr:
        """The size J of a jump."""
        if self.vocabulary.in_claims:
            raise NotDerivable(f"{unparse(node)} is the size of a jump, and has no single value")
        return symbol(label(node))

    def counter(self, node: Node, scope: Scope) -> sp.Expr:
        """A counter, as `N` or as `N(t)`."""
        name = label(node)
        if self.vocabulary.in_claims:
            raise NotDerivable(f"the counter {name} is not followed here")
        remedy = f"make it a state of its own, as in dY = d{name}"
        raise InputError(f"the counter {name} stands in a coefficient", remedy, node.place)

    def differential(self, node: Differential, scope: Scope) -> sp.Expr:
        raise InputError(f"{unparse(node)} belongs in an SDE", "remove it here", node.place)

    def arguments(self, node: Call, scope: Scope, count: int | None) -> list[sp.Expr]:
        """The values of exactly `count` arguments, or with None of two or more."""
        found = len(node.operands)
        if found < 2 if count is None else found != count:
            words = {None: "two or more arguments", 1: "one argument"}
            problem = f"{node.function} takes {words.get(count, f'{count} arguments')}, not {found}"
            raise InputError(problem, "check the commas", node.place)
        return [self.expression(argument, scope) for argument in node.operands]

    def _expression(self, node: Node, scope: Scope) -> sp.Expr:
        match node:
            case Number(value=value):
                return sp.Rational(value.numerator, value.denominator)
            case Name(name=name) if name in scope:
                return scope[name]
            case Name(name=name) if (known := self.definitions.get(name)) and not known.arguments:
                return self._expand(known, scope, node)
            case Name() | Call() if label(node) in self.vocabulary.counters:
                return self.counter(node, scope)
            case Name() | Call() if self._drops_jumps(label(node)):
                raise NotDerivable(
                    "this is judged only for continuous paths, and the model has jumps"
                )
            case Name(name=name) | Call(function=name, operands=(Name("t"),)) if (
                name in self.vocabulary.sizes
            ):
                return self.size(node)
            case Name():
                return self.name(node, scope)
            case Sum(operands=terms, signs=signs):
                values = (self.expression(term, scope) for term in terms)
                return sp.Add(*(-v if s == "-" else v for s, v in zip(signs, values, strict=True)))
            case Product():
                return self._product(node, scope)
            case Power():
                return self._power(node, scope)
            case Call(function=name) if (known := self.definitions.get(name)) and known.body:
                values_of = self.arguments(node, scope, len(known.arguments))
                return self._expand(known, dict(zip(known.arguments, values_of, strict=True)), node)
            case Call(function=name) if self.vocabulary.is_built_in(name):
                return self._built_in(node, scope)
            case Call():
                return self.call(node, scope)
            case Stratonovich() if self.vocabulary.in_claims:
                remedy = "write the claim in Itô's form"
                raise InputError("∘ belongs in an SDE", remedy, node.place)
            case Differential():
                return self.differential(node, scope)
        problem = f"{unparse(node)} is a statement, where a value is expected"
        raise InputError(problem, "check the brackets", node.place)

    def _drops_jumps(self, name: str) -> bool:
        known = self.vocabulary
        is_path = known.in_claims and known.is_process(name)
        return is_path and bool(known.counters) and not self.follows_jumps

    def _built_in(self, node: Call, scope: Scope) -> sp.Expr:
        """Apply a function of the table.

        A claim gets an inverse function as roots and logarithms, because those are where the judge
        looks for the points at which Itô's lemma, a limit or an integral can fail.
        """
        known = BY_SPELLING[node.function]
        arguments = self.arguments(node, scope, known.arity)
        try:
            value: sp.Expr = known.sympy(*arguments)
        except ValueError:  # from min and max, for what SymPy does not know to be real
            problem = f"the arguments of {unparse(node)} cannot be compared"
            if self.vocabulary.in_claims:
                raise NotDerivable(problem) from None
            raise InputError(problem, "give real ones", node.place) from None
        if self.vocabulary.in_claims and node.function not in RESERVED:
            return value.replace(lambda part: isinstance(part, BRANCHED), by_formula)
        return value

    def _product(self, node: Product, scope: Scope) -> sp.Expr:
        factors = [self.expression(factor, scope) for factor in node.operands]
        for operator, factor, written in zip(node.operators, factors, node.operands, strict=True):
            if operator == "/" and factor == 0:
                raise InputError("this divides by zero", "check the divisor", written.place)
        pairs = zip(node.operators, factors, strict=True)
        return sp.Mul(*(1 / factor if operator == "/" else factor for operator, factor in pairs))

    def _power(self, node: Power, scope: Scope) -> sp.Expr:
        base, exponent = (self.expression(part, scope) for part in node.operands)
        if base == symbol("e"):
            remedy = "write exp(…), or give the parameter another name"
            raise InputError("e is a parameter here, so e^… is ambiguous", remedy, node.place)
        if exponent.is_Rational and abs(exponent) > LARGEST_EXPONENT:
            problem = f"an exponent may be {LARGEST_EXPONENT} at most"
            raise LimitError(problem, "use a smaller one", node.place)
        return base**exponent

    def _expand(self, definition: Definition, scope: Scope, use: Node) -> sp.Expr:
        """An abbreviation's body. Without arguments, it sees the variables bound at its use."""
        if definition.name in self._expanding or definition.body is None:
            problem = f"{definition.name} is defined in terms of itself"
            raise InputError(problem, "give one of the two another name", use.place)
        self._expanding.append(definition.name)
        try:
            return self.expression(definition.body, scope)
        finally:
            self._expanding.pop()
