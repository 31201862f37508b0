"""Expectations, variances, covariances and named laws."""

import re
from typing import TYPE_CHECKING

from lark import Token

from itoforge.notation.ambiguity import ambiguous
from itoforge.notation.latex.atoms import BRACKETS, Atom, Atoms, Cursor, Scripts, split, values
from itoforge.notation.latex.commands import MOMENTS
from itoforge.notation.latex.symbols import is_time
from itoforge.notation.spelling import call, enclosed, joined, token_at
from itoforge.sde.size_laws import KNOWN_LAWS

if TYPE_CHECKING:
    from itoforge.notation.latex.formula import Formula

_LAWS = {
    "n|normal|norm|gaussian": "Normal",
    "ln|logn|lognormal|lognorm": "LogNormal",
    "gamma|ga": "Gamma",
    "chi|ncchi|noncentralchisquare": "NoncentralChiSquare",
}
# `Exp(a)` is left out, because writers mean a rate by it as often as a mean.
_SIZE_LAWS = {"exponential": "Exponential", "doubleexponential": "DoubleExponential"}
_PRICING = ("Q", "*", "tilde", "hat")


def moment(formula: "Formula", cursor: Cursor) -> list[Token]:
    """Read a moment such as `\\mathbb E_t^Q[…]` or `\\operatorname{Var}(…)`, if one is next."""
    start, at = cursor.index, cursor.take()
    is_accented = at.is_("command", "tilde", "hat") and len(at.inner) == 1
    letter = at.inner[0] if is_accented else at
    name = MOMENTS.get(letter.value) if letter.kind in ("letter", "word") else None
    name = "Var" if letter.is_("letter", "V") and letter.font == "bb" else name
    scripts = cursor.scripts()
    is_marked = letter.kind == "word" or bool(letter.font)
    has_bracket = cursor.peek().is_("bracket", *BRACKETS)
    is_own = formula.vocabulary.knows(letter.value) and cursor.peek().value != "[]"
    is_on_state = cursor.peek().value in formula.vocabulary.states  # as in `EX_t`
    if not name or not (is_marked or ((has_bracket or is_on_state) and not is_own)):
        cursor.index = start
        return []
    measure, known = _marks(formula, scripts, at)
    measure = at.value if is_accented else measure
    after = Scripts()
    if has_bracket:
        bracket = cursor.take()
        inside, beside = _conditional(bracket.inner)
        operands = [formula.tokens(part) for part in split(inside, "sign", ",", ";")]
        if beside and known:
            raise formula.refusal(f"{name} is conditional twice", "keep one condition", at)
        known = known or _information(formula, beside)
        after = cursor.scripts()
        if after.above and name == "E" and any(a.is_("sign", "+", "-") for a in inside):
            written = formula.source(bracket)
            place = formula.passage.at(at.start_pos)
            raise ambiguous(f"a power of E{written}", f"E of a power of {written}", place)
    else:
        operands = [formula.operand(cursor, name, at)]
    inner = joined(operands, at) + ([token_at(at, "_CONDITIONAL", "|"), *known] if known else [])
    value = [token_at(at, "FUNCTION", name), *enclosed(inner, at)]
    if measure:
        formula.measures.add("Q" if measure in _PRICING else "P")
        value = call("risk_neutral", at, value) if measure in _PRICING else value
    return formula.powered(value, after, at)


def _marks(formula: "Formula", scripts: Scripts, at: Atom) -> tuple[str, list[Token]]:
    """The measure and the time that are written on the operator."""
    measure, known = "", []
    for script in filter(None, (scripts.below, scripts.above)):
        if values(script) in (["P"], ["Q"], ["*"]):
            measure = script[0].value
        elif script is scripts.below and (is_time(script) or script[0].value == "F"):
            known = _information(formula, script)
        else:
            problem = f"the mark '{formula.source(script[0], script[-1])}' is not understood"
            raise formula.refusal(problem, "only a time and the measures P and Q are", at)
    return measure, known


def _conditional(atoms: Atoms) -> tuple[Atoms, Atoms]:
    """Split the atoms at the conditional bar. Other bars come in pairs."""
    bars = [i for i, atom in enumerate(atoms) if atom.is_("sign", "|")]
    marks = [i for i, atom in enumerate(atoms) if atom.is_("sign", "mid")]
    cut = marks[0] if marks else bars[-1] if len(bars) % 2 else len(atoms)
    return atoms[:cut], atoms[cut + 1 :]


def _information(formula: "Formula", atoms: Atoms) -> list[Token]:
    """Read a condition: `\\mathcal F_t` is the time `t`, and the start says nothing new."""
    atoms = tuple(atom for atom in atoms if atom.kind != "break")
    if values(atoms[:1]) in (["F"], ["G"], ["I"]) and not formula.vocabulary.knows(atoms[0].value):
        rest = [atom for atom in atoms[1:] if not atom.is_("script", "^")]
        atoms = rest[0].inner if len(rest) == 1 else atoms
    tokens = formula.tokens(atoms)
    is_start = len(tokens) == 1 and formula.vocabulary.is_start(tokens[0].value)
    return [] if is_start or values(atoms) == ["0"] else tokens


def law(formula: "Formula", cursor: Cursor) -> list[Token]:
    """The law after a `\\sim`, such as `\\mathcal N(m, v)` or `\\chi'^2_d(\\lambda)`."""
    at, letters = cursor.peek(), ""
    while cursor.peek().kind in ("letter", "word", "text") or cursor.peek().value == "-":
        letters += cursor.take().value
    scripts = cursor.scripts()
    spelling = re.sub("[^a-z]", "", letters.lower())
    name = next((law for pattern, law in _LAWS.items() if re.fullmatch(pattern, spelling)), None)
    if not formula.vocabulary.in_claims:
        name = _SIZE_LAWS.get(spelling, name)
        if name is None:
            raise formula.refusal("this law is not understood", KNOWN_LAWS, at)
    if name is None or not cursor.peek().is_("bracket", "()", "[]"):
        remedy = "the laws are normal, lognormal, gamma and non-central chi-square"
        raise formula.refusal("this law is not understood", remedy, at)
    index = [formula.tokens(scripts.below)] if scripts.below else []
    arguments = formula.arguments(cursor.take())
    if cursor and not cursor.peek().ends_term:
        raise formula.refusal("something follows on from the law", "set it apart", cursor.peek())
    return call(name, at, *index, *arguments)
