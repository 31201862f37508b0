"""Methods for the moments of the states: at a time, across two times, and in the long run."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product

import sympy as sp

from itoforge.codegen.parts.any_order import AnyOrder
from itoforge.codegen.python.methods import Methods, Written, listed
from itoforge.derivations.branches import explained
from itoforge.derivations.moments import stationary, transient
from itoforge.derivations.moments.small_jumps import for_small_jumps
from itoforge.derivations.result import Derived
from itoforge.sde.model import Model
from itoforge.sde.structure import driving_states
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME


def add_moments(methods: Methods) -> None:
    model, orders = methods.model, AnyOrder(methods)

    def writer(
        derive: Callable[[Model, int], Derived], *times: sp.Symbol
    ) -> Callable[[str, int], Written]:
        return lambda name, i: methods.write(name, for_small_jumps(model, derive(model, i)), times)

    add = methods.by_state
    add("mean", "The real-world mean at time t.", writer(transient.mean, TIME), "t")
    add("variance", "The real-world variance at time t.", writer(transient.variance, TIME), "t")
    add("moment", "The raw moment of order n at time t.", orders.moment, "n", "t")
    _add_covariance(methods)
    mean = writer(lambda model, i: stationary.stationary_moment(model, 1, i))
    add("stationary_mean", "The limit of the mean.", mean)
    add("stationary_variance", "The limit of the variance.", partial(_stationary_variance, methods))
    add("stationary_moment", "The limit of the moment of order n.", orders.limit, "n")
    summary = "The time in which a gap between the mean and its long-run path halves."
    add("half_life", summary, writer(stationary.half_life))


def _add_covariance(methods: Methods) -> None:
    model = methods.model
    earlier = model.fresh("s", "u")
    pairs = list(product(range(len(model.states)), repeat=2))

    def write(name: str, k: int) -> Written:
        found = transient.covariance(model, earlier, TIME, *pairs[k])
        return methods.write(name, for_small_jumps(model, found), [earlier, TIME])

    signature = ["s: ArrayLike", "t: ArrayLike"]
    paragraphs = ["The real-world covariance between times s and t, in either order."]
    try:
        if len(pairs) == 1:
            written = write("covariance", 0)
            states, entries, formulas = "0, 0", [written.call.function], [written.shown]
        else:
            labels = [f"{model.states[i]}_and_{model.states[j]}" for i, j in pairs]
            states = "first, second"
            entries, formulas = methods.entries("covariance", labels, write)
            signature += ["first: State = None", "second: State = None"]
            paragraphs.append(
                "It is that of state `first` at s with state `second` at t. "
                "Each that is not given adds an axis."
            )
    except NotDerivable as reason:
        methods.lack(reason, "covariance")
        return
    size = len(model.states)
    rows = listed([listed(entries[i : i + size]) for i in range(0, len(entries), size)])
    lines = [
        's, t = self._time("s", s), self._time("t", t)',
        f"return self._by_pair({states}, {rows}, s, t)",
    ]
    paragraphs.append("\n".join([f"For {earlier} <= t:", *formulas]))
    methods.add("covariance", signature, paragraphs, lines)


def _stationary_variance(methods: Methods, name: str, state: int) -> Written:
    found = stationary.stationary_variance(methods.model, state)
    stable = for_small_jumps(methods.model, found)
    written = methods.write(name, _or_infinite(methods.model, state, stable))
    return replace(written, shown=str(found))


def _or_infinite(model: Model, state: int, variance: Derived) -> Derived:
    """Make a lone state's variance ∞ where only its mean settles, at a point with noise."""
    x = model.states[state]
    if model.further_terms or driving_states(model, [x]) != (x,):
        return variance
    try:
        mean = stationary.stationary_moment(model, 1, state)
    except NotDerivable:
        return variance
    settled = model.domain.given(*mean.conditions)
    finite = sp.And(*(c for c in variance.conditions if not settled.implies(c)))
    if finite == sp.true:
        return variance
    noisy = sp.Ne(model.covariance[state, state].xreplace({x: mean.expr}), 0)
    value = explained(
        (variance.expr, finite, "The second moment settles."),
        (sp.oo, True, "The mean settles, but the second moment grows without bound."),
    )
    return replace(variance, stable=value, conditions=(*mean.conditions, finite | noisy))
