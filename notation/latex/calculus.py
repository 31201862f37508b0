"""Differentials, derivatives, integrals and limits."""

from typing import TYPE_CHECKING

from lark import Token

from itoforge.notation.ambiguity import ambiguous
from itoforge.notation.latex.atoms import BRACKETS, Atom, Atoms, Cursor, Scripts, split, values
from itoforge.notation.latex.symbols import TIME_LETTERS, applied, starts_symbol, take_symbol
from itoforge.notation.spelling import call, derivative, enclosed, token_at
from itoforge.notation.vocabulary import is_noise

if TYPE_CHECKING:
    from itoforge.notation.latex.formula import Formula


def starts_differential(formula: "Formula", cursor: Cursor) -> bool:
    """Whether a `d` comes next that is no name: `dt`, `dW_t`, `d(x^2)` or `d\\ln S`."""
    if not cursor.peek().is_("letter", "d"):
        return False
    after = cursor.peek(1)
    if formula.vocabulary.in_equation and after.kind == "environment":
        return True
    if formula.vocabulary.knows("d"):
        is_own = after.value == "t" or formula.vocabulary.is_process(after.value)
        return after.kind == "letter" and is_own
    return starts_symbol(after) or after.kind in ("bracket", "word") or after.value == "sqrt"


def differential(formula: "Formula", cursor: Cursor) -> list[Token]:
    if not starts_differential(formula, cursor):
        return []
    vocabulary, at, first = formula.vocabulary, cursor.take(), cursor.peek()
    if first.is_("bracket", "<>") or (first.value == "[]" and cursor.peek(1).value == "_"):
        return _covariation(formula, cursor, at)
    if not starts_symbol(first):
        operand = formula.tokens(cursor.take().inner) if first.value in BRACKETS else None
        inner = enclosed(operand or formula.factor(cursor), at)
        return formula.powered([token_at(at, "D", "d"), *inner], cursor.scripts(), at)
    found = take_symbol(formula, cursor, is_driven=not vocabulary.in_claims)
    is_timed = values(found.time or cursor.peek().inner) == ["t"] and found.name != "t"
    is_known = vocabulary.is_process(found.name) or is_noise(found.name) or found.name == "t"
    if found.above is None and (is_known or not vocabulary.in_claims):
        if found.time and not is_timed:
            problem = f"d{found.name} is taken at another time than t"
            raise formula.refusal(problem, "use t, or put it in an integral", at)
        if is_timed and not found.time and cursor.peek().value == "()":
            cursor.take()
        return formula.powered([token_at(at, "NAME", f"d{found.name}")], cursor.scripts(), at)
    return [token_at(at, "D", "d"), *enclosed(applied(formula, found, first, cursor), at)]


def _covariation(formula: "Formula", cursor: Cursor, at: Atom) -> list[Token]:
    """Read `d⟨X, Y⟩_t` as `dX*dY`."""
    parts = split(cursor.take().inner, "sign", ",")
    cursor.scripts()
    if values(cursor.peek().inner) == ["t"] and cursor.peek().value == "()":
        cursor.take()
    first, second = (formula.tokens((at, *part)) for part in (parts[0], parts[-1]))
    return [*first, token_at(at, "TIMES", "*"), *second]


def operator(formula: "Formula", cursor: Cursor, is_first: bool) -> list[Token]:
    """An integral, a limit or a derivative, if one comes next."""
    atom = cursor.peek()
    if atom.is_("command", "int"):
        return _integral(formula, cursor)
    if atom.is_("word", "lim"):
        return _limit(formula, cursor, is_first)
    if atom.is_("command", "partial") and cursor.peek(1).is_("script", "_"):
        scripts = (cursor.take(), cursor.scripts())[1]
        variables = [formula.tokens((letter,)) for letter in scripts.below or ()]
        order = 2 if values(scripts.above or ()) == ["2"] and len(variables) == 1 else 1
        return derivative(_derived(formula, cursor, atom), variables * order, atom)
    if atom.is_("command", "frac") and formula.vocabulary.in_claims:
        return _quotient(formula, cursor)
    return []


