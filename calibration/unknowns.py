"""Which of a model's parameters are estimated, and which are held and why."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import sympy as sp

from itoforge.calibration.arrays import Values, vectorised
from itoforge.calibration.numerals import Floats
from itoforge.calibration.region import Region, make_region
from itoforge.codegen.names import field_names
from itoforge.derivations.errors import InputError
from itoforge.derivations.model import Model


@dataclass(frozen=True)
class Evidence:
    """All that some data can reveal of a model: the values of `expressions` at `points`."""

    name: str
    expressions: tuple[sp.Expr, ...]
    points: Values

    def at(self, values: Values) -> Floats:
        known = {**values, **self.points}
        results = np.broadcast_arrays(*(vectorised(e)(known) for e in self.expressions))
        return np.concatenate([np.ravel(result) for result in results])


def numbers_by_name(pairs: Sequence[tuple[sp.Expr, sp.Expr]]) -> dict[str, float]:
    """A model's defaults or examples, as far as they are plain numbers."""
    return {key.name: float(value) for key, value in pairs if key.is_Symbol and value.is_number}


def typical_values(model: Model) -> dict[str, float]:
    return numbers_by_name(model.defaults) | numbers_by_name(model.examples)


def own_values(model: Model, given: Mapping[str, float]) -> dict[str, float]:
    """Those of the user's values that the model has, by their names in the SDE."""
    fields = field_names(model)
    spellings = {s: p.name for p in model.parameters for s in (fields[p.name], p.name)}
    values = {}
    for name in filter(spellings.__contains__, given):
        try:
            values[spellings[name]] = value = float(given[name])
        except (TypeError, ValueError):
            value = np.nan
        if not np.isfinite(value):
            raise InputError(f"{name} = {given[name]!r} is not a finite number", "give one")
    return values


def require_known(models: Sequence[Model], given: Mapping[str, float]) -> None:
    known = list(dict.fromkeys(p.name for model in models for p in model.parameters))
    for name, value in given.items():
        if not any(own_values(model, {name: value}) for model in models):
            close = difflib.get_close_matches(name, known, 1)
            remedy = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
            raise InputError(f"there is no parameter {name}", remedy)


def identified_region(
    model: Model,
    names: Sequence[str],
    held: Mapping[str, float],
    conditions: Sequence[sp.Basic],
    evidence: Evidence,
) -> tuple[Region, list[str]]:
    """The region of those `names` that the evidence can tell apart, and notes on the others.

    Where several act alike, a price of risk or a parameter with a default gives way. If none can,
    the choice is the user's.
    """
    names, held, notes = list(names), dict(held), []
    for whole in sorted(n.name for n in model.domain.integers if n.name in names):
        raise InputError(f"{whole} is an integer, and cannot be estimated", f"give {whole}=VALUE")
    dynamics = sp.Tuple(*model.drift, model.covariance, *model.starts)
    unseen = [p.name for p in model.parameters if not dynamics.has(p)]
    priced = [p.name for p in model.parameters if p.name in unseen and sp.Tuple(*model.risk).has(p)]
    fallbacks = dict.fromkeys(priced, 0.0) | numbers_by_name(model.defaults)
    while True:
        region = make_region(names, held, conditions)
        tangled = _tangled(region, evidence, typical_values(model))
        if not tangled:
            return region, notes
        yielding = sorted((n for n in tangled if n in fallbacks), key=lambda n: n not in unseen)
        if not yielding:
            what = " and ".join(tangled) + (" apart" if len(tangled) > 1 else "")
            raise InputError(
                f"{evidence.name} cannot {'tell' if len(tangled) > 1 else 'determine'} {what}",
                f"fix {'one' if len(tangled) > 1 else 'it'}, as in {tangled[-1]}=VALUE",
            )
        name = yielding[0]
        names.remove(name)
        held[name] = fallbacks[name]
        notes.append(f"{name} is held at {held[name]:g}: {evidence.name} cannot determine it")


def _tangled(region: Region, evidence: Evidence, typical: Mapping[str, float]) -> list[str]:
    """The parameters in a direction along which the evidence stays the same, wherever one starts."""

    def revealed(point: Floats) -> Floats:
        return evidence.at(region.values(point))

    if not region.names:
        return []
    tangled: list[str] = []
    starts = (start for start in region.starts(typical) if np.isfinite(revealed(start)).all())
    for start in islice(starts, 4):
        jacobian = region.jacobian(revealed, start)
        jacobian /= np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
        _, sizes, axes = np.linalg.svd(np.vstack([jacobian, np.zeros((start.size,) * 2)]), False)
        involved = np.any(np.abs(axes[sizes < 1e-8]) > 1e-4, axis=0)
        if not involved.any():
            return []
        tangled = tangled or [name for name, it in zip(region.names, involved, strict=True) if it]
    return tangled
