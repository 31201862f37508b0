"""The fields of a generated class, the checks of their values, and the example values."""

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.codegen.python.layout import literal, short_literal
from itoforge.codegen.python.names import AMBIGUOUS, Input, Names, field_names
from itoforge.codegen.python.printer import number, python
from itoforge.codegen.python.rendering import macros
from itoforge.codegen.python.statements import block
from itoforge.sde.model import Model
from itoforge.sde.needs_in_time import needs_in_time
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME


def fields(model: Model) -> list[str]:
    """A declaration for each parameter and each function of time."""
    names = Names(model)
    defaults = {p: f" = {number(float(v))}" for p, v in model.defaults if v.is_number}
    kinds: dict[Input, str] = {p: "Real" + defaults.get(p, "") for p in model.parameters}
    kinds |= dict.fromkeys(model.functions, "Callable[..., Any]")
    return [
        f"{names.field(p)}: {kind}" + "  # noqa: E741" * (names.field(p) in AMBIGUOUS)
        for p, kind in kinds.items()
    ]


def checks(model: Model) -> list[str]:
    """A statement for each assumption on the parameters that raises ValueError if it fails."""
    names = Names.on_self(model)
    parameters = {*model.parameters}
    tests = [
        (python(c, names), text(c), c.free_symbols)
        for c in _assumptions(model)
        if c.free_symbols and c.free_symbols <= parameters and not c.has(AppliedUndef)
    ]
    whole = [p for p in model.parameters if p in model.domain.integers]
    tests += [(f"{names[p]} % 1 == 0", f"that {p} is an integer", {p}) for p in whole]
    lines = []
    for test, words, involved in tests:
        shown = [literal(names.field(p)) for p in model.parameters if p in involved]
        lines.append(f"self._assume({', '.join([test, short_literal(words), *shown])})")
    return lines


def checks_in_time(model: Model) -> list[str]:
    """Return a check of each assumption and need that varies, at an array `t` of times."""
    names = Names.on_self(model)
    wanted = [(c, "assumes") for c in _assumptions(model) if c.has(AppliedUndef)]
    wanted += [(c, "needs") for c in needs_in_time(model)]
    return [
        f"require({python(c, names)}, {short_literal(f'the model {verb} {text(c)}')}, t=t)"
        for c, verb in wanted
        if c.free_symbols <= {TIME, *model.parameters}
        if not c.has(sp.Derivative, sp.Integral)
    ]


def _assumptions(model: Model) -> list[sp.Basic]:
    """Sort the assumptions as the fields are, with those on one parameter first."""

    def place(condition: sp.Basic) -> tuple[int, list[int], str]:
        involved = [i for i, p in enumerate(model.parameters) if condition.has(p)]
        return len(involved), involved, text(condition)

    return sorted(model.domain.conditions, key=place)


def example(model: Model) -> tuple[str, list[str]]:
    """The text of the example's keyword arguments, and the functions of time that it refers to."""
    keywords = field_names(model)
    given = dict(model.defaults) | dict(model.examples)
    numbers = {p: v for p, v in given.items() if p.is_Symbol}
    values = {str(p): number(float(v)) for p, v in numbers.items() if v.is_number}
    code = []
    for key, value in given.items():
        if isinstance(key, AppliedUndef):
            name = values[str(key.func)] = f"_example_{keywords[str(key.func)]}"
            body = block([value.xreplace({key.args[0]: TIME}).xreplace(numbers)], Names(model))
            code.append(macros("formula.py.jinja").function(name, ["t"], body, takes_fn=False))
    pairs = [f"{literal(key)}: {values[name]}" for name, key in keywords.items() if name in values]
    return "{" + ", ".join(pairs) + "}", code
