"""Each closed form of a generated module beside the derived formula in mpmath.

The reference is the textbook form, worked at high precision, and the code holds the stable form, so
the two share no arithmetic. Beside the typical values, each parameter in turn is made tiny: that is
where a textbook formula fails in floating point.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from operator import methodcaller
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from itoforge.codegen.python.names import field_names
from itoforge.derivations.affine import bonds
from itoforge.derivations.affine.transform import transform
from itoforge.derivations.laws import transition
from itoforge.derivations.laws.stationary import stationary_law
from itoforge.derivations.moments import stationary, transient
from itoforge.derivations.result import Derived
from itoforge.runtime import NotAvailable
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import TIME
from itoforge.verification.evidence.measurement import Measurement
from itoforge.verification.evidence.scenario import Scenario

TOLERANCE = 1e-11  # relative
_TINY = sp.Rational(1, 10**9)
_DIGITS = 120  # a fourth power of the tiny value cancels, and more than half of these remain
_NUDGE = sp.Rational(1, 10**20)


@dataclass(frozen=True)
class _Quantity:
    """`derive()` with `arguments` is what `compute(instance)` should return."""

    name: str
    derive: Callable[[], Derived]
    compute: Callable[[Any], Any]
    arguments: Mapping[sp.Symbol, Any] = field(default_factory=dict)
    at_corners: bool = True


def measurements(scenario: Scenario) -> list[Measurement]:
    """Measure each closed form against mpmath, and keep its worst result."""
    corners = [("", scenario), *_corners(scenario)]
    found = []
    for quantity in _quantities(scenario):
        with suppress(NotDerivable, NotAvailable):
            derived = quantity.derive()
            is_quick = quantity.at_corners and not derived.expr.has(sp.Integral)
            tried = (_compared(quantity, derived, *c) for c in corners[: None if is_quick else 1])
            if results := [result for result in tried if result]:
                found.append(max(results, key=lambda r: (not r.passed, r.relative_error)))
    return found


def _corners(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    numbers = {p: scenario.values[p] for p in scenario.model.parameters}
    for p in numbers:
        if scenario.model.domain.contains({**numbers, p: _TINY}):
            yield f"{p} = 1e-9", scenario.at({p: _TINY})


def _compared(
    quantity: _Quantity, derived: Derived, note: str, scenario: Scenario
) -> Measurement | None:
    point = {**scenario.values, **quantity.arguments}
    try:
        if not all(evaluate(condition, point) for condition in derived.conditions):
            return None
        reference, doubt = _reference(derived.expr, point)
    except (ArithmeticError, TypeError, ValueError):
        return None  # The textbook form has no value here.
    value = float(quantity.compute(scenario.instance))
    allowed = TOLERANCE * abs(reference) + doubt
    if abs(value - reference) > allowed:
        allowed += TOLERANCE / 100 * _condition(derived.expr, point)
    return Measurement(quantity.name, "mpmath", value, reference, allowed, note=note)


def _reference(expr: sp.Expr, point: Mapping[Any, Any]) -> tuple[float, float]:
    """Return the value, and how far it moves when the precision or the quadrature is halved."""
    settings = [(40, 3), (30, 2)] if expr.has(sp.Integral) else [(_DIGITS, 0), (_DIGITS // 2, 0)]
    fine, coarse = (evaluate(expr, point, digits, degree) for digits, degree in settings)
    return float(mp.re(fine)), float(abs(fine - coarse))


def _condition(expr: sp.Expr, point: Mapping[Any, Any]) -> float:
    """Return Σ|x ∂f/∂x|, the factor by which rounding of the inputs moves the value."""
    value = evaluate(expr, point, _DIGITS, 2)
    nudged = ({**point, x: point[x] * (1 + _NUDGE)} for x in expr.free_symbols)
    return float(sum(abs(evaluate(expr, at, _DIGITS, 2) - value) for at in nudged) / _NUDGE.evalf())


def _quantities(scenario: Scenario) -> Iterator[_Quantity]:
    for state in range(len(scenario.model.states)):
        yield from _of_state(scenario, state)
    if scenario.model.rate is not None:
        yield from _of_bonds(scenario)
    yield from _of_transform(scenario)


def _of_state(scenario: Scenario, i: int) -> Iterator[_Quantity]:
    model, t, which = scenario.model, scenario.horizon, scenario.of_state(i)
    early = model.fresh("s", "u")
    at = {TIME: sp.Rational(t), early: sp.Rational(t) / 4}
    listed: list[tuple[str, tuple[Any, ...], Callable[[], Derived]]] = [
        ("mean", (t,), partial(transient.mean, model, i)),
        ("variance", (t,), partial(transient.variance, model, i)),
        ("moment", (3, t), partial(transient.moment, model, 3, i)),
        ("stationary_mean", (), partial(stationary.stationary_moment, model, 1, i)),
        ("stationary_variance", (), partial(stationary.stationary_variance, model, i)),
        ("stationary_moment", (3,), partial(stationary.stationary_moment, model, 3, i)),
        ("half_life", (), partial(stationary.half_life, model, i)),
    ]
    for name, arguments, derive in listed:
        label = scenario.label(f"{name}({', '.join(f'{a:g}' for a in arguments)})", i)
        # Coupled limits come from a numerical solve, which refuses a speed lost in rounding.
        at_corners = name != "stationary_moment" or not which
        yield _Quantity(label, derive, methodcaller(name, *arguments, **which), at, at_corners)
    for j, other in enumerate(model.states):
        label = f"covariance({t / 4:g}, {t:g})"
        pair = {"first": i, "second": j} if which else {}
        yield _Quantity(
            f"{label} of {model.states[i]}, {other}" if which else label,
            partial(transient.covariance, model, early, TIME, i, j),
            methodcaller("covariance", t / 4, t, **pair),
            at,
        )
    x = float(scenario.values[model.starts[i]]) * 1.0625
    for name, times, law_of in (
        ("pdf", (t,), transition.transition_law),
        ("stationary_pdf", (), stationary_law),
    ):
        with suppress(NotDerivable):
            law = law_of(model.as_diffusion(), i)
            lower, upper = law.family.support()
            inside = (*law.density.conditions, law.variable > lower, law.variable < upper)
            yield _Quantity(
                scenario.label(f"{name}({', '.join(f'{a:.4g}' for a in (x, *times))})", i),
                partial(Derived, name, law.left, law.density.expr, conditions=inside),
                methodcaller(name, x, *times, **which),
                {**at, law.variable: sp.Rational(x)},
                at_corners=False,
            )


def _of_bonds(scenario: Scenario) -> Iterator[_Quantity]:
    model, T = scenario.model, 2.5 * scenario.horizon
    at = {bonds.maturity(model): sp.Rational(T), TIME: sp.Rational(T) / 4}
    for derive in (bonds.bond, bonds.zero_rate, bonds.forward_rate):
        name = derive.__name__
        yield _Quantity(f"{name}({T:g})", partial(derive, model), methodcaller(name, T), at)
    yield _Quantity("long_yield()", partial(bonds.long_yield, model), methodcaller("long_yield"))

    def coefficient(index: int) -> Derived:
        structure = bonds.term_structure(model)
        return (structure.A, *structure.B)[index]

    def computed(index: int, instance: Any) -> Any:
        return np.hstack(instance.bond_coefficients(T, T / 4))[index]

    for k, name in enumerate(["A", *(scenario.label("B", i) for i in range(len(model.states)))]):
        label = f"{name} from {T / 4:g} to {T:g}"
        yield _Quantity(label, partial(coefficient, k), partial(computed, k), at)

    p = model.starts[0]

    def slope() -> Derived:
        price = bonds.bond(model)
        return Derived("", price.left, price.expr.diff(p), conditions=price.conditions)

    yield _Quantity(
        f"sensitivity of bond({T:g}) to {p}",
        slope,
        lambda instance: instance.sensitivities("bond", T)[field_names(model)[str(p)]],
        at,
        at_corners=False,
    )


def _of_transform(scenario: Scenario) -> Iterator[_Quantity]:
    model, t = scenario.model, scenario.horizon
    weights = [sp.Dummy(f"u{i}", positive=True) for i in range(len(model.states))]
    mu = sp.Dummy("mu", positive=True) if model.rate is not None else sp.S.Zero
    u = [0.75 / (i + 1) for i in range(len(weights))]
    at = dict(zip((TIME, *weights), map(sp.Rational, (t, *u)), strict=True))
    at |= dict.fromkeys(mu.free_symbols, sp.Rational(1, 2))
    yield _Quantity(
        f"transform({t:g}, …)",
        partial(transform, model, tuple(weights), mu),
        methodcaller("transform", u if len(u) > 1 else u[0], t, 0.5 if mu else 0),
        at,
    )
