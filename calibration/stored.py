"""A model with values for its parameters: as a generated `Model`, and as a JSON file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from itoforge.calibration.piecewise import PiecewiseConstant
from itoforge.codegen.compiling import compile_model
from itoforge.codegen.python.names import field_names
from itoforge.files.errors import InputError, Place
from itoforge.files.reading import read_user_text
from itoforge.notation.reader import only_model, read_text
from itoforge.runtime.curve import Curve
from itoforge.sde.model import Model

VERSION = 1


@dataclass(frozen=True)
class StoredFit:
    """All that it takes to rebuild a fitted model. `values` go by their names in the SDE."""

    model: Model
    values: Mapping[str, Any]  # numbers, and a `PiecewiseConstant` for a calibrated function
    curve: Curve | None = None

    def instance(self, **overrides: float) -> Any:
        return instance_of(self.model, {**self.values, **overrides}, self.curve)


def bundled_module(model: Model) -> ModuleType | None:
    """The module under `itoforge.generated` that was made from this very text, if there is one."""
    name = f"itoforge.generated.{model.name}"
    if model.name.isidentifier() and find_spec(name):
        module = import_module(name)
        return module if getattr(module, "SOURCE", None) == model.source else None
    return None


def model_class(model: Model) -> Any:
    return _generated(model, model.source)[0]


def instance_of(model: Model, values: Mapping[str, Any], curve: Curve | None = None) -> Any:
    generated, fields = _generated(model, model.source)
    keywords = {fields.get(name, name): value for name, value in values.items()}
    return generated(**keywords) if curve is None else generated.from_curve(curve, **keywords)


def curve_record(curve: Curve) -> dict[str, Any]:
    return {
        "times": list(curve.times),
        "zero_rates": list(curve.zero_rates),
        "interpolation": curve.interpolation,
    }


def load_fit(path: Path | str) -> StoredFit:
    """Read what `itoforge fit -o` wrote. It needs no other file."""
    place, remedy = Place(str(path)), "write one with `itoforge fit MODEL FILE -o FIT.json`"
    try:
        record = json.loads(read_user_text(path))
    except json.JSONDecodeError as error:
        where = Place(str(path), error.lineno, error.colno)
        raise InputError(f"this is not JSON ({error.msg})", remedy, where) from None
    except RecursionError:
        raise InputError("this is not a saved fit", remedy, place) from None
    if not isinstance(record, dict) or "version" not in record:
        raise InputError("this is not a saved fit", remedy, place)
    if record["version"] != VERSION:
        problem = f"this fit has format version {record['version']!r}, and not {VERSION}"
        raise InputError(problem, "upgrade itoforge, or fit again", place)
    if "fits" in record:
        raise InputError("this compares several models", "fit and save the one you want", place)
    try:
        values: dict[str, Any] = {
            name: float(entry["value"]) for name, entry in record["parameters"].items()
        }
        values |= {name: float(value) for name, value in record.get("fixed", {}).items()}
        for name, entry in record.get("functions", {}).items():
            times, levels = (tuple(map(float, entry[key])) for key in ("breakpoints", "values"))
            values = {n: value for n, value in values.items() if not n.startswith(f"{name}[")}
            values[name] = PiecewiseConstant(times, levels)
        curve = Curve(**record["curve"]) if record.get("curve") else None
        source = record["source"].strip()
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"this is not a whole saved fit ({detail})", remedy, place) from None
    origin = f"{path} (source)"
    model = only_model(read_text(source + "\n", origin), origin)
    if unknown := sorted(values.keys() - {*map(str, (*model.parameters, *model.functions))}):
        raise InputError(f"the model has no parameter {unknown[0]}", remedy, place)
    return StoredFit(model, values, curve)


@lru_cache(maxsize=64)
def _generated(model: Model, source: str) -> tuple[Any, dict[str, str]]:
    """The class and its keywords. Models that differ only in `source` are equal, so it is a key."""
    return (bundled_module(model) or compile_model(model)).Model, field_names(model)