def _quotient(formula: "Formula", cursor: Cursor) -> list[Token]:
    """A fraction such as `\\frac{\\partial^2 f}{\\partial x^2}`; nothing for any other."""
    atom = cursor.peek()
    above, below = atom.arguments
    mark = above[0].value if above else ""
    is_derivative = mark == "partial" or (mark == "d" and not formula.vocabulary.knows("d"))
    if not is_derivative or len(below) < 2 or below[0].value != mark or below[1].kind == "script":
        return []
    cursor.take()
    variables: list[list[Token]] = []
    for part in split(below[1:], below[0].kind, mark):
        is_repeated = bool(part) and part[-1].is_("script", "^")
        count = "".join(values(part[-1].inner)) if is_repeated else "1"
        variable = formula.tokens(part[:-1] if is_repeated else part)
        is_call = bool(variable) and variable[0].type == "FUNCTION"
        if is_call and formula.vocabulary.is_process(variable[0]):
            variable = [token_at(atom, "SYMBOL", variable[0].value)]
        if count not in ("1", "2", "3", "4") or len(variable) != 1:
            raise formula.refusal("this derivative is not by a plain variable", "name it", atom)
        variables += [variable] * int(count)
    body = above[2:] if above[1:2] and above[1].is_("script", "^") else above[1:]
    if not body:
        return derivative(_derived(formula, cursor, atom), variables, atom)
    inner = formula.tokens(body)
    if len(inner) == 1 and inner[0] in formula.vocabulary.functions and cursor.peek().value == "()":
        listed = formula.arguments(cursor.peek())
        # In `\frac{\partial g}{\partial x}(t, x)` the bracket says where the derivative is taken.
        named = {argument[0].value for argument in listed if len(argument) in (1, 4)}
        if all(variable[0].value in named for variable in variables):
            inner = call(inner[0].value, cursor.take(), *listed)
    return formula.powered(derivative(inner, variables, atom), cursor.scripts(), atom)


def _derived(formula: "Formula", cursor: Cursor, at: Atom) -> list[Token]:
    """Read the operand of `\\frac{d}{dt}`."""
    if cursor.peek().is_("bracket", *BRACKETS):
        return formula.factor(cursor)
    return formula.operand(cursor, formula.source(at), at)


def _integral(formula: "Formula", cursor: Cursor) -> list[Token]:
    at, scripts = cursor.take(), cursor.scripts()
    if scripts.below is None or scripts.above is None:
        raise formula.refusal("this integral has no limits", "give both", at)
    lower, upper = formula.tokens(scripts.below), formula.tokens(scripts.above)

    def ends(c: Cursor) -> bool:
        atom = c.peek()
        is_inside = atom.is_("command", "frac") and _numerator(formula, atom) is not None
        return starts_differential(formula, c) or is_inside or atom.kind == "relation"

    body = formula.until(cursor, ends)
    if body and body[-1].value == "*":
        body.pop()
    measure = cursor
    if cursor.peek().is_("command", "frac"):
        fraction = cursor.take()
        factors, differential_atoms = _numerator(formula, fraction) or ((), ())
        above = formula.tokens(factors) or [token_at(at, "NUMBER", "1")]
        below = enclosed(formula.tokens(fraction.arguments[1]), at)
        body += enclosed([*enclosed(above, at), token_at(at, "TIMES", "/"), *below], at)
        measure = Cursor(differential_atoms)
    elif not starts_differential(formula, cursor):
        raise formula.refusal("this integral has no differential", "end it with one", at)
    variable, noise = _measure(formula, measure, at)
    is_closed = not cursor or cursor.peek().ends_term or starts_differential(formula, cursor)
    if not body and not is_closed:
        place = formula.passage.at(at.start_pos)
        raise ambiguous("an integral of 1 times what follows", "an integral of what follows", place)
    parts = (body or [token_at(at, "NUMBER", "1")], variable, lower, upper)
    if not noise:
        return call("integral", at, *parts)
    is_only = formula.vocabulary.noises == (noise,)
    return call("ito_integral", at, *parts, *([] if is_only else [[token_at(at, "SYMBOL", noise)]]))


