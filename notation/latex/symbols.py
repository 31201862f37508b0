"""Letters with their accents, indices and arguments: `\\bar r`, `x_{1t}`, `B^2(t, T)`.

A subscript may be part of a name, a time or a derivative, and a superscript a power, a label or a
maturity. The model's names decide.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from lark import Token

from itoforge.files.errors import InputError
from itoforge.notation.ambiguity import ambiguous, noise_or_function
from itoforge.notation.latex import commands
from itoforge.notation.latex.atoms import Atom, Atoms, Cursor, split, values, walk
from itoforge.notation.spelling import call, derivative, enclosed, token_at
from itoforge.notation.vocabulary import Vocabulary, is_noise
from itoforge.symbolic.symbols import start_name

if TYPE_CHECKING:
    from itoforge.notation.latex.formula import Formula

TIME_LETTERS = frozenset({"t", "s", "u", "v", "T", "S", "U", "tau", "h"})
_RUNNING = (["s"], ["u"], ["v"], ["tau"])  # the variables of stochastic integrals
_ACCENTS = frozenset(commands.ACCENTS.values())


@dataclass(frozen=True)
class Symbol:
    """A letter and its scripts, sorted by their roles."""

    name: str
    time: Atoms = ()  # a subscript that is an argument
    above: Atoms | None = None  # a superscript that is not part of the name
    primes: int = 0  # derivatives of a function


def starts_symbol(atom: Atom) -> bool:
    if atom.kind == "word":
        return atom.value not in (*commands.FUNCTIONS, "lim") and atom.font != "operator"
    return atom.kind == "letter" or atom.is_("command", *_ACCENTS)


def symbol(formula: "Formula", cursor: Cursor) -> list[Token]:
    """The tokens of the symbol that comes next, with its arguments; none if it is no symbol."""
    at = cursor.peek()
    if not starts_symbol(at):
        return []
    if at.is_("word", *commands.OPTIONAL_FUNCTIONS) and formula.vocabulary.is_built_in(at.value):
        after = cursor.peek(2 if cursor.peek(1).is_("script", "^") else 1)
        if after.is_("bracket", "()", "[]"):
            return []
    found = take_symbol(formula, cursor)
    return applied(formula, found, at, cursor)


def take_symbol(formula: "Formula", cursor: Cursor, is_driven: bool = False) -> Symbol:
    """Take a letter and its scripts. After the `d` of an SDE, most superscripts are labels."""
    vocabulary, at = formula.vocabulary, cursor.take()
    base, dots, inside = _accented(formula, at)
    if base == "Delta" and cursor.peek().kind == "letter" and not vocabulary.knows(base):
        base += cursor.take().value  # an increment, such as Δt
    scripts = inside.scripts() if inside else cursor.scripts()
    if inside:
        raise formula.refusal(f"the accent of '{formula.source(at)}' covers too much", "", at)
    if at.kind == "command" and scripts.above is None and cursor.peek().value == "^":
        scripts = replace(scripts, above=cursor.scripts().above)
    below, above = scripts.below or (), scripts.above
    label = _index(above[0].inner if above and values(above) == ["()"] else above or ())
    if is_driven and _is_exponent(base, below, above or (), label):
        label = ""
    is_marked = bool(above and label) and _is_label(above or (), label, vocabulary)
    if label and above and not is_marked:
        labelled = _split(base, below, label, vocabulary)[0]
        is_marked = is_driven or vocabulary.is_process(vocabulary.standard(labelled))
        is_marked = is_marked and not vocabulary.knows(_split(base, below, "", vocabulary)[0])
    label, above = (label, None) if is_marked else ("", above)
    if scripts.primes:
        plain = _split(base, below, label, vocabulary)
        if vocabulary.standard(plain[0]) in vocabulary.functions:
            return Symbol(vocabulary.standard(plain[0]), plain[1], above, scripts.primes + dots)
    name, time = _split(base + "prime" * scripts.primes, below, label, vocabulary)
    if below and not time and not _index(below):
        problem = f"the index of '{formula.source(at, below[-1])}' is neither a name nor a time"
        raise formula.refusal(problem, "use a plain name", at)
    if name.startswith("var") and not vocabulary.knows(name) and vocabulary.knows(name[3:]):
        name = name[3:]
    if vocabulary.in_claims or vocabulary.knows(name):
        name = vocabulary.standard(name)
    return Symbol(name, time, above, dots)


def _is_exponent(base: str, below: Sequence[Atom], above: Sequence[Atom], label: str) -> bool:
    """Say whether a superscript is a power although it reads like a label, as in `de^{X_t}`."""
    is_process = any(atom.is_("script", "_") and values(atom.inner) == ["t"] for atom in above)
    return is_process or (base == "e" and not below and not label.isdigit())


def _accented(formula: "Formula", atom: Atom) -> tuple[str, int, Cursor]:
    """A letter's name with its accents, its dots, and whatever else stands under the accents."""
    if atom.kind != "command":
        return atom.value + atom.font, 0, Cursor(())
    if not atom.inner or not starts_symbol(atom.inner[0]):
        raise formula.refusal(f"'{formula.source(atom)}' is no symbol", "accent one letter", atom)
    base, dots, inside = _accented(formula, atom.inner[0])
    inside = Cursor((*inside.rest(), *atom.inner[1:]))
    if atom.value in ("dot", "ddot"):
        return base, dots + len(atom.value) - 2, inside
    return base + atom.value, dots, inside


