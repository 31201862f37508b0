"""One SymPy expression as Python text, spaced and bracketed as `ruff format` would leave it.

The tree is printed as it stands. Nothing is expanded or simplified, since that would undo a form
that was chosen for its behaviour in floating point.
"""

import re
from typing import Literal

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.codegen.python.names import Names
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.functions import BY_CLASS, by_formula

# "fn" is the arithmetic that the runtime hands to a formula; "np" is for use in a method.
Dialect = Literal["fn", "np"]

_COMPARISON, _LOGIC, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(7)
_SIMPLE_OPERAND = re.compile(r"-?[\w.]+(e-\d+)?")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_NUMPY = {kind.__name__: f.numpy for kind, f in BY_CLASS.items() if f.numpy and not f.runtime}
_NUMPY |= {"expm1": "expm1", "log1p": "log1p"}
_SPECIAL = {kind.__name__: f.runtime for kind, f in BY_CLASS.items() if f.runtime}
_STABLE = {"ExpDiff": "exp_diff", "LogRatio": "log_ratio"}
_STABLE |= {"RiccatiValue": "riccati_value", "RiccatiIntegral": "riccati_integral"}
_FUNCTIONS: dict[Dialect, dict[str, str]] = {
    "np": {name: f"np.{target}" for name, target in _NUMPY.items()},
    "fn": {name: f"fn.{target}" for name, target in (_NUMPY | _SPECIAL | _STABLE).items()},
}


def python(expr: sp.Basic, names: Names, dialect: Dialect = "np") -> str:
    """Print `expr` on one line. A Function class with a `runtime_name` becomes a call of that."""
    return _Printer(names, dialect).text(sp.S(expr) if isinstance(expr, int) else expr)[0]


def number(value: float) -> str:
    """A float literal."""
    if value in (float("inf"), float("-inf")):
        return "math.inf" if value > 0 else "-math.inf"
    return repr(value).replace("e+", "e")


