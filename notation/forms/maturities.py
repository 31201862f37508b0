"""A maturity that rides along: `df(t, T) = …` is an equation for f, with T held fixed."""

import re

from lark import Token

from itoforge.notation.forms.runs import Run, halves, replaced, words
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


def with_maturities(equation: str, forms: Forms) -> str:
    """Write each state of an equation with its maturity again."""
    for state, maturity in forms.maturities:
        equation = re.sub(rf"\b(d?{state})\b(\(t\))?(?!\()", rf"\1(t, {maturity})", equation)
    return equation