def _index(atoms: Atoms) -> str:
    """An index as part of a name, or "" if it is an expression."""
    parts = []
    for atom in atoms:
        if atom.kind in ("letter", "word", "text", "number"):
            parts.append(atom.value.strip(". ").replace(" ", ""))
        elif atom.kind == "script" and atom.value == "_":
            parts.append(_index(atom.inner) or "?")
        else:
            parts.append({",": "_", "*": "star", "infty": "inf"}.get(atom.value, "?"))
    index = "".join(parts)
    if all(atom.kind == "number" or atom.value == "," for atom in atoms):
        index = index.replace("_", "")
    return index if index.isascii() and index.replace("_", "").isalnum() else ""


def _is_label(above: Atoms, label: str, vocabulary: Vocabulary) -> bool:
    """Whether a superscript can be no power: a star, a measure, a word or `(1)`."""
    if label == "star" or above[0].font or above[0].kind in ("text", "word"):
        return len(above) == 1
    is_measure = label in ("P", "Q") and not vocabulary.knows(label)
    return is_measure or (values(above) == ["()"] and label.isdigit())


def _split(base: str, below: Atoms, label: str, vocabulary: Vocabulary) -> tuple[str, Atoms]:
    """The name, and the part of the subscript that is a time."""

    def named(index: Atoms) -> str:
        return "_".join(filter(None, (base, _index(index), label)))

    def takes_time(name: str) -> bool:
        name = vocabulary.standard(name)
        return vocabulary.is_process(name) or name in vocabulary.functions

    if not below or (_index(below) and vocabulary.knows(named(below))):
        return named(below), ()
    is_forever = values(below) == ["infty"] and vocabulary.is_process(named(()))
    if is_forever or (takes_time(named(())) and is_time(below)):
        return named(()), below
    index, time = below[:-1], below[-1:]
    if len(pieces := split(below, "sign", ",")) == 2:
        index, time = pieces
    if _index(index) and is_time(time) and (takes_time(named(index)) or values(time) == ["t"]):
        return named(index), time
    is_noisy = vocabulary.in_claims and is_noise(named(())) and values(below) in _RUNNING
    return (named(()), below) if values(below) == ["t"] or is_noisy else (named(below), ())


def is_time(atoms: Atoms) -> bool:
    """Whether these atoms name a time, as `t`, `t'`, `T_1`, `t + h` and `0` do."""
    letters = [a.value for a in atoms if a.kind == "letter"]
    if any(a.kind in ("text", "word") or a.value in (",", "infty") for a in atoms):
        return False
    is_sum = any(a.is_("sign", "+", "-") for a in atoms)
    if is_sum and letters:
        return letters[0] in TIME_LETTERS
    return len(atoms) == 1 if not letters else atoms[0].value in TIME_LETTERS and len(letters) == 1


