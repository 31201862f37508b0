"""SymPy expressions as people write them: in the notation of `.ito` files, and in LaTeX."""

import re
from itertools import count
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from itoforge.symbolic.functions import BY_CLASS
from itoforge.symbolic.symbols import DT, TIME, function

# Functions of these names stand for the operators, and take square brackets.
_OPERATORS = ("E", "Var", "Cov")
_DIFFERENTIAL = re.compile(r"d(t|[WwBZz]_?\d*|[WBZ]\d*_[A-Za-z]\w*)")
_COUNTER = re.compile(r"d([A-Z]\w*|[a-z]_?\d*)")
_LATEX_ESCAPES = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
}


def text(expr: sp.Basic) -> str:
    """Print `expr` as plain text, such as `kappa*(theta - r)` or `sigma^2*exp(-2*kappa*t)`."""
    return str(_Text().doprint(_with_counters(_told_apart(expr)))).replace("**", "^")


def latex(expr: sp.Basic) -> str:
    """Print `expr` as LaTeX mathematics, without delimiters."""
    return str(_Latex({"ln_notation": True}).doprint(_with_counters(_told_apart(expr))))


def escape_latex(words: str) -> str:
    """Escape words, so that LaTeX sets them as they stand."""
    return "".join(_LATEX_ESCAPES.get(c, c) for c in words)


def _told_apart(expr: sp.Basic) -> sp.Basic:
    """Rename each variable of integration or summation that is spelled like a name around it.

    A bound `Dummy` s and a time s are two symbols, but print as one: s - s would read as 0. Beside
    a parameter called pi, the constant is written acos(-1).
    """
    if not isinstance(expr, sp.Basic) or not expr.has(sp.Integral, sp.Sum, sp.pi):
        return expr
    used = {s.name for s in expr.atoms(sp.Symbol)}
    functions = {call.func.__name__ for call in expr.atoms(sp.Function)}
    if "pi" in used:
        expr = expr.xreplace({sp.pi: function("acos")(sp.S.NegativeOne)})

    def renamed(part: sp.Basic, around: frozenset[str]) -> sp.Basic:
        if not part.has(sp.Integral, sp.Sum):
            return part
        if isinstance(part, sp.Integral | sp.Sum) and all(len(span) == 3 for span in part.limits):
            *inner, (variable, lower, upper) = part.limits
            body = part.func(part.function, *inner) if inner else part.function
            new = variable
            if variable.name in around:
                names = (letter + str(n or "") for n in count() for letter in "uvw")
                name = next(name for name in names if name not in used | around)
                new = sp.Dummy(name, **variable.assumptions0)
            body = renamed(body.xreplace({variable: new}), around | {new.name})
            span = (new, renamed(lower, around), renamed(upper, around))
            whole: sp.Basic = part.func(body, span)
            return whole
        arguments = tuple(renamed(argument, around) for argument in part.args)
        return part if arguments == part.args else part.func(*arguments)

    return renamed(expr, frozenset({*functions, *(s.name for s in expr.free_symbols)}))


class _Counter(sp.Symbol):
    """The differential of a counter, which may have any name."""


def _with_counters(expr: sp.Basic) -> sp.Basic:
    """Mark each dN in a sum of multiples of differentials. Elsewhere it is an ordinary name."""
    terms = expr.args if isinstance(expr, sp.Add) else ()
    others = [term for term in terms if not _differential_in(term)]
    if len(others) in (0, len(terms)):
        return expr
    marked = {}
    for term in others:
        names = [s for s in sp.Mul.make_args(term) if s.is_Symbol and _COUNTER.fullmatch(s.name)]
        if len(names) != 1:
            return expr
        marked[names[0]] = _Counter(names[0].name)
    return expr.xreplace(marked)


