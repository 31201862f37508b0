"""Which of a model's parameters are estimated, and which are held and why."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import sympy as sp

from itoforge.calibration.optimiser.region import Region, make_region
from itoforge.calibration.reading.numerals import Floats
from itoforge.codegen.python.names import field_names
from itoforge.files.errors import InputError
from itoforge.sde.model import Model
from itoforge.symbolic.arrays import Values, vectorised


@dataclass(frozen=True)
class Evidence:
    """All that some data can reveal of a model: the values of `expressions` at `points`."""

    name: str
    expressions: tuple[sp.Expr, ...]
    points: Values

    def confounded(self, region: Region, point: Floats, below: float) -> list[str]:
        """The parameters that can move together from this point and change almost nothing."""
        if not point.size:
            return []
        jacobian = np.nan_to_num(region.jacobian(lambda p: self.at(region.values(p)), point))
        jacobian /= np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
        _, sizes, axes = np.linalg.svd(np.vstack([jacobian, np.zeros((point.size,) * 2)]), False)
        involved = np.any(np.abs(axes[sizes < below]) > 1e-3, axis=0)
        return [name for name, it in zip(region.names, involved, strict=True) if it]

    def at(self, values: Values) -> Floats:
        known = {**values, **self.points}
        results = np.broadcast_arrays(*(vectorised(e)(known) for e in self.expressions))
        return np.concatenate([np.ravel(result) for result in results])


@dataclass(frozen=True)
class Unknowns:
    """What is to be estimated, with notes on what is not."""

    region: Region
    evidence: Evidence | None = None
    notes: tuple[str, ...] = ()

    def unidentified_at(self, point: Floats, below: float = 1e-5) -> list[str]:
        """Return the parameters not identified here, as κ and θ are if only κθ matters."""
        return self.evidence.confounded(self.region, point, below) if self.evidence else []


def numbers_by_name(pairs: Sequence[tuple[sp.Expr, sp.Expr]]) -> dict[str, float]:
    """A model's defaults or examples, as far as they are plain numbers."""
    return {key.name: float(value) for key, value in pairs if key.is_Symbol and value.is_number}


def start_values(model: Model) -> dict[str, float]:
    """Return the model's defaults and examples, from which a search begins."""
    return numbers_by_name(model.defaults) | numbers_by_name(model.examples)


def own_values(model: Model, given: Mapping[str, float]) -> dict[str, float]:
    """Return the user's values for this model's parameters, by their names in the SDE."""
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


def find_unknowns(
    model: Model,
    names: Sequence[str],
    held: Mapping[str, float],
    conditions: Sequence[sp.Basic],
    evidence: Evidence,
) -> Unknowns:
    """Choose the parameters among `names` that the evidence can tell apart.

    Where several act alike, a price of risk or a parameter with a default gives way. If none can,
    the choice is the user's.
    """
    names, held = list(names), dict(held)
    notes: list[str] = []
    for whole in sorted(n.name for n in model.domain.integers if n.name in names):
        raise InputError(f"{whole} is an integer, and cannot be estimated", f"give {whole}=VALUE")
    dynamics = sp.Tuple(*model.drift, model.covariance, *model.starts)
    unseen = [p.name for p in model.parameters if not dynamics.has(p)]
    priced = [p.name for p in model.parameters if p.name in unseen and sp.Tuple(*model.risk).has(p)]
    fallbacks = dict.fromkeys(priced, 0.0) | numbers_by_name(model.defaults)
    while True:
        region = make_region(names, held, conditions)
        confounded = _confounded(region, evidence, start_values(model))
        if not confounded:
            return Unknowns(region, evidence, tuple(notes))
        yielding = sorted((n for n in confounded if n in fallbacks), key=lambda n: n not in unseen)
        if not yielding:
            what = " and ".join(confounded) + (" apart" if len(confounded) > 1 else "")
            raise InputError(
                f"{evidence.name} cannot {'tell' if len(confounded) > 1 else 'determine'} {what}",
                f"fix {'one' if len(confounded) > 1 else 'it'}, as in {confounded[-1]}=VALUE",
            )
        name = yielding[0]
        names.remove(name)
        held[name] = fallbacks[name]
        notes.append(f"{name} is held at {held[name]:g}: {evidence.name} cannot determine it")


def _confounded(region: Region, evidence: Evidence, typical: Mapping[str, float]) -> list[str]:
    """The parameters that are confounded wherever one starts."""
    seen = {symbol.name for each in evidence.expressions for symbol in each.free_symbols}
    if absent := [name for name in region.names if name not in seen]:
        return absent[:1]
    starts = (s for s in region.starts(typical) if np.isfinite(evidence.at(region.values(s))).all())
    confounded: list[str] = []
    for start in islice(starts, 4):
        if not (found := evidence.confounded(region, start, 1e-8)):
            return []
        confounded = confounded or found
    return confounded