class _Printer:
    """Each method returns text, and how tightly that text binds."""

    def __init__(self, names: Names, dialect: Dialect) -> None:
        self.names = names
        self.dialect = dialect

    def inside(self, expr: sp.Basic, binding: int) -> str:
        text, own = self.text(expr)
        return text if own >= binding else f"({text})"

    def text(self, expr: sp.Basic) -> tuple[str, int]:
        if expr.is_Symbol:
            return self.names[expr], _ATOM
        if expr.is_Atom:
            return self.constant(expr)
        if expr.is_Add:
            return self.sum(expr), _SUM
        if expr.is_Mul or _is_divisor(expr):
            return self.product(expr), _PRODUCT
        if expr.is_Pow:
            return self.power(expr.base, expr.exp)
        if expr.is_Relational:
            if expr.args[1] == 0 and expr.args[0].is_Mul and _is_negated(expr.args[0]):
                size = self.inside(_negated(expr.args[0]), _SUM)
                return f"{size} {_MIRRORED[expr.rel_op]} 0", _COMPARISON
            left, right = (self.inside(side, _SUM) for side in expr.args)
            if _looks_constant(left) > _looks_constant(right):
                return f"{right} {_MIRRORED[expr.rel_op]} {left}", _COMPARISON
            return f"{left} {expr.rel_op} {right}", _COMPARISON
        if isinstance(expr, sp.And | sp.Or):
            sign = " & " if isinstance(expr, sp.And) else " | "
            return sign.join(self.inside(a, _ATOM) for a in expr.args), _LOGIC
        if isinstance(expr, sp.Not | sp.ITE):
            return self.text(expr.to_nnf(simplify=False))
        if isinstance(expr, sp.Piecewise):
            return self.choice(expr.args)
        if isinstance(expr, sp.UnevaluatedExpr):
            return self.text(expr.args[0])
        if isinstance(expr, sp.Expr) and expr.func in BY_CLASS and not BY_CLASS[expr.func].numpy:
            return f"({self.text(by_formula(expr))[0]})", _ATOM
        return self.call(expr), _ATOM

    def constant(self, expr: sp.Basic) -> tuple[str, int]:
        special: dict[sp.Basic, str]
        special = {sp.I: "1j", sp.pi: "math.pi", sp.E: "math.e", sp.nan: "math.nan"}
        special |= {sp.true: "True", sp.false: "False"}
        if expr in special:
            return special[expr], _ATOM
        if not (isinstance(expr, sp.Expr) and expr.is_extended_real):
            raise NotDerivable(f"{expr} has no numerical value")
        is_decimal = expr.is_Rational and 10**12 % expr.q == 0
        if expr.is_Integer and abs(expr) < 2**53:
            text = str(expr)
        elif expr.is_Rational and not is_decimal and max(abs(expr.p), expr.q) < 2**53:
            return f"{expr.p} / {expr.q}", _PRODUCT
        else:
            text = number(float(expr))
        return text, _SIGN if text.startswith("-") else _ATOM

    def sum(self, expr: sp.Basic) -> str:
        terms = sorted(expr.args, key=lambda term: (_is_negated(term), sp.default_sort_key(term)))
        text = self.inside(terms[0], _PRODUCT)
        for term in terms[1:]:
            sign, size = (" - ", _negated(term)) if _is_negated(term) else (" + ", term)
            text += sign + self.inside(size, _PRODUCT)
        return text

    def product(self, expr: sp.Basic) -> str:
        """Print a product, dividing out the parameters first, since only time may be an array."""
        number, factors = sp.S.One, []
        for factor in sorted(sp.Mul.make_args(expr), key=self.factor_order):
            if factor.is_Rational:
                number *= factor
            else:
                factors.append(factor)
        size = abs(number)
        leading = [sp.S(size.p), sp.Pow(size.q, -1, evaluate=False)] if size.q < 1000 else [size]
        factors = [f for f in leading if f != 1 and f.args[:1] != (1,)] + factors
        fixed = [f for f in factors if not self.names.varies(f)]
        if {_is_divisor(f) for f in fixed} != {True, False}:
            fixed = []
        text = self.quotient(fixed, "", bool(number < 0)) if fixed else ""
        return self.quotient([f for f in factors if f not in fixed], text, bool(number < 0))

    def quotient(self, factors: list[sp.Expr], start: str, is_negated: bool) -> str:
        """Print `start` times the factors; with no `start`, the factors alone with their sign."""
        above = [self.text(f) for f in factors if not _is_divisor(f)]
        texts = [text if binding >= _SIGN else f"({text})" for text, binding in above]
        if is_negated and not start and above and above[0][1] == _POWER:
            texts[0] = f"({texts[0]})"
        sign = "-" * is_negated
        text = " * ".join([start, *texts]) if start else sign + (" * ".join(texts) or "1")
        below = [
            self.inside(f.base, _SIGN) if f.exp == -1 else self.power(f.base, -f.exp)[0]
            for f in factors
            if _is_divisor(f)
        ]
        if len(below) > 1:
            return f"{text} / ({' * '.join(below)})"
        return f"{text} / {below[0]}" if below else text

    def factor_order(self, factor: sp.Expr) -> tuple[bool, bool, bool, object]:
        """Sort numbers first and then parameters, so that scalars multiply before arrays do."""
        is_plain = factor.as_base_exp()[0].is_Symbol
        varies = self.names.varies(factor)
        return not factor.is_Number, varies, not is_plain, sp.default_sort_key(factor)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> tuple[str, int]:
        if exponent == sp.S.Half:
            return f"{self.dialect}.sqrt({self.text(base)[0]})", _ATOM
        left, right = self.inside(base, _ATOM), self.inside(exponent, _SIGN)
        if self.text(exponent)[1] == _POWER:
            right = f"({right})"
        simple = _SIMPLE_OPERAND.fullmatch(left) and _SIMPLE_OPERAND.fullmatch(right)
        return (f"{left}**{right}" if simple else f"{left} ** {right}"), _POWER

    def choice(self, branches: tuple[sp.Basic, ...]) -> tuple[str, int]:
        if not branches:
            return "math.nan", _ATOM
        value, condition = branches[0].args
        if condition == sp.true:
            return self.text(value)
        test, otherwise = self.text(condition)[0], self.choice(branches[1:])[0]
        return f"{self.dialect}.where({test}, {self.text(value)[0]}, {otherwise})", _ATOM

    def call(self, expr: sp.Basic) -> str:
        kind = type(expr).__name__
        if isinstance(expr, AppliedUndef):
            target = self.names[expr.func]
        elif hasattr(expr, "runtime_name"):
            target = ("fn." if self.dialect == "fn" else "") + expr.runtime_name
        elif kind in _FUNCTIONS[self.dialect]:
            target = _FUNCTIONS[self.dialect][kind]
        else:
            raise NotDerivable(f"no numerical code can be written for {kind}")
        arguments = [self.text(a)[0] for a in expr.args]
        while isinstance(expr, sp.Max | sp.Min) and len(arguments) > 2:
            arguments[-2:] = [f"{target}({arguments[-2]}, {arguments[-1]})"]
        return f"{target}({', '.join(arguments)})"


def _looks_constant(text: str) -> int:
    """Score a number 2 and capitals 1. Linters want the more constant side on the right."""
    words = re.findall(r"(?<![\w.])(?:self\.)?([^\W\d][\w.]*)", text)
    return 2 if not words else int(all(word.isupper() for word in words))


def _is_divisor(expr: sp.Basic) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Number and expr.exp < 0)


def _is_negated(term: sp.Expr) -> bool:
    leading = sp.Mul.make_args(term)[0]
    return bool(leading.is_Number and leading.is_extended_negative)


def _negated(term: sp.Expr) -> sp.Expr:
    """Negate the term, without spreading a number over a sum as SymPy would."""
    leading, *rest = sp.Mul.make_args(term)
    return sp.Mul(*([] if leading == -1 and rest else [-leading]), *rest, evaluate=False)
