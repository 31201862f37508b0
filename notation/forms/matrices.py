"""Vectors and matrices of fixed size, written out to one equation for each component.

`[a, b]` is a column, and `[[a, b], [c, d]]` a list of rows.
"""

from itertools import pairwise, product
from math import prod

from itoforge.files.limits import LONGEST_FORMULA, LimitError
from itoforge.notation.forms.runs import NAMES, Run, closing, halves, listed, outermost, refusal
from itoforge.notation.passage import Passage
from itoforge.notation.spelling import enclosed, token_at
from itoforge.notation.tokens import lex, paired
from itoforge.notation.vocabulary import BUILT_INS, Vocabulary

Matrix = list[list[Run]]  # An empty run is a zero.


def is_literal(tokens: Run) -> bool:
    """Whether the run is one vector or matrix in square brackets."""
    is_whole = bool(tokens) and tokens[0].value == "[" and closing(tokens, 0) == len(tokens) - 1
    return is_whole and (len(listed(tokens[1:-1])) > 1 or is_literal(tokens[1:-1]))


def components(formula: Run, passage: Passage, vocabulary: Vocabulary) -> list[Run]:
    """Return the scalar equations that a formula stands for."""
    formula = _with_named_matrices(formula, vocabulary)
    left, right = halves(formula)
    writer = _Writer(passage, vocabulary)
    if not left or len(right) < 2 or not (writer.has_matrix(left) or writer.has_matrix(right)):
        return [formula]
    paired(formula, passage)
    first, second = writer.sum(left), writer.sum(right[1:])
    if _shape(first) != _shape(second) or len(first[0]) > 1:
        problem = f"the left side is {_size(first)}, and the right side {_size(second)}"
        raise refusal(problem, "make both a column of the same length", right[0], passage)
    zero = [token_at(right[0], "NUMBER", "0")]
    return [
        [*(a or zero), right[0], *(b or zero)] for (a,), (b,) in zip(first, second, strict=True)
    ]


def _with_named_matrices(formula: Run, vocabulary: Vocabulary) -> Run:
    """Put in each `let A = [[…]]`, and read `dX` as `d[x, y]` for `let X = [x, y]`."""
    named = dict(vocabulary.forms.matrices)
    result: Run = []
    skipped = 0
    for i, token in enumerate(formula):
        name = token.value.removesuffix("_t")
        subject = name if name in named else name.removeprefix("d")
        if i < skipped:
            continue
        if token.type not in NAMES or subject not in named:
            result.append(token)
            continue
        body = halves(lex(named[subject], vocabulary))[1][1:]
        result += [token_at(token, "D", "d")] * (subject != name)
        result += [token_at(token, inner.type, inner.value) for inner in body]
        skipped = i + 4 * ([t.value for t in formula[i + 1 : i + 4]] == ["(", "t", ")"])
        if len(result) > LONGEST_FORMULA:
            raise _too_long(named[subject])
    return result


def _too_long(passage: Passage) -> LimitError:
    problem = f"written out, the formula is longer than the limit of {LONGEST_FORMULA:,} symbols"
    return LimitError(problem, "use smaller matrices", passage.place)


def _shape(matrix: Matrix) -> tuple[int, int]:
    return len(matrix), len(matrix[0])


def _size(matrix: Matrix) -> str:
    return "a number" if _shape(matrix) == (1, 1) else "{} by {}".format(*_shape(matrix))


