"""A model: an Itô SDE with its parameter domain, short rate and market price of risk."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NewType, Self

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.sde.jumps import Jump
from itoforge.sde.sizes import Size
from itoforge.sde.terms import Brownian, Drift, Term
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import polynomial
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, symbol

# Where equations were printed in another form, comments in the source that begin so give Itô's.
ITO_FORM = "# Itô form:"


@dataclass(frozen=True)
class Model:
    """dX = drift dt + diffusion dW + jumps, with dW dWᵀ = correlation dt and X(0) = starts.

    Coefficients are expressions in the states, the parameters, `TIME` and unknown functions of it.
    A model is hashable, so derivations are cached on it.
    """

    name: str
    title: str
    states: tuple[sp.Symbol, ...]
    starts: tuple[sp.Expr, ...]
    noises: tuple[str, ...]
    drift: tuple[sp.Expr, ...]
    diffusion: sp.ImmutableMatrix  # a row for each state, a column for each noise
    correlation: sp.ImmutableMatrix
    rate: sp.Expr | None  # None if there is no `rate` line, and `sde.roles` finds none
    risk: tuple[sp.Expr, ...]  # for each noise
    parameters: tuple[sp.Symbol, ...]  # the starts, then the others in order of appearance
    functions: tuple[sp.FunctionClass, ...]
    domain: Domain  # what was assumed, and what the SDE needs in order to make sense
    bounds: tuple[tuple[sp.Expr, sp.Expr], ...]  # a closed interval that each state stays in
    defaults: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    examples: tuple[tuple[sp.Expr, sp.Expr], ...] = ()  # a key is a parameter, or theta(t)
    source: str = field(default="", compare=False)  # `.ito` text that reads back as this model
    further_terms: tuple[Term, ...] = ()  # beyond the drift and the Brownian noise
    asset: sp.Expr | None = None  # the price that an `asset` line gives, in the states
    asset_name: str = ""  # the S of `asset S = exp(x)`
    has_rate_line: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        for term in self.further_terms:
            if term.variables != self.states:
                raise NotDerivable(f"this changes the states, which {term.name} cannot follow")

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """All the terms of the SDE, the drift first. The generator is the sum of their shares."""
        product = self.diffusion * self.correlation * self.diffusion.T
        noise = Brownian(self.states, product.applyfunc(sp.powsimp))
        return (Drift(self.states, self.drift), noise, *self.further_terms)

    @property
    def jumps(self) -> tuple[Jump, ...]:
        """The jump terms, one for each counter."""
        return tuple(term for term in self.further_terms if isinstance(term, Jump))

    @property
    def sizes(self) -> tuple[Size, ...]:
        """The sizes of all the jumps, each after those that its law uses."""
        return tuple(dict.fromkeys(size for jump in self.jumps for size in jump.sizes))

    @property
    def has_price_of_risk(self) -> bool:
        """Whether the pricing measure differs from the real one."""
        return any(self.risk) or any(jump.risk != 1 for jump in self.jumps)

    def as_diffusion(self) -> "Diffusion":
        """Return the model as a `Diffusion`, or raise NotDerivable with what keeps it from that."""
        self.require_formulas()
        self.require_continuous_paths()
        return Diffusion(self)

    def require_continuous_paths(self) -> None:
        """Raise NotDerivable if the model has further terms."""
        if self.further_terms:
            names = " and ".join(dict.fromkeys(term.name for term in self.further_terms))
            raise NotDerivable(
                f"this is derived only for continuous paths, and the model has {names}"
            )

    @cached_property
    def unknown_coefficients(self) -> tuple[sp.Expr, ...]:
        """The values, such as mu(x, t), of functions of more than time that have no formula."""
        of_jumps = (c for jump in self.jumps for c in (*jump.coefficients, jump.risk))
        own = (*self.drift, self.diffusion, self.correlation, *self.risk, *of_jumps)
        values = sp.Tuple(*own, self.rate or 0, self.asset or 0).atoms(AppliedUndef)
        return tuple(sorted((v for v in values if v.args[1:] or v.has(*self.states)), key=str))

    def require_formulas(self) -> None:
        """Raise NotDerivable if a coefficient is an unknown function of more than time."""
        if self.unknown_coefficients:
            names = " and ".join(map(text, self.unknown_coefficients))
            raise NotDerivable(f"this needs a formula for {names}; give one with `let`")

    @cached_property
    def covariance(self) -> sp.ImmutableMatrix:
        """The covariance of the states per unit of time. Only a diffusion will give it."""
        self.require_continuous_paths()
        return self.brownian_covariance

    @property
    def brownian_covariance(self) -> sp.ImmutableMatrix:
        """The covariance per unit of time that the Brownian noise alone gives."""
        noise = self.terms[1]
        assert isinstance(noise, Brownian)
        return noise.covariance

    def require_known_terms(self, with_formulas: bool = True) -> None:
        """Raise NotDerivable for a term beyond drift, Brownian noise and jumps, or no formula."""
        if with_formulas:
            self.require_formulas()
        if len(self.jumps) < len(self.further_terms):
            self.require_continuous_paths()

    @cached_property
    def state_domain(self) -> Domain:
        """The domain of the parameters, with time non-negative and each state in its bounds."""
        inside = [
            condition
            for state, (lower, upper) in zip(self.states, self.bounds, strict=True)
            for condition in (state >= lower, state <= upper)
        ]
        return self.domain.given(TIME >= 0, *inside)

    @property
    def start_values(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self.states, self.starts, strict=True))

    def at_start(self, expr: sp.Expr) -> sp.Expr:
        """Return the value of `expr` at time 0."""
        return expr.xreplace({**self.start_values, TIME: sp.S.Zero})

    @property
    def names(self) -> tuple[str, ...]:
        sizes = (size.symbol for size in self.sizes)
        counters = (jump.counter for jump in self.jumps)
        functions = dict.fromkeys((*self.functions, *(v.func for v in self.unknown_coefficients)))
        return tuple(map(str, (*self.states, *self.parameters, *functions, *sizes, *counters)))

    @cached_property
    def is_time_homogeneous(self) -> bool:
        """Whether the real-world drift, noise and jumps are free of time."""
        of_jumps = (c for jump in self.jumps for c in jump.coefficients)
        return not sp.Tuple(*self.drift, self.diffusion, self.correlation, *of_jumps).has(TIME)

    @cached_property
    def risk_neutral(self) -> Self:
        """The model under the pricing measure, where it has no price of risk.

        The drift is less by diffusion × risk, and each intensity is multiplied by its own price.
        """
        if not self.has_price_of_risk:
            return self
        premia = self.diffusion * sp.Matrix(len(self.risk), 1, self.risk)
        drift = tuple(mu - sp.powsimp(p) for mu, p in zip(self.drift, premia, strict=True))
        terms = tuple(t.risk_neutral if isinstance(t, Jump) else t for t in self.further_terms)
        return replace(self, drift=drift, risk=(sp.S.Zero,) * len(self.noises), further_terms=terms)

    def keeping(self, kept: Sequence[int]) -> Self:
        """Return the model with only the states of these indices, which no other may drive."""
        states = tuple(self.states[i] for i in kept)
        terms = [
            t.moving(states, [t.changes[i] for i in kept]) if isinstance(t, Jump) else t
            for t in self.further_terms
        ]
        return replace(
            self,
            states=states,
            starts=tuple(self.starts[i] for i in kept),
            drift=tuple(self.drift[i] for i in kept),
            diffusion=self.diffusion.extract(list(kept), list(range(len(self.noises)))),
            bounds=tuple(self.bounds[i] for i in kept),
            further_terms=tuple(t for t in terms if not isinstance(t, Jump) or any(t.changes)),
        )

    def extended(
        self,
        state: sp.Symbol,
        drift: sp.Expr,
        loadings: Sequence[sp.Expr] = (),
        changes: Mapping[str, sp.Expr] | None = None,
    ) -> Self:
        """Return the model with one more state, from 0. `changes` has its jump at each counter."""
        states, row = (*self.states, state), [*loadings] or [sp.S.Zero] * len(self.noises)
        terms = tuple(
            t.moving(states, (*t.changes, (changes or {}).get(t.counter, sp.S.Zero)))
            if isinstance(t, Jump)
            else t
            for t in self.further_terms
        )
        return replace(
            self,
            states=states,
            starts=(*self.starts, sp.S.Zero),
            drift=(*self.drift, drift),
            diffusion=self.diffusion.col_join(sp.ImmutableMatrix(1, len(row), row)),
            bounds=(*self.bounds, (-sp.oo, sp.oo)),
            further_terms=terms,
        )

    def specialised(self, values: Mapping[sp.Symbol, sp.Expr]) -> Self:
        """The model with some parameters replaced by numbers or by expressions in others."""

        def put(expressions: Iterable[sp.Expr]) -> tuple[sp.Expr, ...]:
            return tuple(e.xreplace(values) for e in expressions)

        kept = [p for p in self.parameters if p not in values]
        brought = {s for p in self.parameters if p in values for s in values[p].free_symbols}
        return replace(
            self,
            starts=put(self.starts),
            drift=put(self.drift),
            diffusion=self.diffusion.xreplace(values),
            correlation=self.correlation.xreplace(values),
            rate=None if self.rate is None else self.rate.xreplace(values),
            asset=None if self.asset is None else self.asset.xreplace(values),
            risk=put(self.risk),
            parameters=(*kept, *sorted(brought - {*kept, TIME}, key=str)),
            domain=self.domain.specialised(values),
            bounds=tuple((a.xreplace(values), b.xreplace(values)) for a, b in self.bounds),
            defaults=tuple(pair for pair in self.defaults if pair[0] not in values),
            examples=tuple(pair for pair in self.examples if pair[0] not in values),
            source="",
            further_terms=tuple(t.mapped(lambda e: e.xreplace(values)) for t in self.further_terms),
        )

    def fresh(self, *preferred: str) -> sp.Symbol:
        """Return a symbol that the model does not use: the first free name, or a numbered one."""
        taken = {*self.names, *map(str, (TIME, *self.domain.symbols))}
        numbered = (f"{preferred[0]}_{n}" for n in range(1, len(taken) + 2))
        return symbol(next(name for name in (*preferred, *numbered) if name not in taken))


# A model whose only terms are its drift and its Brownian noise. Code that is right only for
# continuous paths takes this type, and `Model.as_diffusion` is the one way to get it.
Diffusion = NewType("Diffusion", Model)


def reduced(model: Model, expr: sp.Expr) -> sp.Expr:
    """Rewrite `expr` as a polynomial in the states, if their bounds make it one.

    For x ≥ 0 this turns √(c·x)·√x into √c·x, and |x| into x.
    """
    if polynomial(expr, model.states) is not None:
        return expr
    positive = {
        state: sp.Dummy(str(state), positive=True)
        for state, (lower, _) in zip(model.states, model.bounds, strict=True)
        if lower.is_nonnegative
    }
    back = {dummy: state for state, dummy in positive.items()}
    signed = sp.factor_terms(expr.xreplace(positive))
    for attempt in (sp.powsimp, sp.expand, sp.cancel):
        candidate = attempt(signed).xreplace(back)
        if polynomial(candidate, model.states) is not None:
            return candidate
    return expr
