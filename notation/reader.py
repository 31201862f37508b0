"""Reads `.ito` files and SDE strings into models and their claims."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from itoforge.files.errors import InputError, Place
from itoforge.files.limits import LARGEST_FILE
from itoforge.files.reading import read_user_text
from itoforge.notation import trees
from itoforge.notation.assembly import Draft, assemble, rate_name
from itoforge.notation.doubts import warn_of_doubts
from itoforge.notation.forms.rewriting import defines_matrix, plain_tokens
from itoforge.notation.glossary import survey_names
from itoforge.notation.growth import Gauge
from itoforge.notation.latex.commands import GREEK
from itoforge.notation.lines import CLAIMS, DEFINITIONS, KEYWORDS, Line, statements
from itoforge.notation.parser import parse_claim, parse_conditions, parse_listed
from itoforge.notation.passage import Passage, plain_characters
from itoforge.notation.statements import Claim, Definition, Section
from itoforge.notation.syntax import Call, Name, Node, Relation
from itoforge.notation.unsupported import refuse_measures, refuse_undeclared
from itoforge.notation.vocabulary import Vocabulary, nearest
from itoforge.sde.model import Model
from itoforge.symbolic.functions import RESERVED
from itoforge.symbolic.symbols import start_name

_HEADING = re.compile(r'([A-Za-z_][A-Za-z0-9_.-]*)(?:\s+"(.*)")?', re.DOTALL)
# An equation with a factor, a derivative, a vector or a moment of noises on its left.
_PRINTED = re.compile(
    r"(?=[^=]*(?<![A-Za-z])d)[^=]*=.*(?<![A-Za-z])d[tWwBZzN]"
    r"|(?=[^=]*(/\s*dt|['ẋẍẏ\u0307\u0308]))[^=:]*=|(?i:corr?|cov|E)\s*[(\[](?!0)[^=]*=|d\s[^=]*=",
    re.DOTALL,
)
_NUMBERED = re.compile(r"(\(([0-9.]+|[a-z])\)|[0-9]+\.?)\s+d(?![WwBZz])[A-Za-z]")
_LABEL = re.compile(r"([A-Za-z0-9_.-]+)\s*:")


def read_file(path: Path | str) -> tuple[Section, ...]:
    """The models of a `.ito` file, each with its claims."""
    return read_text(read_user_text(path, LARGEST_FILE), str(path))


def read_text(text: str, file: str = "<text>") -> tuple[Section, ...]:
    """Read the models of text in memory; `file` names it in messages."""
    return read_lines(list(statements(text, file)), file, text)


def read_sde(sde: str, assume: str = "") -> Model:
    """One model, from statements with semicolons or line breaks between them."""
    lines = list(statements(sde, "<sde>"))
    if assume.strip():
        place = Place("<assume>", 1, 1)
        lines.append(Line("assume", Passage(plain_characters(assume), place), place))
    return only_model(read_lines(lines, "<sde>", sde), "<sde>")


def only_model(sections: Sequence[Section], file: str) -> Model:
    """The model of a source that should hold exactly one."""
    models = [section.model for section in sections if section.model.states]
    if not models:
        raise InputError("there is no SDE here", "write one as dX = … dt + … dW", Place(file))
    if len(models) > 1:
        problem = f"there are several models here: {', '.join(m.name for m in models)}"
        raise InputError(problem, f"choose one, as in {file}:{models[0].name}", Place(file))
    return models[0]


def read_lines(lines: Sequence[Line], file: str, typed: str = "") -> tuple[Section, ...]:
    """Sections from split statements. With the text as `typed`, doubtful readings warn."""
    blocks: list[list[Line]] = []
    for line in lines:
        if line.keyword == "model" or not blocks:
            blocks.append([])
        blocks[-1].append(line)
    sections = tuple(_section(block, file) for block in blocks)
    _refuse_repeats("claim", [(c.id, c.place) for s in sections for c in s.claims])
    headings = [(s.model.name, b[0].place) for s, b in zip(sections, blocks, strict=True)]
    _refuse_repeats("model", headings)
    if typed:
        warn_of_doubts(typed, blocks, sections)
    return sections


def _refuse_repeats(kind: str, labels: list[tuple[str, Place]]) -> None:
    seen: dict[str, Place] = {}
    for label, place in labels:
        if seen.setdefault(label, place) is not place:
            problem = f"the {kind} {label} is already on line {seen[label].line}"
            raise InputError(problem, "give this one another name", place)


def _section(lines: list[Line], file: str) -> Section:
    name, title = _heading(lines[0], file)
    lines = [line for line in lines if line.keyword != "model"]
    for line in lines:
        _check_keyword(line)
        if not line.keyword:
            refuse_measures(line.body)
    glossary = survey_names(lines)
    vocabulary = glossary.vocabulary
    declarations = [line for line in lines if line.keyword == "noise" or defines_matrix(line)]
    lines = [line for line in lines if line not in declarations]
    in_claims = replace(vocabulary, in_claims=True, rate=glossary.rate)
    definitions = tuple(
        _definition(node, line, in_claims)
        for line in lines
        if line.keyword in DEFINITIONS
        for node in parse_conditions(line.body, in_claims)
    )
    claims = tuple(_claim(line, in_claims) for line in lines if line.keyword in CLAIMS)
    own: list[tuple[str, Node]] = []
    for line in lines:
        if line.keyword not in (*DEFINITIONS, *CLAIMS):
            tokens = plain_tokens(line, vocabulary)
            if not line.keyword:
                refuse_undeclared(tokens, line.body, vocabulary)
            for node in parse_listed(tokens, line.body, vocabulary):
                if line.keyword or not _sets_start(node, vocabulary):
                    own.append((line.keyword, node))
                elif isinstance(x := node.children[-1], Name) and not vocabulary.knows(x.name):
                    # `X(0) = x` gives the start a second name.
                    definitions += (Definition(x.name, (), node.children[0], line.place),)
                else:
                    own.append(("assume", node))
    _refuse_repeats("name", [(d.name, d.place) for d in definitions])
    claimed = [part for claim in claims for part in (claim.statement, *claim.given)]
    gauge = Gauge(vocabulary.states, definitions)
    for formula in (*(node for _, node in own), *claimed):
        gauge.check(formula)
    bodies = (*claimed, *(d.body for d in definitions if d.body))
    mentioned = {node.name for tree in bodies for node in tree.walk() if isinstance(node, Name)}
    _check_declarations(declarations, vocabulary, mentioned)
    draft = Draft(name, title, own, glossary, definitions, mentioned)
    return Section(assemble(draft), in_claims, definitions, claims, rate_name(draft))


def _check_declarations(lines: Sequence[Line], vocabulary: Vocabulary, claimed: set[str]) -> None:
    """Refuse a white noise or a matrix that stands outside the equations, or an idle noise."""
    forms = vocabulary.forms
    names = [name for name, _ in (*forms.white, *forms.matrices)]
    for name in names:
        if vocabulary.knows(name) or name in claimed or names.count(name) > 1:
            problem = f"{name} is a white noise or a matrix, and has another use too"
            raise InputError(problem, "use it only in the equations", lines[0].place)
    for name, _ in forms.white:
        if f"W_{name}" not in vocabulary.noises:
            remedy = f"use it as in dx/dt = -x + {name}(t)"
            raise InputError(f"no equation has the noise {name}", remedy, lines[0].place)


def _sets_start(node: Node, vocabulary: Vocabulary) -> bool:
    """Whether a formula beside the equations is a condition such as `r(0) = theta`."""
    left = node.children[0] if isinstance(node, Relation) else None
    return any(
        left in (Name(start_name(state)), Call((trees.ZERO,), state)) for state in vocabulary.states
    )


def _heading(line: Line, file: str) -> tuple[str, str]:
    if line.keyword != "model":
        name = "model" if file.startswith("<") else re.sub(r"[^A-Za-z0-9_]", "_", Path(file).name)
        return name if name[:1].isalpha() else f"model_{name}", ""
    heading = _HEADING.fullmatch(line.body.text)
    if not heading:
        remedy = 'write model NAME "title", with letters, digits and _ in the name'
        raise InputError("this is no model heading", remedy, line.body.place)
    return heading[1], " ".join((heading[2] or "").split())


def _check_keyword(line: Line) -> None:
    """Refuse a statement that has no keyword and is no equation for a differential."""
    word = re.match(r"[A-Za-z]+(?=\s+\w)", line.body.text)
    is_start = re.match(r"\w+'?(\(0(,\s*\w+)?\)|0|₀)\s*=", line.body.text)
    if _NUMBERED.match(line.body.text):
        problem = "this is ambiguous: it may begin with an equation's number or with a factor"
        raise InputError(problem, "remove the number, or put * after the factor", line.place)
    # In `m dv = …` the first word is a factor, but not in `Let dv = …`.
    first = re.match(r"[A-Za-z]{2,}(?=[\s:.])", line.body.text)
    is_prose = first and first[0] not in (*GREEK, "eps", "mass") and not first[0].startswith("d")
    if _PRINTED.match(line.body.text) and not is_prose:
        return
    if line.keyword or is_start or (line.body.text.startswith(("d", "$", "(")) and not word):
        return
    if word and Vocabulary().differential_of(word[0]):
        return
    guess = nearest(word[0], KEYWORDS) if word else None
    remedy = f"begin with one of {', '.join(KEYWORDS)}, or write an equation dX = … dt + … dW"
    problem = f"'{line.body.text.split()[0][:40]}' begins no statement"
    raise InputError(problem, f"did you mean `{guess}`?" if guess else remedy, line.place)


def _definition(node: Node, line: Line, vocabulary: Vocabulary) -> Definition:
    head, body = node, None
    if isinstance(node, Relation) and node.operators == ("=",):
        head, body = node.operands
    arguments = tuple(a.name for a in head.children if isinstance(a, Name))
    is_call = isinstance(head, Call) and len(set(arguments)) == len(head.children)
    if line.keyword == "unknown" and not (is_call and body is None):
        raise InputError("this declares no function", "write unknown g(x, t)", node.place)
    if line.keyword == "let" and (body is None or not (is_call or isinstance(head, Name))):
        raise InputError("this defines nothing", "write let NAME = … or let f(x) = …", node.place)
    name = trees.label(head)
    if name in ("t", *vocabulary.states, *RESERVED):
        raise InputError(f"{name} already has a meaning", "choose another name", node.place)
    return Definition(name, arguments, body, node.place or line.place)


def _claim(line: Line, vocabulary: Vocabulary) -> Claim:
    label = _LABEL.match(line.body.text)
    if not label:
        remedy = f"write {line.keyword} ID: …, with letters, digits and _ . - in the ID"
        raise InputError(f"this {line.keyword} has no ID", remedy, line.body.place)
    statement, given = parse_claim(line.body.after(label.end()), vocabulary)
    return Claim(label[1], statement, given, line.place, is_erratum=line.keyword == "erratum")
