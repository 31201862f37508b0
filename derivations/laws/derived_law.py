"""A derived law, and how it is shown."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from itoforge.derivations.abbreviations import with_named_roots
from itoforge.derivations.laws.families import Family, MultivariateNormal
from itoforge.derivations.result import Derived, Step
from itoforge.sde.model import Diffusion
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.stable_functions import ExpDiff
from itoforge.symbolic.symbols import TIME, function


@dataclass(frozen=True, repr=False)
class Distribution(Derived):
    """The result `left ~ expr`, with `expr` written as in a claim, such as Normal(m, v)."""

    _SIGNS = ("~", r"\sim")


@dataclass(frozen=True, kw_only=True, repr=False)
class Law(Distribution):
    """The law of one variable. `density` is a function of `variable`, inside the support."""

    family: Family
    variable: sp.Symbol
    density: Derived


@dataclass(frozen=True, kw_only=True, repr=False)
class JointLaw(Distribution):
    """The law of all the states together."""

    family: MultivariateNormal


def density_variable(model: Diffusion) -> sp.Symbol:
    """The symbol in which this model's densities are written."""
    return model.fresh("x", "y", "z")


def law_of(
    model: Diffusion,
    title: str,
    left: sp.Expr,
    family: Family,
    steps: Iterable[Step],
    conditions: tuple[sp.Basic, ...],
    spread: tuple[sp.Basic, ...],
    closing: Iterable[Step] = (),
) -> Law:
    """Assemble a law. It has a density where `spread` holds as well as `conditions`."""
    x, names, notation = density_variable(model), family.names(), family.notation()
    domain = model.domain.given(*conditions, *spread)
    # A divided difference of exp is positive, so the stable forms show their signs plainly.
    parameters = [p for p in family.parameters() if p.left in names]
    stable = {p.left: p.stable_expr for p in parameters}
    signed = {name: value.replace(ExpDiff, lambda *_: 1) for name, value in stable.items()}
    inside = {**signed, x: family.typical().xreplace(signed)}
    short = _without_bars(family.formula(x), inside, domain)
    shown = tuple((name, value) for name, value in names.items() if short.has(name))
    at_x = function("pdf")(x, TIME) if left.has(TIME) else function("pdf")(x)
    steps = (*steps, Step(f"The law is {family.words}, with the density", at_x, short), *closing)
    needed = tuple(dict.fromkeys((*conditions, *spread)))
    density = Derived("Density", at_x, short.xreplace(names), steps, needed, None, shown, short)
    found = Law(
        title,
        left,
        notation.xreplace(names),
        steps,
        conditions,
        notation.xreplace(stable),
        shown,
        notation,
        family=family,
        variable=x,
        density=density,
    )
    return with_named_roots(model, found)


def _without_bars(formula: sp.Expr, values: dict[sp.Expr, sp.Expr], domain: Domain) -> sp.Expr:
    """Drop from `formula` the absolute value of whatever is known to be positive."""
    bars = formula.atoms(sp.Abs)
    positive = (bar for bar in bars if domain.implies(bar.args[0].xreplace(values) >= 0))
    return formula.xreplace({bar: bar.args[0] for bar in positive})
