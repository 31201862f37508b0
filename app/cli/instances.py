"""From a command line's MODEL, name=value pairs and curve flags to a generated `Model`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp

from itoforge.api.sources import load_model
from itoforge.calibration.cautions import negative_speed
from itoforge.calibration.reading.curves import read_curve
from itoforge.calibration.stored import instance_of, load_fit, model_class
from itoforge.cli.typed_values import as_argument, as_text, read_number, read_value
from itoforge.codegen.python.names import field_names
from itoforge.files.errors import InputError
from itoforge.notation.vocabulary import Vocabulary, nearest
from itoforge.runtime.curve import Curve
from itoforge.sde.model import Model
from itoforge.symbolic.symbols import TIME

Notify = Callable[[str], None]


@dataclass(frozen=True)
class Instance:
    """`generated` is the generated `Model` at `values`, which go by their names in the SDE."""

    model: Model
    generated: Any
    values: Mapping[str, float | str]  # a function of time is given by its formula
    curve: Curve | None


def load_curve(
    path: Path | None, notify: Notify, *, flat: str | None = None, **flags: Any
) -> Curve | None:
    """The curve of --curve or --flat-curve. `flags` are the keywords of `read_curve`."""
    if path is None:
        if unused := [name for name, value in flags.items() if value is not None]:
            flag = "--" + unused[0].replace("_", "-")
            raise InputError(f"{flag} says how to read a curve", "give --curve FILE as well")
        return None if flat is None else Curve.flat(read_number("--flat-curve", flat))
    if flat is not None:
        raise InputError("there are two curves", "give --curve or --flat-curve, not both")
    market = read_curve(path, **flags)
    for note in market.notes:
        notify(note)
    return market.curve


def load_instance(
    source: str,
    assignments: Sequence[str],
    notify: Notify,
    *,
    assume: str = "",
    curve: Curve | None = None,
) -> Instance:
    """The model that `source` names or that a saved fit holds, at the values given.

    Assignments and `curve` override what a fit holds. With no values at all, the model's example
    is used, and `notify` is told.
    """
    values: dict[str, sp.Expr | float] = {}
    is_fit = source.lower().endswith(".json")
    if is_fit:
        if assume.strip():
            raise InputError("a saved fit has its own assumptions", "leave out --assume")
        fit = load_fit(source)
        model, values, curve = fit.model, dict(fit.values), curve or fit.curve
    else:
        model = load_model(source, assume)
    given = _assigned(model, assignments)
    fitted = _fitted_names(model) if curve else {}
    if clash := [name for name in given if name in fitted and fitted[name] is None]:
        raise InputError(f"{clash[0]} follows from the curve", f"leave out {clash[0]}=…")
    values = {n: v for n, v in values.items() if fitted.get(n, 0) is not None} | given

    defaults = {str(p): value for p, value in model.defaults}
    needed = [name for name in field_names(model) if name not in defaults and name not in fitted]
    examples = _examples(model)
    if needed and not values and all(name in examples for name in needed):
        values = {n: v for n, v in examples.items() if fitted.get(n, 0) is not None}
        notify(f"no parameters were given, so these are the model's example: {_typed(values)}")
    if missing := [name for name in needed if name not in values]:
        hints = _typed({name: examples.get(name, "…") for name in missing})
        remedy = f"add {'them' if missing[1:] else 'it'}, as in {hints}"
        if not curve and hasattr(model_class(model), "from_curve"):
            remedy += ", or fit the function of time to a curve with --curve FILE"
        raise InputError(f"{model.name} needs a value for {', '.join(missing)}", remedy)

    generated = instance_of(model, {n: as_argument(v) for n, v in values.items()}, curve)
    keywords = field_names(model)
    record: dict[str, float | str] = {
        p.name: getattr(generated, keywords[p.name]) for p in model.parameters
    }
    record |= {str(f): as_text(values[str(f)]) for f in model.functions if str(f) in values}
    if is_fit:
        numbers = {name: value for name, value in record.items() if isinstance(value, int | float)}
        for warning in negative_speed(model, numbers):
            notify(f"warning: {warning}")
    return Instance(model, generated, record, curve)


def _typed(values: Mapping[str, sp.Expr | float | str]) -> str:
    return " ".join(f"{name}={as_text(value)}".replace(" ", "") for name, value in values.items())


def _fitted_names(model: Model) -> dict[str, float | None]:
    """Map each name that `from_curve` does not need to its default, or to None if it sets it."""
    generated = model_class(model)
    if not hasattr(generated, "from_curve"):
        raise InputError(
            f"{model.name} has no function of time that can be fitted to a curve",
            "use a model such as hull_white, or fit this one's parameters with `itoforge fit`",
        )
    taken = inspect.signature(generated.from_curve).parameters
    defaults = {
        name: getattr(taken.get(k), "default", None) for name, k in field_names(model).items()
    }
    return {name: value for name, value in defaults.items() if value is not inspect.Parameter.empty}


def _assigned(model: Model, assignments: Sequence[str]) -> dict[str, sp.Expr]:
    vocabulary = Vocabulary(states=tuple(map(str, model.states)))
    known = {keyword: name for name, keyword in field_names(model).items()}
    known |= {name: name for name in field_names(model)}
    values = {}
    for assignment in assignments:
        written, equals, value = (part.strip() for part in assignment.partition("="))
        if not (written and equals and value):
            remedy = "write it with no spaces, as in sigma=0.01"
            raise InputError(f"{assignment!r} is not of the form name=value", remedy)
        written = written.removesuffix("(t)").replace("(0)", "_0")
        name = known.get(written) or known.get(vocabulary.standard(written))
        if name is None:
            guess = nearest(written, field_names(model))
            remedy = f"its parameters are {', '.join(field_names(model)) or 'none'}"
            problem = f"{model.name} has no parameter {written}"
            raise InputError(problem, f"did you mean {guess}?" if guess else remedy)
        if name in values:
            raise InputError(f"{name} is given twice", "keep one value")
        values[name] = read_value(name, value, is_function=name in map(str, model.functions))
    return values


def _examples(model: Model) -> dict[str, sp.Expr]:
    numbers = {p: v for p, v in (*model.defaults, *model.examples) if p.is_Symbol}
    return {
        str(key if key.is_Symbol else key.func): value.xreplace(
            numbers | dict.fromkeys(key.args, TIME)
        )
        for key, value in model.examples
    }
