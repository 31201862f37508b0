"""Rewrites the atoms of a formula as tokens of the grammar, by what the model's names mean."""

from collections.abc import Callable, Sequence

from lark import Token

from itoforge.files.errors import InputError
from itoforge.files.limits import DEEPEST_NESTING, LONGEST_FORMULA, LimitError
from itoforge.notation.ambiguity import ambiguous
from itoforge.notation.latex import calculus, commands, probability, symbols
from itoforge.notation.latex.atoms import BRACKETS, Atom, Cursor, Scripts, split, values
from itoforge.notation.passage import Passage
from itoforge.notation.spelling import call, enclosed, joined, raised, token_at
from itoforge.notation.vocabulary import Vocabulary

_RELATIONS = {r: r for r in ("=", "<", "<=", ">", ">=", "!=", "~")} | {":=": "=", "≡": "="}
_SIGNS = {"+": "SIGN", "-": "SIGN", "*": "TIMES", "/": "TIMES", ",": "_COMMA"}
_CIRCLES = ("circ", "∘", "◦")
_MATRICES = ("pmatrix", "bmatrix", "matrix", "smallmatrix", "array")


class Formula:
    """Reads the LaTeX of one passage under one vocabulary."""

    def __init__(self, passage: Passage, vocabulary: Vocabulary) -> None:
        self.passage = passage
        self.vocabulary = vocabulary
        self.measures: set[str] = set()  # the marks met on E, Var and Cov, such as "Q"
        self.sides: set[tuple[str, str, str]] = set()  # one-sided limits: ("x", "+", "0")
        self._depth = 0

    def tokens(self, atoms: Sequence[Atom]) -> list[Token]:
        return self.until(Cursor(atoms), lambda _: False)

    def arguments(self, bracket: Atom) -> list[list[Token]]:
        return [self.tokens(part) for part in split(bracket.inner, "sign", ",", ";")]

    def until(self, cursor: Cursor, stops: Callable[[Cursor], bool]) -> list[Token]:
        """The tokens up to the end, or to where `stops` holds between two factors."""
        tokens: list[Token] = []
        term = 0  # where the current term begins
        while cursor and not stops(cursor):
            atom = cursor.peek()
            if atom.kind == "relation" or atom.is_("sign", *_SIGNS):
                tokens.append(self._operator(cursor.take()))
                term = term if tokens[-1].type == "TIMES" else len(tokens)
                if atom.value == "~":
                    tokens += probability.law(self, cursor)
            elif atom.is_("sign", "|") and cursor.peek(1).kind == "script" and tokens[term:]:
                bar, scripts = cursor.take(), cursor.scripts()
                tokens[term:] = calculus.evaluated(self, tokens[term:], bar, scripts)
            elif self.vocabulary.in_equation and atom.value in _CIRCLES:
                tokens.append(token_at(cursor.take(), "CIRCLE", "∘"))
            elif atom.is_("command", "brace"):
                is_negated = bool(tokens) and tokens[-1].value == "-"
                tokens += self._braced(cursor, is_alone=len(tokens) == term and not is_negated)
            else:
                tokens += self.factor(cursor, is_first=not tokens or tokens[-1].type == "RELATION")
            if len(tokens) > 2 * LONGEST_FORMULA:
                problem = f"the formula is longer than the limit of {LONGEST_FORMULA:,} symbols"
                raise LimitError(problem, "split it up", self.passage.at(atom.start_pos))
        return tokens

    def term(self, cursor: Cursor) -> list[Token]:
        """The factors up to the next sign or relation."""
        start = cursor.index
        return self.until(cursor, lambda c: c.peek().ends_term and c.index > start)

    def factor(self, cursor: Cursor, is_first: bool = False) -> list[Token]:
        """One factor, with its scripts and arguments."""
        atom = cursor.peek()
        self._depth += 1
        try:
            if self._depth > DEEPEST_NESTING + 1:
                problem = f"the formula is nested deeper than the limit of {DEEPEST_NESTING}"
                raise LimitError(problem, "name its parts", self.passage.at(atom.start_pos))
            return (
                calculus.differential(self, cursor)
                or probability.moment(self, cursor)
                or calculus.operator(self, cursor, is_first)
                or symbols.symbol(self, cursor)
                or self._plain(cursor)
            )
        finally:
            self._depth -= 1

    def powered(self, base: list[Token], scripts: Scripts, at: Atom) -> list[Token]:
        """Raise `base` to its superscript, and refuse an index or a prime on it."""
        if scripts.below is not None or scripts.primes:
            problem = f"the index or prime on '{self.source(at)}' has no meaning here"
            raise self.refusal(problem, "write it out", at)
        if scripts.above is None:
            return base
        if values(scripts.above) == ["+"]:
            inner = base[1:-1] if base[0].type == "OPEN" else base
            return call("max", at, inner, [token_at(at, "NUMBER", "0")])
        return raised(base, self.tokens(scripts.above), at)

    def operand(self, cursor: Cursor, name: str, at: Atom) -> list[Token]:
        """Read the operand in `\\ln x` or `\\mathbb E X`: one factor, if no more could be meant."""
        first = cursor.peek()
        if not cursor or first.ends_term:
            raise self.refusal(f"{name} has no argument", "put one in brackets", at)
        operand = self.factor(cursor)
        after = cursor.peek()
        is_clear = (
            not cursor
            or after.ends_term
            or after.is_("sign", "*", "|", "mid")
            or after.value in _CIRCLES
            or after.is_("word", *commands.FUNCTIONS, *commands.OPTIONAL_FUNCTIONS)
            or calculus.starts_differential(self, cursor)
        )
        if not is_clear:
            inside = self.passage.text[first.start_pos : after.start_pos].strip()
            more = self.source(after, cursor.peek(1) if after.value == "/" else after)
            place = self.passage.at(after.start_pos)
            raise ambiguous(f"{name}({inside}) {more}", f"{name}({inside} {more})", place)
        return operand

    def source(self, first: Atom, last: Atom | None = None) -> str:
        end = max(first.end_pos, (last or first).end_pos)
        return " ".join(self.passage.text[first.start_pos : end].split())[:80]

    def refusal(self, problem: str, remedy: str, at: Atom) -> InputError:
        return InputError(problem, remedy, self.passage.at(at.start_pos))

    def _operator(self, atom: Atom) -> Token:
        if atom.kind == "sign":
            return token_at(atom, _SIGNS[atom.value], atom.value)
        if atom.value not in _RELATIONS:
            remedy = r"write a limit with \lim" if atom.value == "→" else "write = or an inequality"
            raise self.refusal(f"'{self.source(atom)}' cannot be judged", remedy, atom)
        return token_at(atom, "RELATION", _RELATIONS[atom.value])

    def _braced(self, cursor: Cursor, is_alone: bool) -> list[Token]:
        atom = cursor.take()
        if is_alone and (not cursor or cursor.peek().ends_term):
            return enclosed(self.tokens(atom.inner), atom)
        terms = self.source(atom.inner[0], atom.inner[-1])
        raise ambiguous(f"({terms})", f"{terms} without brackets", self.passage.at(atom.start_pos))

    def _plain(self, cursor: Cursor) -> list[Token]:
        """A factor whose meaning does not depend on the model."""
        atom = cursor.take()
        if atom.is_("word", *commands.FUNCTIONS, *commands.OPTIONAL_FUNCTIONS):
            return self._function(atom, cursor)
        if atom.kind == "number":
            base = [token_at(atom, "NUMBER", atom.value)]
        elif atom.is_("command", "infty"):
            base = [token_at(atom, "SYMBOL", "oo")]
        elif atom.is_("command", "frac"):
            above, below = (enclosed(self.tokens(part), atom) for part in atom.arguments)
            base = enclosed([*above, token_at(atom, "TIMES", "/"), *below], atom)
        elif atom.is_("command", "sqrt"):
            base = self._root(atom)
        elif atom.is_("bracket", *BRACKETS):
            base = enclosed(self.tokens(atom.inner), atom)
        elif self.vocabulary.in_equation and atom.is_("environment", *_MATRICES):
            base = self._matrix(atom)
        elif atom.is_("bracket", "||"):
            base = call("abs", atom, self.tokens(atom.inner))
        elif atom.is_("sign", "|"):
            base = call("abs", atom, self.until(cursor, lambda c: c.peek().is_("sign", "|")))
            if not cursor.take().is_("sign", "|"):
                raise self.refusal("the bracket '|' is never closed", "add the missing '|'", atom)
        else:
            raise self._unreadable(atom)
        scripts = cursor.scripts()
        if atom.kind == "bracket" and scripts.below is not None:
            return calculus.evaluated(self, base, atom, scripts)
        return self.powered(base, scripts, atom)

    def _matrix(self, atom: Atom) -> list[Token]:
        def listed(parts: list[list[Token]]) -> list[Token]:
            return [token_at(atom, "OPEN", "["), *joined(parts, atom), token_at(atom, "CLOSE", "]")]

        rows = [split(row, "break", "cell") for row in split(atom.inner, "break", "row") if row]
        return listed([listed([self.tokens(cell) for cell in row]) for row in rows])

    def _root(self, atom: Atom) -> list[Token]:
        radicand, *degree = map(self.tokens, atom.arguments)
        if not degree:
            return call("sqrt", atom, radicand)
        one = [token_at(atom, "NUMBER", "1"), token_at(atom, "TIMES", "/")]
        exponent = one + enclosed(degree[0], atom)
        return enclosed(raised(enclosed(radicand, atom), exponent, atom), atom)

    def _function(self, atom: Atom, cursor: Cursor) -> list[Token]:
        name, own = commands.FUNCTIONS.get(atom.value, atom.value), cursor.scripts()
        if own.above and values(own.above) == ["-", "1"]:
            place = self.passage.at(atom.start_pos)
            raise ambiguous(f"1/{name}(…)", f"the inverse of {name}", place)
        if not cursor.peek().is_("bracket", *BRACKETS):
            return self.powered(call(name, atom, self.operand(cursor, name, atom)), own, atom)
        value = call(name, atom, *self.arguments(cursor.take()))
        return self.powered(value, own if own != Scripts() else cursor.scripts(), atom)

    def _unreadable(self, atom: Atom) -> InputError:
        if atom.kind == "bracket" and atom.value != "<>":
            opener, closer = atom.value[0], atom.value[1]
            if opener == " ":
                return self.refusal(f"this '{closer}' closes no bracket", "remove it", atom)
            wanted = {"(": ")", "[": "]", "{": "}"}.get(opener, r"\rangle")
            problem = f"the bracket '{opener}' is never closed"
            return self.refusal(problem, f"add the missing '{wanted}'", atom)
        if atom.kind == "script":
            return self.refusal(f"'{self.source(atom)}' hangs on nothing", "add brackets", atom)
        problem = f"'{self.source(atom) or 'the end'}' is not understood in a formula"
        return self.refusal(problem, "write this part in another way", atom)
