"""The assignments of a scheme as lines of Python."""

import copy
import re
from collections.abc import Sequence
from typing import cast

import sympy as sp

from itoforge.codegen.python.names import Names
from itoforge.codegen.python.statements import block
from itoforge.derivations.schemes.recipe import Argument, Assignment, Call, Nested, OfTime, Routine
from itoforge.sde.model import Model
from itoforge.symbolic.functions import BY_CLASS, by_formula
from itoforge.symbolic.symbols import TIME

_RESERVED = ("step", "special", "priced", "_")
_WIDTH = 66
_SPECIAL = {kind: f.numpy for kind, f in BY_CLASS.items() if f.numpy.startswith("special.")}


class Body:
    """The lines of one method, in which parameters are read from `self`."""

    def __init__(self, model: Model) -> None:
        self.names = Names.on_self(model, _RESERVED)
        self.lines: list[str] = []

    def assign(self, assignment: Assignment) -> None:
        target, value = assignment.target, assignment.value
        text = self._call(value) if isinstance(value, Call) else self.text(value)
        if isinstance(target, tuple):
            names = ["_" if t.name == "_" else self.names[t] for t in target]
            self.lines.append(f"{', '.join(names) if names[1:] else f'({names[0]},)'} = {text}")
        else:
            self.lines.append(f"{self.names[target]} = {text}")

    def text(self, value: Argument, name: str = "coefficient") -> str:
        """Code for the value. Any lines that it needs first are added to `lines`."""
        if isinstance(value, Routine):
            return self._routine(value)
        if isinstance(value, tuple) and any(isinstance(part, Routine) for part in value):
            return f"[{', '.join(map(self.text, value))}]"
        if not isinstance(value, OfTime):
            return self._appended(*self._nested(cast(Nested, value)))
        lines, text = self._nested(value.value)
        t = self.names[TIME]
        if not lines and len(text) <= _WIDTH - 6:
            return f"lambda {t}: {text}"
        name = self.names.fresh(name)
        self.lines += [""] * (self.lines[-1:] != [""]) + [f"def {name}({t}: Value) -> Value:"]
        self.lines += [*(f"    {line}" for line in lines), f"    return {text}", ""]
        return name

    def _appended(self, lines: Sequence[str], text: str) -> str:
        """Add the lines that compute something new, and return `text` in their variables.

        Variables are renamed in the text, so that no product changes its order or its rounding.
        """
        renamed: dict[str, str] = {}

        def in_use(code: str) -> str:
            return re.sub(r"[\w.]+", lambda word: renamed.get(word[0], word[0]), code)

        for line in lines:
            name, _, value = in_use(line).partition(" = ")
            same = (re.fullmatch(rf"(\w+) = {re.escape(value)}", old) for old in self.lines)
            if earlier := next(filter(None, same), None):
                renamed[name] = earlier[1]
            else:
                self.lines.append(f"{name} = {value}")
        return in_use(text)

    def _routine(self, routine: Routine) -> str:
        name, inner = self.names.fresh(routine.name), copy.copy(self)
        inner.names, inner.lines = self.names.inner(), []
        arguments = ", ".join(f"{inner.names[x]}: Value" for x in routine.arguments)
        for assignment in needed(routine.assignments, routine.results)[0]:
            inner.assign(assignment)
        inner.lines.append(f"return {inner.text(routine.results)}")
        self.lines += [""] * (self.lines[-1:] != [""]) + [f"def {name}({arguments}) -> Value:"]
        self.lines += [*(line and f"    {line}" for line in inner.lines), ""]
        return name

    def _call(self, call: Call) -> str:
        arguments = [self.text(a) for a in call.arguments]
        arguments += [f"{keyword}={self.text(a, keyword)}" for keyword, a in call.keywords]
        receiver = "step" if call.on is None else self.names[call.on]
        return f"{receiver}.{call.method}({', '.join(arguments)})"

    def _nested(self, value: Nested) -> tuple[Sequence[str], str]:
        code = block([_printable(e) for e in _leaves(value)], self.names, width=_WIDTH)
        texts = iter(code.values)

        def laid_out(part: Nested) -> str:
            return f"[{', '.join(map(laid_out, part))}]" if isinstance(part, tuple) else next(texts)

        return code.lines, laid_out(value)


def needed(
    assignments: Sequence[Assignment], results: Sequence[sp.Basic]
) -> tuple[list[Assignment], set[sp.Symbol]]:
    """The assignments that the results depend on, and every symbol that is read."""
    read = set().union(*(result.free_symbols for result in results))
    kept = []
    for assignment in reversed(assignments):
        target, value = assignment.target, assignment.value
        if isinstance(target, tuple):  # kept whole, so that the same seed gives the same noise
            unused = sp.Dummy("_")
            assignment = Assignment(tuple(t if t in read else unused for t in target), value)
        elif target not in read:
            continue
        read.update(s for leaf in _leaves(value) for s in leaf.free_symbols)
        kept.append(assignment)
    return kept[::-1], read


def _leaves(value: "Argument | Call") -> list[sp.Basic]:
    if isinstance(value, Call):
        parts = [*value.arguments, *dict(value.keywords).values()]
        return [leaf for part in parts for leaf in _leaves(part)]
    if isinstance(value, Routine):
        return [*value.results, *(leaf for a in value.assignments for leaf in _leaves(a.value))]
    if isinstance(value, tuple):
        return [leaf for part in value for leaf in _leaves(part)]
    return _leaves(value.value) if isinstance(value, OfTime) else [value]


def _printable(expr: sp.Basic) -> sp.Basic:
    """Rewrite the functions that NumPy lacks, or take them from SciPy."""
    if not expr.has(sp.coth, sp.Heaviside, sp.polygamma, *_SPECIAL):
        return expr
    expr = expr.replace(lambda part: isinstance(part, sp.coth), by_formula)
    expr = expr.replace(sp.Heaviside, lambda x, *_: (1 + sp.sign(x)) / 2)
    expr = expr.replace(sp.polygamma, lambda n, x: _special("special.digamma")(x))
    for function, name in _SPECIAL.items():
        expr = expr.replace(function, _special(name))
    return expr


def _special(name: str) -> sp.FunctionClass:
    return sp.FunctionClass(name.replace(".", "_"), (sp.Function,), {"runtime_name": name})
