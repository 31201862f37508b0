"""What to call an intermediate value, judged by its form and by where it is used."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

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
    "RiccatiBlowUp": "explosion",
    "RiccatiIntegral": "loading_area",
    "RiccatiValue": "loading",
    "atan2": "angle",
    "cos": "cosine",
    "expm1": "change",
    "log": "logarithm",
    "log1p": "logarithm",
    "sin": "sine",
}
# What a function calls each of its arguments. The last name serves for any further ones.
_ROLES: dict[str, tuple[str, ...]] = dict.fromkeys(("exp", "ExpDiff", "expm1"), ("exponent",))
_ROLES |= dict.fromkeys(("LogRatio", "log1p"), ("excess",))
_RICCATI = ("forcing", "speed", "half_variance", "start", "span")
_ROLES |= dict.fromkeys(("RiccatiValue", "RiccatiIntegral", "RiccatiBlowUp"), _RICCATI)
_SIGNS = {">": "positive", ">=": "not_negative", "<": "negative", "==": "zero", "!=": "not_zero"}
_LONGEST_SPELLING = 20


def value_name(
    expr: sp.Basic, reduced: sp.Basic, parents: Sequence[sp.Basic], labels: Mapping[sp.Basic, str]
) -> str:
    """A name for `expr`, an argument of `parents`. `reduced` has variables for its named parts."""
    if expr.is_Add or expr.is_Mul or expr.is_Piecewise:
        roles = [role for parent in parents if (role := _role(expr, parent, labels))]
        if roles and roles[0] not in ("exponent", "denominator"):
            return roles[0]
        if found := _spelled(reduced) or next(iter(roles), ""):
            return found
    sums = [parent for parent in parents if parent.is_Add]
    if expr.is_Mul and sums:
        return _term(expr, sums[0])
    if reduced.is_Pow:
        return _power(reduced)
    if expr.is_Relational or expr.is_Boolean:
        return "holds"
    return exponential_name(expr) or _function(expr) or _BY_KIND.get(type(expr).__name__, "value")


def branch_name(test: str, otherwise: sp.Basic) -> str:
    """A name for the branch that is taken when the condition with this text holds."""
    if otherwise.is_Atom and otherwise.is_infinite:
        return "if_finite"
    if sign := re.match(r"\(?(\w+) ([<>=!]+) 0\b", test):
        return f"if_{sign[1]}_{_SIGNS.get(sign[2], 'not_positive')}"
    return "regular"


def exponential_name(expr: sp.Basic) -> str:
    """Name exp[z0, …, zn] as an n-fold average of exponentials; give "" for anything else."""
    if type(expr).__name__ not in ("exp", "ExpDiff"):
        return ""
    trend = "decay" if all(_is_negative(z) for z in expr.args if z != 0) else "growth"
    names = (trend, f"mean_{trend}", f"twice_mean_{trend}", f"nested_{trend}")
    return names[min(len(expr.args), len(names)) - 1]


def _is_negative(expr: sp.Basic) -> bool:
    """Whether `expr` is written with a minus sign throughout."""
    if expr.is_Add:
        return all(map(_is_negative, expr.args))
    if expr.is_Mul:
        return sum(map(_is_negative, expr.args)) % 2 == 1
    return bool(expr.is_Number and expr.is_extended_negative)


def _role(expr: sp.Basic, parent: sp.Basic, labels: Mapping[sp.Basic, str]) -> str:
    if parent.is_Pow and expr.is_Add:
        if parent.exp in (sp.S.Half, -sp.S.Half):
            return f"{labels[parent]}_squared" if parent in labels else "discriminant"
        return "denominator" if parent.exp.is_negative else ""
    roles = _ROLES.get(type(parent).__name__, ("",))
    return roles[min(parent.args.index(expr), len(roles) - 1)]


def _function(expr: sp.Basic) -> str:
    kind = type(expr).__name__
    if isinstance(expr, AppliedUndef):
        return f"{kind}_{expr.args[0].name if expr.args[0].is_Symbol else 'value'}"
    if kind in ("re", "im") and expr.args[0].is_Symbol:
        return f"{expr.args[0].name}_{'real' if kind == 're' else 'imag'}"
    if kind == "LogRatio":
        return "log_ratio" if expr.args[0] == 1 else "log_remainder"
    return ""


def _power(expr: sp.Basic) -> str:
    if expr.exp in (2, 3) and expr.base.is_Symbol:
        return f"{expr.base.name}_{'squared' if expr.exp == 2 else 'cubed'}"
    if expr.exp == 2:
        return "square"
    return "root" if expr.exp == sp.S.Half else "power"


def _term(term: sp.Basic, total: sp.Basic) -> str:
    """Name a term after its symbol that is a factor of the fewest terms of `total`."""

    def factors(product: sp.Basic) -> list[str]:
        bases = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(product))
        return [base.name for base in bases if base.is_Symbol]

    counts = Counter(name for other in total.args for name in factors(other))
    own = sorted(
        (counts[n], _preferred(n), n) for n in factors(term) if counts[n] < len(total.args)
    )
    return f"{own[0][-1]}_term" if own else "term"


def _preferred(name: str) -> tuple[bool, bool, list[int]]:
    return not name.endswith("0"), len(name) == 1, [-ord(letter) for letter in name]


def _spelled(expr: sp.Basic) -> str:
    """A short product or sum as a name, such as minus_2_kappa_t or one_minus_n."""
    spelled = ""
    if isinstance(expr, sp.Mul):
        number, factors = expr.as_coeff_mul()
        if number.is_Integer and number <= 2 and len(factors) <= 2:
            multiple = "" if abs(number) == 1 else f"{abs(number)}_" if number < 0 else "twice_"
            names = sorted(map(_word, factors), key=lambda name: (-len(name), name))
            spelled = ("minus_" * bool(number < 0) + multiple + "_".join(names)) * all(names)
    elif expr.is_Add and len(expr.args) == 2:
        first, second = sorted(expr.args, key=lambda a: (_is_negative(a), sp.default_sort_key(a)))
        sign, size = ("minus", -second) if _is_negative(second) else ("plus", second)
        spelled = f"{_word(first)}_{sign}_{_word(size)}" * bool(_word(first) and _word(size))
    return spelled if len(spelled) <= _LONGEST_SPELLING else ""


def _word(expr: sp.Basic) -> str:
    """A name that can be part of another: one word, or the number one."""
    return "one" if expr == 1 else expr.name if expr.is_Symbol and "_" not in expr.name else ""
