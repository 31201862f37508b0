"""Bond prices and rates of an affine model: P(t, T) = exp(A − B·x), under the pricing measure."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from itoforge.derivations.abbreviations import with_named_roots
from itoforge.derivations.affine.exponent import END, Exponent
from itoforge.derivations.affine.exponent_steps import (
    Times,
    conditions_of,
    named_parts,
    solution_steps,
)
from itoforge.derivations.affine.riccati import maturity as maturity
from itoforge.derivations.affine.riccati import riccati_equations, riccati_system, short_rate
from itoforge.derivations.branches import explained
from itoforge.derivations.linear_odes.limits import essential, steady_state
from itoforge.derivations.linear_odes.system import Forms, StateEquations
from itoforge.derivations.result import Derived, Step
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import shortest
from itoforge.symbolic.polynomials import polynomial
from itoforge.symbolic.symbols import TIME, function

_UNSETTLED = "there is no finite long yield, for B does not settle"


@dataclass(frozen=True)
class TermStructure:
    """A and B as functions of t and `maturity`. The price is infinite once T − t ≥ `blow_up`."""

    maturity: sp.Symbol
    A: Derived
    B: tuple[Derived, ...]
    blow_up: sp.Expr


@lru_cache(maxsize=128)
def term_structure(model: Model) -> TermStructure:
    """The solution of the bond's Riccati equations. Raises NotDerivable if none is closed."""
    solved, T = _solved(model), maturity(model)
    at: Times = {END: T}
    steps, conditions = _steps(model), conditions_of(solved, at)

    def result(name: sp.Symbol, forms: Forms, short: sp.Expr | None = None) -> Derived:
        expr, stable = forms.xreplace(at)
        named = () if short is None else named_parts(solved, short, at)
        short = None if short is None else short.xreplace(at)
        left = function(str(name))(TIME, T)
        found = Derived(
            f"Bond coefficient {name}", left, expr, steps, conditions, stable, named, short
        )
        return with_named_roots(model, found)

    level = solved.exponent([sp.S.Zero] * len(model.states))
    return TermStructure(
        T,
        result(model.fresh("A", "a"), level, solved.short_level()),
        tuple(result(b, solved.loading(b)) for b in solved.system.unknowns),
        solved.blow_up,
    )


@lru_cache(maxsize=128)
def bond(model: Model) -> Derived:
    """The price at time 0 of 1 paid at T."""
    expr, stable = (sp.exp(form, evaluate=False) for form in _log_price(model))
    short = sp.exp(_short_exponent(model))
    return _result(model, "Bond price", "Therefore", "bond", short, expr, stable)


@lru_cache(maxsize=128)
def zero_rate(model: Model) -> Derived:
    """Derive the zero rate −log(bond)/T. Its stable form is accurate down to T = 0."""
    T, (expr, stable) = maturity(model), (-form for form in _log_price(model))
    divided = _over(stable, T)
    if divided is None:
        divided = explained(
            (stable / T, T > 0, "Minus the logarithm of the price, over the maturity."),
            (model.at_start(short_rate(model)), True, "At T = 0 the limit is the short rate."),
        )
    short = -_short_exponent(model) / T
    words = "The zero rate is minus the logarithm of the price, over the maturity"
    return _result(model, "Zero rate", words, "zero_rate", short, expr / T, divided)


@lru_cache(maxsize=128)
def forward_rate(model: Model) -> Derived:
    """The instantaneous forward rate, −∂log(bond)/∂T."""
    short, forms = _solved(model).forward(model.starts)
    expr, stable = forms.xreplace(_today(model))
    words = "The forward rate is minus the slope of the logarithm of the price in the maturity"
    return _result(model, "Forward rate", words, "forward_rate", short, expr, stable)


