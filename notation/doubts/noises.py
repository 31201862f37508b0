"""Doubts about a source of randomness: its kind, its clock, its calculus and its law."""

import re
from collections.abc import Iterator
from dataclasses import replace

from itoforge.notation.doubts.typed import Doubt, Typed
from itoforge.notation.latex.commands import GREEK

_ORDINARY = "an ordinary Brownian motion"
_ON_A_CLOCK = "put a factor before the noise; a clock of speed c gives sqrt(c) dW"
_WHITE = re.compile(r"(xi|eta|zeta|(var)?epsilon|eps|noise|randn?|Gamma|[WBZ](dot|prime)?)(_?\w)?")
_DEVIATION = re.compile(r"(sigma|delta|sd|std|vol|s)(_\w+|[A-Z0-9])?")


def doubts(typed: Typed) -> Iterator[Doubt]:
    known = typed.vocabulary
    is_random = bool(known.noises or known.counters)
    for i, token in enumerate(typed.tokens):
        name = token.value
        if token.type == "DIFFERENTIAL" and name in known.noises:
            yield from _brownian(typed, i)
            yield from _namesake(typed, i)
        elif token.type == "DIFFERENTIAL" and name in known.counters and "tilde" in name:
            remedy = "call the counter dN, and write (dN - lam dt) to compensate it"
            yield typed.doubt(i, i, "a plain counter", "a compensated one", remedy)
        elif token.type == "FUNCTION" and typed.value(i - 1) == "~":
            yield from _law(typed, i)
        elif is_random or typed.line.keyword or not _WHITE.fullmatch(name):
            continue
        elif token.type == "DIFFERENTIAL" and any(t == "=" for t in typed.tokens[:i]):
            remedy = "give the state or the noise another letter"
            yield typed.doubt(i, i, f"the change of the state {name}", "a noise", remedy)
        elif name in known.functions or typed.is_parameter(name):
            remedy = f"the model has no noise; write dW for {name} dt, or add `noise {name}`"
            yield typed.doubt(i, i, "a coefficient that is not random", "white noise", remedy)


def _brownian(typed: Typed, i: int) -> Iterator[Doubt]:
    name, known = typed.value(i), typed.vocabulary
    if typed.value(i - 1) == "o" and typed.kind(i - 2) not in ("TIMES", "SIGN"):
        remedy = "write ∘ for that, or put * before the o"
        other = "Stratonovich's integral"
        yield typed.doubt(i - 1, i, "a product with a parameter o", other, remedy)
    inside = typed.bracket(i + 1)
    if any(token.value in ("t", *known.states) for token in inside):
        reading, other = f"d{name} times the bracket", "the noise on another clock"
        yield typed.doubt(i, i + len(inside) + 2, reading, other, _ON_A_CLOCK)
    if typed.line.keyword == "risk" and name.endswith("_Q"):
        remedy = "if the drift is already the pricing drift, remove the `risk` line"
        yield typed.doubt(i, i, "a real-world noise", "one under the pricing measure", remedy)
    index = name.partition("_")[2]
    if index in ("H", "alpha") and index not in known.states:
        other = "a fractional one" if index == "H" else "a stable process"
        remedy = "that is not supported; for an ordinary one, use another index"
        yield replace(typed.doubt(i, i, _ORDINARY, other, remedy), written=f"d{name}")
    elif name not in known.forms.calculi and _has_clock(typed, i, index):
        yield typed.doubt(i, i, f"{_ORDINARY} {name}", "one on another clock", _ON_A_CLOCK)
    if name[0] in "Zz" and (size := _jump_size(typed, i)):
        remedy = f"for jumps, add `intensity d{name} = …` and `jump {size} ~ …`; if not, write dW"
        yield typed.doubt(i, i, _ORDINARY, f"a counter of jumps of size {size}", remedy)


def _jump_size(typed: Typed, i: int) -> str:
    """The parameter in the term of this noise that is written as a jump's size is, if any."""
    start = i
    while typed.kind(start - 1) not in ("", "SIGN", "OPEN") and typed.value(start - 1) != "=":
        start = typed.partner(start - 1)
    for j in range(start, i):
        name, after = typed.value(j), j + 1 + (typed.kind(j + 1) == "CLOSE")
        is_less_one = typed.value(after) == "-" and typed.value(after + 1) == "1"
        is_size = re.fullmatch(r"J(_\w+|\d)?", name) or (
            is_less_one and typed.kind(after + 2) == "CLOSE"
        )
        if is_size and typed.is_parameter(name):
            return name
    return ""


def _has_clock(typed: Typed, i: int, index: str) -> bool:
    """Whether an index may be a time, as in `dW_tau`, `dW_{\\lambda t}` and `dW_{A_t}`."""
    known = typed.vocabulary
    script = re.match(r"[^_+=]{1,24}_\{([^{},]*?)(_?)\s*t\s*\}", typed.text_from(i))
    if not script or not script[1].strip() or not typed.is_latex(i):
        return index in ("tau", "Lambda") and index not in known.states
    speed = script[1].strip().lstrip("\\")
    if script[2] or speed in known.states:
        return bool(script[2])
    is_lone = len(known.noises) == 1 and speed != "1"
    return is_lone or speed in GREEK or speed in known.names or not speed.isalnum()


def _namesake(typed: Typed, i: int) -> Iterator[Doubt]:
    """Doubt a noise that was probably meant to be another of the model's."""
    name, model = typed.value(i), typed.model
    for other in model.noises[: model.noises.index(name)] if name in model.noises else ():
        if other.lower() == name.lower():
            remedy = "spell one noise in one way, and number different ones"
            yield typed.doubt(i, i, "a noise of its own", f"d{other}", remedy)
    if name in model.noises and not any(model.diffusion.col(model.noises.index(name))):
        is_paired = any(typed.value(j) in model.noises for j in (i - 2, i - 1, i + 1, i + 2))
        idle = [n for k, n in enumerate(model.noises) if not any(model.diffusion.col(k))]
        if is_paired and len(model.noises) - len(idle) > 1:
            driving = ", ".join(f"d{n}" for n in model.noises if n not in idle)
            reading, remedy = "a noise that drives no state", "spell it as the equations do"
            yield typed.doubt(i, i, reading, f"one of {driving}", remedy)


def _law(typed: Typed, i: int) -> Iterator[Doubt]:
    """Doubt a law whose last argument is named as if for another convention."""
    end = typed.partner(i + 1)
    last = typed.value(end - 1)
    if typed.kind(end - 2) not in ("OPEN", "_COMMA"):
        return
    if typed.value(i) in ("Normal", "LogNormal") and _DEVIATION.fullmatch(last):
        remedy = f"write {last}^2 for that, or give the variance another name"
        yield typed.doubt(i, end, f"having the variance {last}", "that standard deviation", remedy)
    elif typed.value(i) in ("Exponential", "Gamma") and re.match("lam|rate", last):
        remedy = f"write 1/{last} for that, or give the scale another name"
        yield typed.doubt(i, end, f"having the scale {last}", "having that rate", remedy)
