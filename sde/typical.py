"""Ordinary parameter values for a model, at which its code is tested and drawn."""

from collections.abc import Mapping
from itertools import cycle, product

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.sde.model import Model

Values = dict[sp.Symbol, sp.Expr]

# All differ and none is 0 or 1, so that a lost or a swapped factor shows.
_STARTS = ("0.05", "0.03", "0.04", "0.02", "0.06")
_OTHERS = ("0.3", "0.08", "0.15", "0.22", "0.11", "0.18", "0.06", "0.26", "0.13")
# For a model such as Bessel's, which at small values runs into a singularity at zero.
_LARGE_STARTS = ("1.3", "0.9", "1.1", "0.7", "1.5")
_LARGE_OTHERS = ("3.3", "0.8", "1.4", "0.6", "1.7", "0.45", "1.2", "0.7", "2.1")


def typical_values(
    model: Model, held: Mapping[sp.Symbol, sp.Expr] | None = None, *, large: bool = False
) -> Values:
    """Return exact values in the domain: those `held`, then the `example`, then positive ones.

    A default is passed over, since it is usually a zero that would hide its terms.
    """
    held = dict(held or {})
    starts, others = map(cycle, (_LARGE_STARTS, _LARGE_OTHERS) if large else (_STARTS, _OTHERS))
    wished: Values = {
        p: sp.Rational(next(starts if p in model.starts else others)) for p in model.parameters
    }
    examples = {p: value for p, value in model.examples if isinstance(p, sp.Symbol)}
    wished |= examples | held
    if model.domain.contains(wished):
        return wished
    for fixed, decades in product((examples | held, held), (0.3, 1, 3)):
        free = [p for p in model.parameters if p not in fixed]
        for sample in model.domain.specialised(fixed).sample(free, 1, decades=decades):
            found = {**{p: sample[p] for p in free}, **fixed}
            for p in free * 2:
                moved = {**found, p: wished[p]}
                found = moved if model.domain.contains(moved) else found
            if model.domain.contains(found):
                return {p: found[p] for p in model.parameters}
    raise InputError(
        f"no values were found that meet the assumptions of {model.name}", "add an `example` line"
    )
