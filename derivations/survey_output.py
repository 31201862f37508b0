"""A survey as plain text, as a LaTeX document and as JSON."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from textwrap import fill, indent
from typing import Any

import sympy as sp

from itoforge.derivations.criterion import Classification
from itoforge.derivations.result import Derived, Step, spelled_out
from itoforge.derivations.survey import Topic
from itoforge.sde.model import Model
from itoforge.sde.roles import roles
from itoforge.symbolic.printing import escape_latex, text

_WIDTH = 100


def _statements(model: Model) -> list[str]:
    """The model's own statements, and the asset and the rate where it leaves them unsaid."""
    lines = [line for line in model.source.splitlines()[1:] if not line.startswith("example")]
    is_stated = {"asset": model.asset is not None, "short rate": model.has_rate_line}
    unsaid = ((kind, value) for kind, _, value in roles(model) if not is_stated.get(kind, True))
    return lines + [f"# the {kind} is {text(value)}" for kind, value in unsaid]


def new_steps(found: Derived, shown: set[Step]) -> Iterator[Step]:
    """The steps of a result, without the opening that an earlier result has shown already."""
    repeated = len(list(takewhile(shown.__contains__, found.steps)))
    shown.update(found.steps)
    if repeated > 1:
        yield Step("Begin as above.")
    yield from found.steps[repeated if repeated > 1 else 0 :]


def readable(model: Model, found: Derived) -> Derived:
    """Prepare a result for display, by naming a blow-up time that a condition gives by cases."""
    spelled = sp.Tuple(*found.conditions).atoms(sp.Piecewise)
    if len(spelled) != 1:
        return found
    (horizon,), name = spelled, model.fresh("t_max")
    return replace(
        found,
        short=found.shown(),
        conditions=tuple(c.xreplace({horizon: name}) for c in found.conditions),
        abbreviations=(*found.abbreviations, (name, horizon)),
    )


def _paragraphs(found: Derived) -> Iterator[str]:
    """The lines of a result; a definition by cases is one paragraph with a line for each."""
    by_cases = {
        f"  where {text(name)} = {spelled_out(value)}": (name, value)
        for name, value in found.abbreviations
        if isinstance(value, sp.Piecewise)
    }
    for line in str(found).splitlines():
        if line not in by_cases:
            yield line
            continue
        name, value = by_cases[line]
        rows = (
            f"    {text(part)}, " + ("otherwise" if holds is sp.true else f"if {text(holds)}")
            for part, holds in value.args
        )
        yield "\n".join([f"  where {text(name)} = the first that applies of", *rows])


def as_text(model: Model, topics: Sequence[Topic], steps: bool = False) -> str:
    """Write a survey for a terminal. A definition that a topic has given once is not repeated."""
    lines = [model.title or model.name, *(f"  {line}" for line in _statements(model))]
    shown: set[Step] = set()
    for topic in topics:
        lines += ["", topic.title, "=" * len(topic.title)]
        defined: dict[str, str] = {}
        for found in topic.results:
            lines += ["", found.title] if steps else [found.title]
            for step in new_steps(found, shown) if steps else ():
                lines.append(
                    fill(step.words, _WIDTH, initial_indent="  - ", subsequent_indent="    ")
                )
                lines += [f"      {formula}"] if (formula := step.formula_text()) else []
            for line in _paragraphs(readable(model, found)):
                name = line.partition(" = ")[0]
                if not (name.startswith("  where ") and defined.get(name) == line):
                    lines.append(indent(line, "  "))
                defined[name] = line
        for gap in topic.gaps:
            lines += [""] * steps + [f"{gap.title}: not derived", f"  {gap.reason}"]
    return "\n".join(lines) + "\n"


def as_latex(model: Model, topics: Sequence[Topic], steps: bool = False) -> str:
    """Write a survey as a LaTeX document that compiles as it stands."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage{amsmath,amssymb}",
        r"\usepackage[landscape,margin=15mm]{geometry}",
        r"\begin{document}",
        rf"\section*{{{escape_latex(model.title or model.name)}}}",
        *(rf"\noindent\texttt{{{escape_latex(line)}}}\par" for line in _statements(model)),
    ]
    shown: set[Step] = set()
    for topic in topics:
        lines.append(rf"\subsection*{{{escape_latex(topic.title)}}}")
        for found in topic.results:
            lines.append(rf"\paragraph{{{escape_latex(found.title)}}}")
            lines += [step.latex() for step in new_steps(found, shown)] if steps else []
            lines.append(rf"\[ {display(readable(model, found))} \]")
        for gap in topic.gaps:
            title, reason = escape_latex(gap.title), escape_latex(gap.reason)
            lines.append(rf"\paragraph{{{title}}} Not derived: {reason}.")
    return "\n".join([*lines, r"\end{document}"]) + "\n"


def display(found: Derived) -> str:
    """A result in LaTeX, with each of its definitions on a line of its own."""
    rows = found.latex().split(r",\quad ")
    lines = r" \\ ".join(rf"\displaystyle {row}" for row in rows)
    return rows[0] if len(rows) == 1 else rf"\begin{{array}}{{l}} {lines} \end{{array}}"


def as_json(model: Model, topics: Sequence[Topic], steps: bool = False) -> str:
    """Write a survey as JSON, with each formula complete and in the notation of `.ito` files."""
    document = {
        "version": 1,
        "model": model.name,
        "source": model.source,
        "results": [_record(topic, found, steps) for topic in topics for found in topic.results],
        "not_derived": [
            {"topic": topic.title, "title": gap.title, "reason": gap.reason}
            for topic in topics
            for gap in topic.gaps
        ],
    }
    return json.dumps(document, indent=2) + "\n"


def _record(topic: Topic, found: Derived, steps: bool) -> dict[str, Any]:
    record: dict[str, Any] = {"topic": topic.title, "title": found.title}
    if isinstance(found, Classification):
        whole = found.expr if isinstance(found.expr, sp.Tuple) else [found.expr]
        pairs = zip(found.cases, whole, strict=True)
        record["cases"] = [{"statement": words, "iff": text(holds)} for (words, _), holds in pairs]
    else:
        record |= {"left": text(found.left), "formula": text(found.expr)}
    record |= {
        "conditions": [text(condition) for condition in found.conditions],
        "text": str(found),
        "latex": found.latex(),
    }
    if steps:
        record["steps"] = [
            {"words": step.words, "text": step.formula_text(), "latex": step.formula_latex()}
            for step in found.steps
        ]
    return record
