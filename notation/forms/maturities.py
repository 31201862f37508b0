"""A maturity that rides along: `df(t, T) = …` is an equation for f, with T held fixed."""

import re
from collections.abc import Collection, Sequence

from lark import Token

from itoforge.files.errors import InputError
from itoforge.notation.forms.runs import Run, halves, refusal, replaced, words
from itoforge.notation.passage import Passage
from itoforge.notation.spelling import enclosed, token_at
from itoforge.notation.tokens import unprimed
from itoforge.notation.vocabulary import BUILT_INS, Forms, compact, is_noise, spelled

_DATED = r"([A-Za-z]\w*) \( (t|0) , ([A-Za-z]\w*) \) "


def riding(formula: Run, declared: frozenset[str]) -> dict[str, str]:
    """Map the state to its maturity, if the left side is like `df(t, T)` or `d ln P(t, T)`."""
    left = words(halves(formula)[0])
    for match in re.finditer(rf"(?<![^ ]){_DATED}", left):
        name, time, maturity = match.groups()
        is_inside = bool(re.match(r"d(ln|log)? ", left))
        is_dated = time == "t" and maturity != "t" and name not in (*declared, *BUILT_INS)
        if is_dated and (is_inside or name.startswith("d")):
            return {name if is_inside else name[1:]: maturity}
    return {}


def at_fixed_maturity(formula: Run, forms: Forms) -> Run:
    """Drop the maturity from the states, and from coefficients that have no formula."""
    maturities = dict(forms.maturities)
    kept = {*map(_canonical, forms.declared), *BUILT_INS}

    def undated(match: re.Match[str], at: Token) -> Run | None:
        name, time, maturity = match.groups()
        own = maturities.get(name) or maturities.get(name.removeprefix("d"))
        # Each maturity may have a noise of its own, and two maturities would lose their difference.
        is_plain = _canonical(name) not in kept and not _is_noise_differential(name)
        if maturity == own or (not own and is_plain and {maturity} == {*maturities.values()}):
            inside = token_at(at, "NAME" if time == "t" else "NUMBER", time)
            return [token_at(at, at.type, name), *enclosed([inside], at)]
        return None

    return replaced(formula, _DATED, undated) if maturities else formula


def _canonical(name: str) -> str:
    return compact(spelled(name).removesuffix("_t"))


def _is_noise_differential(name: str) -> bool:
    return name.startswith("d") and is_noise(name[1:])


def _subjects(token: Token) -> list[str]:
    """List the canonical names that a token may speak of: `dv` and `v'` also speak of v."""
    name = _canonical(unprimed(token.value))
    names = [name, _canonical(name.replace("prime", ""))]
    return list(dict.fromkeys([*names, *(x[1:] for x in names if re.match("d[A-Za-z]", x))]))


def _arguments(tokens: Run, i: int, maturities: Collection[str]) -> str:
    """Say how a name stands: "t" or "0" with a maturity, "undated" without one, or "bare"."""
    dated = re.fullmatch(_DATED, words(tokens[i : i + 6]))
    if dated and dated[3] in maturities:
        return dated[2]
    after = words(tokens[i + 1 : i + 5])
    is_start = i == 0 and after == "( 0 ) = "
    is_timed = tokens[i].value.endswith("_t") or after.startswith(("( t ) ", "( 0 ) "))
    return "undated" if is_timed and not is_start else "bare"


def require_own_names(statements: Sequence[tuple[Run, Passage]], forms: Forms) -> None:
    """Refuse a model in which dropping the maturity would give two things one canonical name.

    A bare name is short for the dated one only if it is a riding state.
    """
    maturities = {_canonical(state): T for state, T in forms.maturities}
    uses: dict[str, dict[str, tuple[Token, Passage]]] = {}
    for tokens, passage in statements:
        for i, token in enumerate(tokens):
            how = _arguments(tokens, i, maturities.values())
            if token.value[:1].isalpha() and not _is_noise_differential(token.value):
                for name in _subjects(token):
                    uses.setdefault(name, {}).setdefault(how, (token, passage))
    kept = {*map(_canonical, forms.declared), *BUILT_INS}
    for name, found in uses.items():
        if name in kept or found.keys().isdisjoint(("t", "0")):
            continue
        own = maturities.get(name) or maturities.get(name.removeprefix("d"))
        T = own or next(iter(maturities.values()))
        if not own and "t" not in found:
            problem = f"{name}(0, {T}) is a constant, since the maturity is fixed"
            remedy = f"write it as a parameter, such as {name}_0{T}, or give {name} a `let`"
            raise refusal(problem, remedy, *found["0"])
        if clash := found.get("undated") or (None if own else found.get("bare")):
            problem = f"{name} stands both as {name}(t, {T}) and with other arguments or none"
            remedy = f"give each function a name of its own, or write {name}(t, {T}) each time"
            raise refusal(problem, remedy, *clash)


def require_fixed(states: Collection[str], forms: Forms, passage: Passage) -> None:
    """Refuse a maturity that has an equation of its own."""
    for _, maturity in forms.maturities:
        if _canonical(maturity) in map(_canonical, states):
            problem = f"{maturity} is both a fixed maturity and a state"
            raise InputError(problem, "give the state another name", passage.place)


def with_maturities(equation: str, forms: Forms) -> str:
    """Write each state of an equation with its maturity again."""
    for state, maturity in forms.maturities:
        equation = re.sub(rf"\b(d?{state})\b(\(t\))?(?!\()", rf"\1(t, {maturity})", equation)
    return equation