def applied(formula: "Formula", found: Symbol, at: Atom, cursor: Cursor) -> list[Token]:
    """A symbol with the arguments that are its own."""
    vocabulary, name, above = formula.vocabulary, found.name, found.above
    arguments = [formula.tokens(found.time)] if found.time else []
    is_constant = name == "e" or (vocabulary.knows(name) and name not in vocabulary.functions)
    has_list = cursor.peek().is_("bracket", "()") and _takes_list(formula, found, at, cursor.peek())
    listed = formula.arguments(cursor.take()) if has_list else []
    is_both = name in vocabulary.noises and name in vocabulary.functions
    if is_both and found.time and not listed and not (above and _is_maturity(above, vocabulary)):
        raise noise_or_function(name, formula.passage.at(at.start_pos))
    variables: list[list[Token]] = []
    if found.time and listed and name in vocabulary.functions:
        # B_t(t, T) is a partial derivative, and y_t(T) a function of two times.
        matches = [[a for a in listed if [t.value for t in a] == [x.value]] for x in found.time]
        if all(matches):
            variables, arguments = [match[0] for match in matches], []
    arguments += listed
    if above and arguments and not is_constant and _is_maturity(above, vocabulary):
        arguments, above = [*arguments, formula.tokens(above)], None
    is_now = [[token.value for token in argument] for argument in arguments] in (
        [],
        [["t"]],
        [["0"]],
    )
    if found.primes and vocabulary.in_equation and name not in vocabulary.functions and is_now:
        dotted = [token_at(at, "NAME", name + "'" * found.primes)]
        dotted += enclosed(arguments[0], at) if arguments else []
        scripts = cursor.scripts()
        return formula.powered(dotted, replace(scripts, above=above or scripts.above), at)
    if found.primes:
        if len(arguments) != 1 or [t.type for t in arguments[0]] != ["SYMBOL"]:
            problem = f"the derivative of {name} is not taken at a plain variable"
            raise formula.refusal(problem, r"write it with \frac{d}{dx}", at)
        variables += arguments * found.primes
    if name in vocabulary.states and [[t.value for t in a] for a in arguments] == [["0"]]:
        value = [token_at(at, "SYMBOL", start_name(name))]
    elif arguments:
        value = derivative(call(name, at, *arguments), variables, at)
    else:
        value = [token_at(at, "SYMBOL", name)]
    if above and listed and values(above) == ["-", "1"] and not is_constant:
        raise ambiguous(f"1/{name}(…)", f"the inverse of {name}", formula.passage.at(at.start_pos))
    after = cursor.peek()
    if listed and after.is_("bracket", "()") and values(after.inner) == ["t"]:
        written = formula.source(at, after)
        place = formula.passage.at(after.start_pos)
        raise ambiguous(f"one argument too many in {written}", "a product with t", place)
    scripts = cursor.scripts()
    if above is not None and scripts.above is not None:
        raise formula.refusal(f"{name} has two superscripts", "add brackets", at)
    return formula.powered(value, replace(scripts, above=above or scripts.above), at)


def _is_maturity(above: Atoms, vocabulary: Vocabulary) -> bool:
    return is_time(above) and above[0].kind == "letter" and not vocabulary.knows(above[0].value)


def _takes_list(formula: "Formula", found: Symbol, at: Atom, bracket: Atom) -> bool:
    """Whether the round bracket after a symbol holds its arguments, and not a factor."""
    vocabulary, name, inner = formula.vocabulary, found.name, bracket.inner
    is_single = bool(inner) and is_time(inner) and not any(a.ends_term for a in inner)
    is_list = any(a.is_("sign", ",", ";") for a in inner)
    if name in vocabulary.functions:
        return not found.time or is_single or is_list
    if name in vocabulary.forms.declared and not vocabulary.knows(name):
        return is_single or is_list or _is_lone_state(inner, vocabulary)
    if name == "e" or (found.time and vocabulary.is_process(name)):
        return False
    # Nobody brackets a lone factor, so `\mu(r_t)` and `\kappa(t)` look like functions.
    is_of_state = _is_lone_state(inner, vocabulary)
    if not vocabulary.in_claims and not is_of_state:
        return values(inner) in (["t"], ["0"]) or is_list
    if vocabulary.is_process(name) and not is_of_state:
        letters = [a.value for a in walk(inner) if a.kind == "letter"]
        is_difference = any(a.is_("sign", "-") for a in inner) and len(letters) > 1
        if is_time(inner) and is_difference and name not in vocabulary.noises:
            raise _call_or_product(formula, f"{name} at the time in", name, at, inner)
        return is_time(inner) or values(inner) == ["infty"]
    if (name in vocabulary.names or not vocabulary.in_claims) and (is_single or is_of_state):
        raise _call_or_product(formula, "a function", name, at, inner)
    is_plain = is_single or is_of_state or (len(inner) == 1 and inner[0].kind == "letter")
    return is_list or (is_plain and name not in ("t", "T", "tau") and not vocabulary.knows(name))


def _is_lone_state(atoms: Atoms, vocabulary: Vocabulary) -> bool:
    if not 0 < len(atoms) <= 2 or atoms[0].value not in vocabulary.states:
        return False
    times = [a for a in atoms[1:] if a.is_("script", "_") or a.is_("bracket", "()")]
    return len(atoms) == 1 or (bool(times) and is_time(times[0].inner))


def _call_or_product(
    formula: "Formula", what: str, name: str, at: Atom, inner: Atoms
) -> InputError:
    argument = formula.source(inner[0], inner[-1])
    place = formula.passage.at(at.start_pos)
    return ambiguous(f"{what} {name}({argument})", f"the product {name}*({argument})", place)
