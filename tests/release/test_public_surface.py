"""The public surface is recorded in `surface.txt`, one name a line, and no line may ever go.

Run this file as a script to add the lines of new names. Generated modules' own needs are held by
`test_format_1.py`.
"""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path

import typer

import itoforge
from itoforge import runtime
from itoforge.cli.main import app
from itoforge.notation import catalogue
from itoforge.runtime import v1

RECORD = Path(__file__).with_name("surface.txt")
# The classes of what public functions return, under labels that stay if a class moves.
RESULTS = {
    "SymbolicModel": "api.symbolic.SymbolicModel",
    "Derived": "derivations.result.Derived",
    "Step": "derivations.result.Step",
    "Verdicts": "api.checking.Verdicts",
    "Verdict": "verification.verdict.Verdict",
    "Witness": "verification.verdict.Witness",
    "Audit": "verification.auditing.result.Audit",
    "Trial": "verification.auditing.result.Trial",
    "Estimate": "runtime.simulation.results.Estimate",
    "Paths": "runtime.simulation.results.Paths",
    "Parameter": "calibration.results.Parameter",
    "SeriesFit": "calibration.series_fit.SeriesFit",
    "ChiSquareTest": "calibration.series_fit.ChiSquareTest",
    "CurveFit": "calibration.curve_fit.CurveFit",
    "Comparison": "calibration.comparison.Comparison",
}


def arguments(label, function):
    """A line for the function, and one for each argument with its position and default."""
    yield f"{label}()"
    parameters = [
        p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")
    ]
    for position, p in enumerate(parameters):
        place = {p.KEYWORD_ONLY: "keyword", p.VAR_KEYWORD: "**", p.VAR_POSITIONAL: "*"}.get(
            p.kind, position
        )
        default = "" if p.default is p.empty else f" = {p.default!r}"
        yield f"{label}({place}: {p.name}{default})"


def members(label, cls):
    fields = (
        {field.name for field in dataclasses.fields(cls)}
        if dataclasses.is_dataclass(cls)
        else set()
    )
    inherited = {
        name for base in cls.__mro__ if base.__module__ == "builtins" for name in dir(base)
    }
    for name in fields | set(dir(cls)) - inherited:
        if not name.startswith("_") and (name in fields or hasattr(cls, name)):
            member = getattr(cls, name, None)
            yield from (
                arguments(f"{label}.{name}", member) if callable(member) else [f"{label}.{name}"]
            )


def surface():
    for module in (itoforge, runtime):
        for name in module.__all__:
            label, value = f"{module.__name__}.{name}", getattr(module, name)
            yield from (
                [label, *members(label, value)]
                if inspect.isclass(value)
                else arguments(label, value)
            )
    yield from (f"stored modules import {name}" for name in v1.__all__)
    for label, home in RESULTS.items():
        module, _, name = home.rpartition(".")
        yield from members(label, getattr(import_module(f"itoforge.{module}"), name))
    for name in catalogue.names():
        model = import_module(f"itoforge.generated.{name}").Model
        fields = {field.name: field.default for field in dataclasses.fields(model)}
        for field, default in fields.items():
            shown = "" if default is dataclasses.MISSING else f" = {default}"
            yield f"generated.{name}.Model({field}{shown})"
        for line in members("Model", model):
            member, _, argument = line.removeprefix("Model.").partition("(")
            if member not in fields:
                # Methods are alike in every model, but for the parameters that `from_curve` takes.
                is_own = member == "from_curve" or argument in ("", ")")
                yield f"generated.{name}.{line}" if is_own else f"generated.*.{line}"
    for name, command in typer.main.get_command(app).commands.items():
        yield from (
            f"itoforge {name} {flag}" for p in command.params for flag in p.opts if flag[0] == "-"
        )


def test_the_public_surface_is_the_recorded_one():
    recorded, present = set(RECORD.read_text().splitlines()), set(surface())
    assert sorted(recorded - present) == [], "these were released, and must keep working"
    assert sorted(present - recorded) == [], (
        "these are new: make them private, or record them for good"
    )


if __name__ == "__main__":
    lines = {*surface(), *(RECORD.read_text().splitlines() if RECORD.exists() else ())}
    RECORD.write_text("".join(f"{line}\n" for line in sorted(lines)))
