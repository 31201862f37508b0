"""Ordinary parameter values for a model, at which its code is tested and drawn."""

from collections.abc import Mapping
from itertools import cycle

import sympy as sp

from itoforge.derivations.errors import InputError
from itoforge.derivations.model import Model

Values = dict[sp.Symbol, sp.Expr]

# All differ and none is 0 or 1, so that a lost or a swapped factor shows.
_STARTS = ("0.05", "0.03", "0.04", "0.02", "0.06")
_OTHERS = ("0.3", "0.08", "0.15", "0.22", "0.11", "0.18", "0.06", "0.26", "0.13")


def typical_values(model: Model, held: Mapping[sp.Symbol, sp.Expr] | None = None) -> Values:
    """Exact values inside the domain: those `held`, then the `example`, then small positive ones.

    A default is passed over, since it is usually a zero that would hide its terms.
    """
    held = dict(held or {})
    starts, others = cycle(_STARTS), cycle(_OTHERS)
    wished = {
        p: sp.Rational(next(starts if p in model.starts else others)) for p in model.parameters
    }
    examples = {p: value for p, value in model.examples if p.is_Symbol}
    wished |= examples | held
    if model.domain.contains(wished):
        return wished
    for fixed in (examples | held, held):
        free = [p for p in model.parameters if p not in fixed]
        for sample in model.domain.specialised(fixed).sample(free, 1, decades=0.3):
            found = {**{p: sample[p] for p in free}, **fixed}
            for p in free * 2:
                moved = {**found, p: wished[p]}
                found = moved if model.domain.contains(moved) else found
            if model.domain.contains(found):
                return {p: found[p] for p in model.parameters}
    raise InputError(
        f"no values were found that meet the assumptions of {model.name}", "add an `example` line"
    )