def _positive_first(terms: list[sp.Expr]) -> list[sp.Expr]:
    """Lead with a positive term, so that `-r + theta` reads `theta - r`; or with the drift."""
    if all(map(_differential_in, terms)):
        marks = {term: _differential_in(term) for term in terms}
        order = {t: (d != DT, isinstance(d, _Counter), str(d)) for t, d in marks.items()}
        return sorted(terms, key=order.__getitem__)
    are_symbols = all(term.is_Symbol for term in terms)
    terms = sorted(terms, key=lambda term: (_is_noise(term), term != TIME or not are_symbols))
    lead = next((i for i, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
    return [terms[lead], *terms[:lead], *terms[lead + 1 :]]


def _is_noise(term: sp.Expr) -> bool:
    """Whether the term holds a stochastic integral or a Brownian motion."""
    names = (type(part).__name__ for part in sp.preorder_traversal(term))
    return any(name == "ItoIntegral" or re.fullmatch(r"W_?\d*", name) for name in names)


def _differential_in(term: sp.Expr) -> sp.Symbol | None:
    """The `dt` or `dW` that is a factor of this term."""
    symbols = (factor for factor in sp.Mul.make_args(term) if factor.is_Symbol)
    return next(
        (s for s in symbols if isinstance(s, _Counter) or _DIFFERENTIAL.fullmatch(s.name)), None
    )


def _coefficient(printer: Any, term: sp.Mul, differential: sp.Symbol) -> str:
    """Print what stands before the differential, in brackets if it is a sum."""
    rest = term.xreplace({differential: 1})
    if rest.is_Add:
        return str(printer.parenthesize(rest, PRECEDENCE["Mul"]))
    return "-" if rest == -1 else str(printer._print(rest))


def _is_operator(expr: sp.Function) -> bool:
    # `E(t)` with a bare symbol is the value of a state or function that is called E.
    return expr.func.__name__ in _OPERATORS and expr.args != (TIME,)


class _Text(StrPrinter):
    def _as_ordered_terms(self, expr: sp.Add, order: str | None = None) -> list[sp.Expr]:
        return _positive_first(super()._as_ordered_terms(expr, order))

    def _print_Mul(self, expr: sp.Mul) -> str:
        if differential := _differential_in(expr):
            return f"{_coefficient(self, expr, differential)} {differential}"
        return super()._print_Mul(expr)

    def _call(self, name: str, *arguments: sp.Basic) -> str:
        return f"{name}({self.stringify(arguments, ', ')})"

    def _print_Function(self, expr: sp.Function) -> str:
        if _is_operator(expr):
            return f"{expr.func.__name__}[{self.stringify(expr.args, ', ')}]"
        spellings = BY_CLASS[expr.func].spellings.split() if expr.func in BY_CLASS else []
        return self._call(spellings[0] if spellings else expr.func.__name__, *expr.args)

    _print_Min = _print_Max = _print_Function

    def _print_Exp1(self, expr: sp.Basic) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, expr: sp.Basic) -> str:
        return "sqrt(-1)"

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return expr.name

    def _print_Integral(self, expr: sp.Integral) -> str:
        written = str(self._print(expr.function))
        for limits in expr.limits:
            written = f"integral({written}, {self.stringify(limits, ', ')})"
        return written

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        written = str(self._print(expr.expr))
        for variable in expr.variables:
            written = f"diff({written}, {self._print(variable)})"
        return written

    def _print_Limit(self, expr: sp.Limit) -> str:
        return self._call("limit", *expr.args[:3])

    def _print_Relational(self, expr: sp.Rel) -> str:
        operator = "=" if expr.rel_op == "==" else expr.rel_op
        return f"{self._print(expr.lhs)} {operator} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And) -> str:
        parts = [(self._print(a), isinstance(a, sp.Or)) for a in sp.ordered(expr.args)]
        return " and ".join(f"({part})" if loose else part for part, loose in parts)

    def _print_Or(self, expr: sp.Or) -> str:
        parts = [(self._print(a), isinstance(a, sp.And)) for a in sp.ordered(expr.args)]
        return " or ".join(f"({part})" if grouped else part for part, grouped in parts)

    def _print_Sum(self, expr: sp.Sum) -> str:
        return self._call("sum", expr.function, *expr.limits[0])


class _Latex(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Add, order: str | None = None) -> list[sp.Expr]:
        return _positive_first(super()._as_ordered_terms(expr, order))

    def _print_Mul(self, expr: sp.Mul) -> str:
        if differential := _differential_in(expr):
            return _coefficient(self, expr, differential) + str(self._print(differential))
        return super()._print_Mul(expr)

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        differential = (_COUNTER if isinstance(expr, _Counter) else _DIFFERENTIAL).fullmatch(
            expr.name
        )
        if differential:
            return r"\,d" + str(super()._print_Symbol(sp.Symbol(differential[1])))
        letter, _, word = expr.name.partition("_")
        if len(word) > 2 and word.isalpha() and word.islower() and word not in greek_letters_set:
            return rf"{super()._print_Symbol(sp.Symbol(letter), style)}_{{\mathrm{{{word}}}}}"
        return super()._print_Symbol(expr, style)

    def _hprint_Function(self, func: str) -> str:
        is_words = re.fullmatch(r"[a-z]{3,}(_[a-z]{2,})+", func)
        if is_words and func.split("_")[0] not in greek_letters_set:
            return rf"\text{{{func.replace('_', ' ')}}}"
        return super()._hprint_Function(func)

    def _print_Function(self, expr: sp.Function, exp: Any = None) -> str:
        if not _is_operator(expr):
            return super()._print_Function(expr, exp)
        inside = ", ".join(self._print(a) for a in expr.args)
        power = "" if exp is None else f"^{{{exp}}}"
        return rf"\operatorname{{{expr.func.__name__}}}\left[{inside}\right]{power}"