def _numerator(formula: "Formula", fraction: Atom) -> tuple[Atoms, Atoms] | None:
    """The factors and the differential of `\\frac{f\\,ds}{g}`, or None for another fraction."""
    above, below = fraction.arguments
    if values(below[:1]) == ["d"] or any(a.is_("command", "int") or a.ends_term for a in above):
        return None
    for index in range(len(above)):
        if starts_differential(formula, Cursor(above[index : index + 2])):
            return above[:index], above[index:]
    return None


def _measure(formula: "Formula", cursor: Cursor, at: Atom) -> tuple[list[Token], str]:
    """The variable of `ds` or `dW_s`, and the noise if it is one."""
    cursor.take()
    if cursor.peek().is_("bracket", "()"):
        variable, noise = formula.tokens(cursor.take().inner), ""
    else:
        found = take_symbol(formula, cursor, is_driven=True)
        variable, noise = [token_at(at, "SYMBOL", found.name)], ""
        has_time = values(cursor.peek().inner)[:1] in (["s"], ["u"])
        is_process = has_time and found.name not in TIME_LETTERS
        if is_noise(found.name) and (found.time or cursor.peek().value == "()"):
            variable = formula.tokens(found.time or cursor.take().inner)
            noise = formula.vocabulary.standard(found.name)
        elif found.time or found.name in formula.vocabulary.noises or is_process:
            variable = []
    if [token.type for token in variable] != ["SYMBOL"]:
        problem = "this integral is neither over a variable nor against a Brownian motion"
        raise formula.refusal(problem, "write ds or dW_s", at)
    return variable, noise


def approach(formula: "Formula", atoms: Atoms) -> tuple[list[Token], list[Token], str] | None:
    """The variable and the target of `t \\to \\infty`, and the side: "+", "-" or ""."""
    arrows = [atom for atom in atoms if atom.kind == "relation"]
    if values(arrows) not in (["→"], ["↓"], ["↑"]):
        return None
    variable, target = split(atoms, "relation")
    side = {"↓": "+", "↑": "-"}.get(arrows[0].value, "")
    marks = target[-1].inner if target and target[-1].is_("script", "^") else target[-1:]
    if len(target) > 1 and values(marks) in (["+"], ["-"]):
        side, target = marks[0].value, target[:-1]
    tokens = formula.tokens(variable)
    if [token.type for token in tokens] != ["SYMBOL"] or not target:
        return None
    return tokens, formula.tokens(target), side


def _limit(formula: "Formula", cursor: Cursor, is_first: bool) -> list[Token]:
    at = cursor.take()
    found = approach(formula, cursor.scripts().below or ())
    if found is None:
        raise formula.refusal("this limit has no variable", r"write \lim_{t \to \infty}", at)
    variable, target, side = found
    if side and target[-1].value != "oo":
        formula.sides.add((variable[0].value, side, "".join(t.value for t in target)))
    body = formula.term(cursor)
    if is_first and not any(atom.is_("word", "lim") for atom in cursor.rest()):
        body += formula.until(cursor, lambda c: c.peek().is_("relation") or c.peek().value == ",")
    return call("limit", at, body, variable, target)


def evaluated(formula: "Formula", body: list[Token], at: Atom, scripts: Scripts) -> list[Token]:
    """Read `F(s)\\big|_a^b` as F(b) - F(a), and `F\\big|_{s=a}` as F(a)."""
    *named, lower = split(scripts.below or (), "relation", "=")
    upper = split(scripts.above or (), "relation", "=")[-1]
    if named:
        candidates = {token.value for token in formula.tokens(named[0])}
    else:
        in_limits = {token.value for token in formula.tokens(lower) + formula.tokens(upper)}
        names = {token.value for token in body if token.type == "SYMBOL"} - {"e", "pi", "oo"}
        candidates = {name for name in names - in_limits if not formula.vocabulary.knows(name)}
    if len(candidates) != 1 or not lower or not (named or upper):
        problem = "it is not clear which variable runs between these limits"
        raise formula.refusal(problem, "name it, as in _{s=0}^{t}", at)
    variable = [token_at(at, "SYMBOL", candidates.pop())]

    def value(end: Atoms) -> list[Token]:
        function = "limit" if "infty" in values(end) else "substitute"
        return call(function, at, body, variable, formula.tokens(end))

    if not upper:
        return value(lower)
    return enclosed([*value(upper), token_at(at, "SIGN", "-"), *value(lower)], at)
