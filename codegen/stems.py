"""What to call an intermediate value, judged by its form and by where it is used."""

import re

import sympy as sp
from sympy.core.function import AppliedUndef

_BY_KIND = {
    "Abs": "size",
    "Add": "total",
    "Integral": "integral",
    "MatrixExp": "flow",
    "Max": "larger",
    "Min": "smaller",
    "Mul": "product",
    "Piecewise": "value",
    "RiccatiIntegral": "loading_area",
    "RiccatiValue": "loading",
    "atan2": "angle",
    "cos": "cosine",
    "expm1": "change",
    "log": "logarithm",
    "log1p": "logarithm",
    "sin": "sine",
}
_BY_USE = {"exp": "exponent", "ExpDiff": "exponent", "expm1": "exponent"}
_BY_USE |= {"LogRatio": "excess", "log1p": "excess"}
_SIGNS = {">": "positive", ">=": "not_negative", "<": "negative", "==": "zero", "!=": "not_zero"}


def stem(expr: sp.Basic, parent: sp.Basic | None, parent_name: str = "") -> str:
    """A name for `expr`, which is an argument of `parent`."""
    kind, use = type(expr).__name__, type(parent).__name__
    if parent is not None and parent.is_Pow and expr.is_Add:
        if parent.exp in (sp.S.Half, -sp.S.Half):
            return f"{parent_name}_squared" if parent_name else "discriminant"
        if parent.exp.is_negative:
            return "denominator"
    if expr.is_Mul and (spelled := _spelled(expr)):
        return spelled
    if use in _BY_USE and kind in ("Add", "Mul", "Piecewise"):
        return _BY_USE[use]
    if expr.is_Mul and parent is not None and parent.is_Add:
        return _term(expr, parent)
    if expr.is_Pow:
        return _power(expr)
    if expr.is_Relational or expr.is_Boolean:
        return "holds"
    if expr.is_Piecewise and expr.has(sp.oo) and parent is not None and parent.is_Relational:
        return "blow_up"
    return _function(expr) or _BY_KIND.get(kind, "value")


def branch_stem(test: str) -> str:
    """A name for the branch that is taken when the condition with this text holds."""
    if sign := re.fullmatch(r"(\w+) ([<>=!]+) 0", test):
        return f"if_{sign[1]}_{_SIGNS.get(sign[2], 'not_positive')}"
    return "if_finite" if re.search(r"blow_up|^excess", test) else "regular"


def _function(expr: sp.Basic) -> str:
    kind = type(expr).__name__
    if isinstance(expr, AppliedUndef):
        return f"{kind}_{expr.args[0].name if expr.args[0].is_Symbol else 'value'}"
    if kind in ("re", "im") and expr.args[0].is_Symbol:
        return f"{expr.args[0].name}_{'real' if kind == 're' else 'imag'}"
    if kind == "LogRatio":
        return "log_ratio" if expr.args[0] == 1 else "log_remainder"
    if kind not in ("exp", "ExpDiff"):
        return ""
    nodes = [z for z in expr.args if z != 0]
    trend = "decay" if all(z.as_coeff_Mul()[0] < 0 for z in nodes) else "growth"
    # exp[z0, …, zn] is an n-fold average of exponentials.
    return (trend, f"mean_{trend}", f"twice_mean_{trend}", f"nested_{trend}")[
        min(len(expr.args), 4) - 1
    ]


def _power(expr: sp.Pow) -> str:
    if expr.exp in (2, 3) and expr.base.is_Symbol:
        return f"{expr.base.name}_{'squared' if expr.exp == 2 else 'cubed'}"
    if expr.exp == 2:
        return "square"
    return "root" if expr.exp == sp.S.Half else "power"


def _term(term: sp.Expr, total: sp.Expr) -> str:
    """After a symbol that is a factor of this term and occurs in no other, if there is one."""
    others = {s for other in total.args if other != term for s in other.free_symbols}
    bases = [factor.as_base_exp()[0] for factor in term.args]
    own = sorted((b.name for b in bases if b.is_Symbol and b not in others), key=_preferred)
    return f"{own[0]}_term" if own else "term"


def _preferred(name: str) -> tuple[bool, bool, list[int]]:
    return not name.endswith("0"), len(name) == 1, [-ord(letter) for letter in name]


def _spelled(product: sp.Expr) -> str:
    """A short product as a name, such as minus_2_kappa_t."""
    number, factors = product.as_coeff_mul()
    if not (number.is_Integer and len(factors) <= 2 and all(f.is_Symbol for f in factors)):
        return ""
    multiple = "" if abs(number) == 1 else f"{abs(number)}_" if number < 0 else "twice_"
    names = sorted((f.name for f in factors), key=lambda name: (-len(name), name))
    spelled = "minus_" * bool(number < 0) + multiple + "_".join(names)
    return spelled if number <= 2 and len(spelled) <= 20 else ""