@lru_cache(maxsize=128)
def long_yield(model: Model) -> Derived:
    """The limit of the zero rate as T → ∞, with the conditions under which B settles."""
    solved, T = _solved(model), maturity(model)
    if sp.Tuple(solved.level, *solved.slopes.values()).has(TIME):
        raise NotDerivable("the coefficients depend on time, so the long yield does too")
    limits: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]] = {}
    conditions: list[sp.Basic] = []
    for b, y in solved.quadratic.items():
        expr, stable, needed = y.limit()
        limits[b] = expr, stable
        conditions += needed
    if any(model.domain.implies(sp.Not(condition)) for condition in conditions):
        raise NotDerivable(_UNSETTLED)
    linear = tuple(solved.linear)
    equations = StateEquations(linear, (sp.S.Zero,) * len(linear), tuple(solved.linear.values()))
    units = {b: next(iter(polynomial(b, linear) or ())) for b in linear}
    try:
        values, needed_too = steady_state(equations.system(units.values()), model.domain)
    except NotDerivable as reason:
        raise NotDerivable(f"{_UNSETTLED}: {reason}") from None
    limits.update({b: (values.get(unit, sp.S.Zero),) * 2 for b, unit in units.items()})
    conditions += solved.jumps.at_limits({b: v[0] for b, v in limits.items()})
    expr, stable = (-solved.level.xreplace({b: v[k] for b, v in limits.items()}) for k in (0, 1))
    if not solved.quadratic and len(linear) <= 2:
        expr = shortest(expr)
    left = sp.Limit(function("zero_rate")(T), T, sp.oo)
    steps = [step for equation in riccati_equations(model)[-1:] for step in equation.steps]
    steps += [
        Step("As the maturity grows, B settles where its slope is zero", b, v[0])
        for b, v in limits.items()
    ]
    steps.append(Step("A then falls at a constant rate, which is the long yield", left, expr))
    kept = essential(model.domain, [*conditions, *needed_too])
    return with_named_roots(model, Derived("Long yield", left, expr, tuple(steps), kept, stable))


@lru_cache(maxsize=128)
def _solved(model: Model) -> Exponent:
    solved = Exponent(model, riccati_system(model), [sp.S.Zero] * len(model.states))
    solved.confirm()
    return solved


@lru_cache(maxsize=128)
def _steps(model: Model) -> tuple[Step, ...]:
    solution = solution_steps(_solved(model), {END: maturity(model)})
    return (*riccati_equations(model)[-1].steps, *solution)


def _short_exponent(model: Model) -> sp.Expr:
    solved = _solved(model)
    level = model.fresh("A", "a") if solved.level.has(*solved.slopes) else solved.short_level()
    return solved.short_exponent(level)


def _today(model: Model) -> Times:
    return {END: maturity(model), TIME: sp.S.Zero}


def _log_price(model: Model) -> Forms:
    return _solved(model).exponent(model.starts).xreplace(_today(model))


def _result(
    model: Model, title: str, words: str, name: str, short: sp.Expr, expr: sp.Expr, stable: sp.Expr
) -> Derived:
    solved, at, left = _solved(model), _today(model), function(name)(maturity(model))
    named, short = named_parts(solved, short, at), short.xreplace(at)
    steps = (*_steps(model), Step(words, left, short))
    found = Derived(title, left, expr, steps, conditions_of(solved, at), stable, named, short)
    return with_named_roots(model, found)


def _over(expr: sp.Expr, T: sp.Symbol) -> sp.Expr | None:
    """Return expr/T, if a factor T can be taken out of each of its terms."""
    if expr in (0, sp.oo, -sp.oo):
        return expr
    if expr == T or (expr.is_Pow and expr.base == T and expr.exp.is_positive):
        return expr / T
    if expr.is_Mul:
        for i in sorted(range(len(expr.args)), key=lambda i: not expr.args[i].is_polynomial(T)):
            if (part := _over(expr.args[i], T)) is not None:
                return sp.Mul(*expr.args[:i], part, *expr.args[i + 1 :])
    if expr.is_Add:
        terms = [part for term in expr.args if (part := _over(term, T)) is not None]
        return sp.Add(*terms) if len(terms) == len(expr.args) else None
    if isinstance(expr, sp.Piecewise):
        cases = [(part, when) for value, when in expr.args if (part := _over(value, T)) is not None]
        return expr.func(*cases) if len(cases) == len(expr.args) else None
    return None