class _Writer:
    def __init__(self, passage: Passage, vocabulary: Vocabulary) -> None:
        self._passage = passage
        self._functions = {*BUILT_INS, *vocabulary.forms.declared}
        self._budget = 10 * LONGEST_FORMULA

    def has_matrix(self, tokens: Run) -> bool:
        return any(self._opens_matrix(tokens, i) for i in range(len(tokens)))

    def sum(self, tokens: Run) -> Matrix:
        starts = [
            i
            for i, token in outermost(tokens)
            if i and token.type == "SIGN" and tokens[i - 1].type not in ("TIMES", "RAISE", "SIGN")
        ]
        terms = [tokens[a:b] for a, b in pairwise([0, *starts, len(tokens)])]
        total, *others = map(self._term, terms)
        for term, matrix in zip(terms[1:], others, strict=True):
            if _shape(matrix) != _shape(total):
                problem = f"this term is {_size(matrix)}, and the one before it {_size(total)}"
                remedy = "a matrix needs a vector after it, such as [x, y] or d[W1, W2]"
                raise refusal(problem, remedy, term[0], self._passage)
            rows = zip(total, matrix, strict=True)
            total = [[a + b for a, b in zip(*pair, strict=True)] for pair in rows]
        return total

    def _opens_matrix(self, tokens: Run, i: int) -> bool:
        is_after_d = bool(i) and tokens[i - 1].value == "d"
        if tokens[i].value != "[" and not (tokens[i].value == "(" and is_after_d):
            return False
        if i and tokens[i - 1].value in self._functions:
            return False
        return len(listed(tokens[i + 1 : closing(tokens, i)])) > 1

    def _term(self, tokens: Run) -> Matrix:
        """Multiply out a term: each entry is a sum of copies of it, with entries for matrices."""
        spans = [(i, closing(tokens, i)) for i, t in outermost(tokens) if t.type == "OPEN"]
        spans = [(a, b) for a, b in spans if self.has_matrix(tokens[max(a - 1, 0) : b + 1])]
        if not spans:
            return [[tokens]]
        factors = [self._factor(tokens, a, b) for a, b in spans]
        for (first, second), (a, _) in zip(pairwise(factors), spans[1:], strict=True):
            if len(first[0]) != len(second):
                problem = f"a factor that is {_size(first)} cannot multiply one that is "
                remedy = "[a, b] is a column, and [[a, b]] a row"
                raise refusal(problem + _size(second), remedy, tokens[a], self._passage)
        sizes = [*map(len, factors), len(factors[-1][0])]
        self._spend(prod(sizes))
        spans = [(a - _follows_d(tokens, a), b) for a, b in spans]
        result: Matrix = [[[] for _ in range(sizes[-1])] for _ in range(sizes[0])]
        for path in product(*map(range, sizes)):
            entries = [f[i][j] for f, (i, j) in zip(factors, pairwise(path), strict=True)]
            if all(entries):
                copy, entry = _copy(tokens, spans, entries), result[path[0]][path[-1]]
                self._spend(len(copy))
                entry += [token_at(copy[0], "SIGN", "+")] * (bool(entry) and copy[0].type != "SIGN")
                entry += copy
        return result

    def _factor(self, tokens: Run, opening: int, end: int) -> Matrix:
        before = tokens[opening - 1].value if opening else ""
        is_raised = any(token.type in ("RAISE", "SUPERSCRIPT") for token in tokens[end + 1 :][:1])
        if is_raised or before in ("/", "^", "**", "√", *self._functions):
            problem = "a matrix can be added and multiplied, and nothing else"
            raise refusal(problem, "write out its entries", tokens[opening], self._passage)
        parts = listed(tokens[opening + 1 : end])
        if len(parts) == 1 and not (is_literal(parts[0]) and tokens[opening].value == "["):
            matrix = self.sum(parts[0])
        else:
            rows = [listed(part[1:-1]) if _is_row(part) else [part] for part in parts]
            entries = [entry for row in rows for entry in row]
            if len({*map(len, rows)}) > 1 or not all(entries) or any(map(self.has_matrix, entries)):
                problem = "this is no matrix of numbers in rows of one length"
                raise refusal(problem, "check the commas", tokens[opening], self._passage)
            matrix = [[[] if [t.value for t in e] == ["0"] else e for e in row] for row in rows]
        if _follows_d(tokens, opening):
            return [[_differential(entry) for entry in row] for row in matrix]
        return matrix

    def _spend(self, count: int) -> None:
        self._budget -= count
        if self._budget < 0:
            raise _too_long(self._passage)


def _is_row(tokens: Run) -> bool:
    return bool(tokens) and tokens[0].value == "[" and closing(tokens, 0) == len(tokens) - 1


def _follows_d(tokens: Run, opening: int) -> bool:
    return bool(opening) and tokens[opening - 1].value == "d"


def _differential(entry: Run) -> Run:
    if not entry:
        return []
    if entry[0].type in NAMES and [token.value for token in entry[1:]] in ([], ["(", "t", ")"]):
        return [token_at(entry[0], "NAME", f"d{entry[0].value}")]
    return [token_at(entry[0], "D", "d"), *enclosed(entry, entry[0])]


def _copy(tokens: Run, spans: list[tuple[int, int]], entries: list[Run]) -> Run:
    """Write the term with an entry in the place of each matrix."""
    result = list(tokens)
    for (a, b), entry in reversed(list(zip(spans, entries, strict=True))):
        is_bare = (len(entry) == 1 and entry[0].type in NAMES) or b - a + 1 == len(tokens)
        new = entry if is_bare else enclosed(entry, entry[0])
        times = [token_at(entry[0], "TIMES", "*")]
        # A name before a bracket could be taken for a call. After `/`, it must stay ambiguous.
        is_after_name = bool(a) and tokens[a - 1].type == "NAME" and tokens[max(a - 2, 0)] != "/"
        is_before_bracket = any(token.type == "OPEN" for token in result[b + 1 : b + 2])
        result[a : b + 1] = times * is_after_name + new + times * is_before_bracket
    return result
