"""A solved Riccati system as a reader sees it: its steps, its abbreviations and its conditions."""

from collections.abc import Mapping

import sympy as sp

from itoforge.derivations.affine.exponent import END, Exponent
from itoforge.derivations.linear_odes.integrals import before_poles
from itoforge.derivations.linear_odes.substitution import CONFIRMED
from itoforge.derivations.result import Step
from itoforge.sde.sizes import Average
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

Times = Mapping[sp.Symbol, sp.Expr]  # what stands for TIME and END
_CONTINUOUS = "With the logarithm taken continuous in time, not principal, its integral is"


def solution_steps(solved: Exponent, at: Times) -> list[Step]:
    """Return the steps that find each B, and then A."""
    steps = []
    for b in solved.system.unknowns:
        value = solved.loading(b).expr.xreplace(at)
        start = f"from {b} = {text(solved.starts[b])} at maturity"
        if b in solved.constant:
            steps.append(Step(f"{b} does not move {start}."))
        elif b in solved.linear:
            steps.append(Step(f"The equation of {b} is linear. Solve it {start}", b, value))
        else:
            y, w = solved.quadratic[b], solved.model.fresh("w", "u")
            tau = solved.model.fresh("tau", "s")
            path = sp.Function(str(w))(tau)
            linear = path.diff(tau, 2) + y.k * path.diff(tau) - y.h * y.c * path
            words = f"With {tau} the time to maturity, linearise the equation of {b} by putting"
            steps += [
                Step(words, b, path.diff(tau) / (y.h * path)),
                Step("This gives", linear, sp.S.Zero),
                Step("whose two exponents differ by", None, y.gamma),
                Step(f"Solve it {start}", b, y.textbook.value.xreplace(at)),
            ]
            if y.is_complex:
                steps.append(
                    Step(_CONTINUOUS, *(f.area.xreplace(at) for f in (y.exact, y.textbook)))
                )
            elif y.blow_up != sp.oo:
                words = f"{b} is infinite from the first zero of {w} on, at the time to maturity"
                steps.append(Step(words, None, y.blow_up))
    for time in solved.jumps.blow_ups:
        words = "The transform of a jump is infinite from this time to maturity on"
        steps.append(Step(words, None, time.xreplace(at)))
    level = solved.model.fresh("A", "a")
    words = f"Integrate the equation of {level}, from {level} = 0 at maturity"
    return [*steps, Step(words, level, solved.short_level().xreplace(at)), CONFIRMED]


def named_parts(solved: Exponent, short: sp.Expr, at: Times) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    """The meanings of the B's and the A that `short` names."""
    level = solved.model.fresh("A", "a")
    last = [(level, solved.short_level())] if short.has(level) else []
    shown = sp.Tuple(short, *(value for _, value in last))
    first = [(b, solved.loading(b).expr) for b in solved.slopes if shown.has(b)]
    return tuple((name, value.xreplace(at)) for name, value in first + last)


def conditions_of(solved: Exponent, at: Times) -> tuple[sp.Basic, ...]:
    """Return the conditions that maturity comes before any singularity and any blow-up."""
    times = solved.blow_ups
    finite = [sp.Lt((END - TIME).xreplace(at), time.xreplace(at), evaluate=False) for time in times]
    poles = before_poles([*solved.slopes.values(), solved.level], solved.model.domain)
    at_maturity = strip_conditions(solved, at)
    return (*(c.xreplace({TIME: END}).xreplace(at) for c in poles), *at_maturity, *finite)


def strip_conditions(solved: Exponent, at: Times) -> tuple[sp.Basic, ...]:
    """Return the conditions that the B's start where the transforms of the jumps are finite."""
    inside = Average(sp.S.One, tuple(solved.jumps.first_margins)).conditions
    if sp.false in inside:
        raise NotDerivable("the expectation is infinite, for the jumps have too heavy a tail")
    return tuple(c.xreplace(at) for c in inside if not solved.model.domain.implies(c))
