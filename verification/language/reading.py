"""The value of each part of a claim, under one context."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import Self, TypeVar

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.statements import Definition, Section
from itoforge.notation.syntax import Call, Differential, Name, Node, Power, Product
from itoforge.notation.translate import Scope, Translator
from itoforge.notation.trees import BINDERS, NOW, factors_of, label, rewritten
from itoforge.notation.unparse import unparse
from itoforge.symbolic.algebra.cases import NeedsCases, Undecided
from itoforge.symbolic.functions import KINKED
from itoforge.symbolic.symbols import DT, TIME, symbol
from itoforge.verification.language.binding import is_reached
from itoforge.verification.language.context import Context
from itoforge.verification.language.differentials import by_ito_table
from itoforge.verification.language.names import is_operator, is_word
from itoforge.verification.language.paths import Paths

Word = Callable[["Reader", Call, Scope], sp.Expr]
Result = TypeVar("Result")
_MOST_RETRIES = 12


@dataclass
class Notes:
    """What has been met while reading."""

    case: tuple[sp.Basic, ...] = ()  # what sets this case apart from the claim's others
    quantities: int = 0  # how many things had to be derived
    derivatives: int = 0  # how many were taken
    is_pointwise: bool = False  # whether states stand as coordinates, as in bond(t, T) or d(f)
    is_certain: bool = False  # whether a law has turned out to be a single point
    has_pricing_noise: bool = False  # whether a noise is named inside risk_neutral
    keeps_real_noise: bool = False  # whether that noise is to be read as the real-world one
    kinked: set[sp.Symbol] = field(default_factory=set)  # abs and min of these are left standing


class Reader(Translator):
    """A translator for claims. `words` gives the meaning of each function of the claim language."""

    follows_jumps = True

    def __init__(
        self,
        section: Section,
        context: Context,
        words: Mapping[str, Word],
        complex_names: frozenset[str] = frozenset(),
    ) -> None:
        super().__init__(section.vocabulary, section.definitions)
        self.section, self.context = section, context
        self.paths, self.notes = Paths(context.base), Notes()
        self.bound: tuple[sp.Symbol, ...] = ()
        self.risk: tuple[sp.Expr, ...] = ()  # the prices of risk, inside risk_neutral
        self.is_averaged = False  # whether this is inside E, Var or Cov
        self._words, self._complex = words, complex_names

    def under(self, context: Context, *bound: sp.Symbol) -> Self:
        """Copy this reader into another context, perhaps with more bound variables."""
        other = copy(self)
        other.context, other.bound = context, (*self.bound, *bound)
        return other

    def locally(
        self, work: Callable[[Self], Result], choose: Callable[[NeedsCases], sp.Basic]
    ) -> Result:
        """Run `work`. When it needs cases, assume the one that `choose` picks, and run it again."""
        reader = self
        for _ in range(_MOST_RETRIES):
            try:
                return work(reader)
            except NeedsCases as need:
                reader = reader.under(reader.context.assuming(choose(need)))
        raise Undecided("there are too many cases")

    def misses(self, name: str, body: Node, scope: Scope) -> bool:
        """Whether `body` depends on a name where the value that `scope` gives it does not go."""
        own: sp.Expr = symbol(name)
        value = scope[name]
        if name in self.vocabulary.states:
            own, value = (
                self.paths.at(symbol(name), scope.get("t", TIME)),
                self.paths.explicit(value),
            )
        elif name == self.section.rate_name:
            own, value = (
                self._process(name, scope.get("t", TIME), False),
                self.paths.explicit(value),
            )
        is_random = self.paths.is_random(value)
        return value != own and is_reached(name, body, self.section, frozenset(scope), is_random)

    def require_reach(self, name: str, body: Node, scope: Scope) -> None:
        """Raise Undecided if the value that `scope` gives a name would miss a part of `body`."""
        if self.misses(name, body, scope):
            raise Undecided(
                f"{name} is bound here, but {unparse(body)} also depends on it through the model "
                f"or an abbreviation; bind a new name, and put that in with substitute or as an "
                f"argument if {name} is meant to move"
            )

    def _expand(self, definition: Definition, scope: Scope, use: Node) -> sp.Expr:
        for name in definition.arguments:
            if definition.body:
                self.require_reach(name, definition.body, scope)
        return super()._expand(definition, scope, use)

    def restricted(self, expr: sp.Expr) -> sp.Expr:
        return self.paths.restricted(expr, self.context)

    def fixed(self, node: Node, scope: Scope) -> sp.Expr:
        """Read a value that must not be random, and put the context's equalities in."""
        value = self.expression(node, scope)
        if self.paths.is_random(value):
            raise Undecided(f"{unparse(node)} is random, where a fixed value is needed")
        return self.restricted(value)

    def time(self, node: Node, scope: Scope) -> sp.Expr:
        """Read a time, and presuppose that it is not negative."""
        value = self.expression(node, scope)
        if self.paths.is_random(value) or value.has(sp.I):
            problem = f"{unparse(node)} stands in the place of a time"
            raise InputError(problem, "write a * if a product is meant", node.place)
        if value.is_extended_negative:
            problem = f"the time {unparse(node)} is negative"
            raise InputError(problem, "times start at 0", node.place)
        if value is not sp.oo:
            self.context.presuppose(self.restricted(value) >= 0)
        return value

    def state(self, node: Node | None, user: Call) -> sp.Symbol:
        """Return the state that an argument names, or with no argument the only state."""
        states = self.vocabulary.states
        name = states[0] if node is None and len(states) == 1 else unparse(node or user)
        if (name := name.removesuffix("(t)")) not in states:
            remedy = f"name one of {', '.join(states)}" if states else "write an SDE first"
            raise InputError(f"{user.function} needs a state", remedy, (node or user).place)
        return symbol(name)

    def noise(self, node: Node | None, user: Call) -> int:
        """Return the index of the noise that an argument names, or else of the only noise.

        An integral may be against a counter too.
        """
        brownian = self.context.base.noises
        noises = self.paths.noises if user.function == "ito_integral" else brownian
        name = noises[0] if node is None and len(brownian or noises) == 1 else unparse(node or user)
        name = name.removeprefix("d") if isinstance(node, Differential) else name
        if name not in noises:
            remedy = f"add one of {', '.join(noises)} as its last argument"
            remedy = remedy if noises else "write an SDE with a dW first"
            raise InputError(f"{user.function} needs a noise", remedy, (node or user).place)
        return noises.index(name)

    def lag(self, noise: int, time: sp.Expr) -> sp.Expr:
        """Return the rate at which a named noise falls behind the Brownian motion of the measure.

        It is 0, except in the reading that keeps the real-world noise inside risk_neutral.
        """
        if noise >= len(self.risk) or self.risk[noise] == 0:
            return sp.S.Zero
        self.notes.has_pricing_noise = True
        if not self.notes.keeps_real_noise:
            return sp.S.Zero
        then = {x: self.paths.at(x, time) for x in self.context.base.states}
        return self.restricted(self.risk[noise].xreplace({TIME: time, **then}))

    def expression(self, node: Node, scope: Scope | None = None) -> sp.Expr:
        if isinstance(node, Call) and is_operator(node, self.section):
            return self._plain(self.call(node, scope or {}))
        if isinstance(node, Call) and node.function == "ito_integral":
            node = self._with_plain_sizes(node)
        elif label(node) in self.vocabulary.sizes and node.children not in ((), (NOW,)):
            raise Undecided(f"{label(node)} has a time only in an ito_integral over that time")
        value = super().expression(node, scope)
        if value.has(sp.I) and not self.paths.is_random(value):
            self.paths.imaginary += 1
        if isinstance(node, Product | Power):
            scale = DT if ("/", Differential((NOW,))) in factors_of(node) else sp.S.One
            value = by_ito_table(value * scale, self.context.base, scale)
        return self._plain(value) if isinstance(node, Call | Power) else value

    def name(self, node: Name, scope: Scope) -> sp.Expr:
        name = node.name
        if name in self._complex:
            return symbol(f"re_{name}") + sp.I * symbol(f"im_{name}")
        if self._is_process(name):
            now = scope.get("t", TIME)
            is_coordinate = now == TIME and name not in self.context.base.noises
            return self._process(name, now, is_coordinate)
        return super().name(node, scope)

    def call(self, node: Call, scope: Scope) -> sp.Expr:
        name = node.function
        if is_word(name, self.section) or is_operator(node, self.section):
            self.notes.quantities += 1
            return self._words[name](self, node, scope)
        if self._is_process(name):
            if len(node.operands) != 1:
                raise InputError(f"{name} takes one time", f"write {name}(t)", node.place)
            self.notes.quantities += 1
            return self._process(name, self.time(node.operands[0], scope), False)
        value = super().call(node, scope)
        if value.func in self.section.model.functions:
            self.time(node.operands[0], scope)
        return self.context.defined(value)

    def counter(self, node: Node, scope: Scope) -> sp.Expr:
        time = scope.get("t", TIME)
        if isinstance(node, Call):
            if len(node.operands) != 1:
                name = node.function
                raise InputError(f"{name} takes one time", f"write {name}(t)", node.place)
            time = self.time(node.operands[0], scope)
        self.notes.quantities += 1
        return self.paths.at(self.paths.driver(self.paths.noises.index(label(node))), time)

    def size(self, node: Node) -> sp.Expr:
        return symbol(label(node))

    def differential(self, node: Differential, scope: Scope) -> sp.Expr:
        [subject] = node.operands
        name = getattr(subject, "name", "")
        if name in self.context.base.noises:
            # This holds even if an abbreviation such as B(T) has the same letter.
            return symbol(f"d{name}") - self.lag(self.context.base.noises.index(name), TIME) * DT
        if name in self.vocabulary.counters:
            return symbol(f"d{name}")
        known = self.definitions.get(name)
        if known and len(known.arguments) == 1:
            subject = Call((NOW,), known.name, place=subject.place)
        if subject == NOW:
            return DT
        self.notes.quantities += 1
        return self._words["d"](self, Call((subject,), "d", place=node.place), scope)

    def _with_plain_sizes(self, integral: Call) -> Node:
        """Write J for J(s) in an integral over s, where it is the size of the jump at s."""
        integrand, *others = integral.operands

        def plain(node: Node) -> Node | None:
            if label(node) in self.vocabulary.sizes and node.children == tuple(others[:1]):
                return Name(label(node), place=node.place)
            return node if isinstance(node, Call) and node.function in BINDERS else None

        return integral.with_children((rewritten(integrand, plain), *others))

    def _is_process(self, name: str) -> bool:
        model = self.context.base
        is_noise = name in model.noises and name not in self.vocabulary.names
        return is_noise or name in (*self.vocabulary.states, self.section.rate_name)

    def _process(self, name: str, time: sp.Expr, is_coordinate: bool) -> sp.Expr:
        model = self.context.base
        if name in model.noises and name not in self.vocabulary.states:
            noise, s = model.noises.index(name), sp.Dummy("s", real=True)
            own, lag = self.paths.at(self.paths.driver(noise), time), self.lag(noise, s)
            if lag == 0:
                return own
            return own - self.paths.integral(lag, s, (sp.S.Zero, time), None, self.context)
        value = symbol(name) if name in self.vocabulary.states else model.rate
        assert value is not None
        if is_coordinate:
            return value
        then = model.starts if time == 0 else (self.paths.at(x, time) for x in model.states)
        return value.xreplace({TIME: time, **dict(zip(model.states, then, strict=True))})

    def _plain(self, value: sp.Expr) -> sp.Expr:
        """Choose the branch of each abs, min and max, unless the value is random."""
        if self.paths.is_random(value) or value.has(*self.notes.kinked):
            return value
        if value.func in KINKED and self.context.values:
            gap = value.args[0] - (value.args[1] if value.args[1:] else 0)
            if sp.expand(gap.xreplace(self.context.values)) == 0:
                return value  # at the kink itself, a branch would give abs(x)/x the value 1
        return self.context.resolved(value)
