"""A maturity that rides along: `df(t, T) = …` is an equation for f, with T held fixed."""

import re
from collections.abc import Sequence

from lark import Token

from itoforge.notation.forms.runs import Run, halves, refusal, replaced, words
from itoforge.notation.passage import Passage
from itoforge.notation.spelling import enclosed, token_at
from itoforge.notation.vocabulary import BUILT_INS, Forms, is_noise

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

    def undated(match: re.Match[str], at: Token) -> Run | None:
        name, time, maturity = match.groups()
        own = maturities.get(name) or maturities.get(name.removeprefix("d"))
        # Each maturity may have a noise of its own, and two maturities would lose their difference.
        is_plain = name not in (*forms.declared, *BUILT_INS) and not is_noise(name[1:])
        if maturity == own or (not own and is_plain and {maturity} == {*maturities.values()}):
            inside = token_at(at, "NAME" if time == "t" else "NUMBER", time)
            return [token_at(at, at.type, name), *enclosed([inside], at)]
        return None

    return replaced(formula, _DATED, undated) if maturities else formula


def require_own_names(statements: Sequence[tuple[Run, Passage]], forms: Forms) -> None:
    """Refuse a coefficient that would be read as something else once its maturity is dropped."""
    maturities = dict(forms.maturities)
    uses: dict[str, list[tuple[str, Token, Passage]]] = {}
    for tokens, passage in statements:
        for i, token in enumerate(tokens):
            dated = re.fullmatch(_DATED, words(tokens[i : i + 6]))
            time = dated[2] if dated and dated[3] in maturities.values() else ""
            uses.setdefault(token.value, []).append((time, token, passage))
    for name, found in uses.items():
        times = {time for time, _, _ in found}
        is_state = name in maturities or name.removeprefix("d") in maturities
        if is_state or name in (*forms.declared, *BUILT_INS) or not any(times):
            continue
        T = next(iter(maturities.values()))
        if "t" not in times:
            _, at, passage = next(use for use in found if use[0])
            problem = f"{name}(0, {T}) is a constant, since the maturity is fixed"
            remedy = f"write it as a parameter, such as {name}_0{T}, or give {name} a `let`"
            raise refusal(problem, remedy, at, passage)
        if "" in times:
            _, at, passage = next(use for use in found if not use[0])
            problem = f"{name} stands both as {name}(t, {T}) and with other arguments or none"
            raise refusal(problem, "give each function a name of its own", at, passage)


def with_maturities(equation: str, forms: Forms) -> str:
    """Write each state of an equation with its maturity again."""
    for state, maturity in forms.maturities:
        equation = re.sub(rf"\b(d?{state})\b(\(t\))?(?!\()", rf"\1(t, {maturity})", equation)
    return equation
