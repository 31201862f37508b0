"""Jump sizes, and the average of an expression over them.

A sum of terms c·Jⁿ·exp(z·J) has a closed form under each law. Sizes are averaged from the last to
the first, because a law may use the sizes above it.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from itoforge.sde.size_laws import LogNormal, SizeLaw
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import collected, line
from itoforge.symbolic.printing import text

_Terms = dict[tuple[sp.Expr, sp.Expr], sp.Expr]  # the c of each (n, z)


class Size(NamedTuple):
    """A random number that is drawn anew at each jump."""

    symbol: sp.Symbol
    law: SizeLaw

    def __str__(self) -> str:
        return f"{self.symbol} ~ {self.law}"


class Average(NamedTuple):
    """An expectation, which is `value` where all `margins` are positive."""

    value: sp.Expr
    margins: tuple[sp.Expr, ...]

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """The margins as conditions, written as in `2*mean < 1`."""
        parts = (margin.as_coeff_Add() for margin in self.margins)
        return tuple(-rest < number for number, rest in parts)


def sizes_in(expressions: Iterable[sp.Expr], sizes: Sequence[Size]) -> tuple[Size, ...]:
    """Return the sizes in these expressions, and those that their laws use, in their order."""
    used = set(sp.Tuple(*expressions).free_symbols)
    for size in reversed(sizes):
        if size.symbol in used:
            used |= sp.Tuple(*size.law.arguments).free_symbols
    return tuple(size for size in sizes if size.symbol in used)


def averaged(expr: sp.Expr, sizes: Sequence[Size]) -> Average:
    """Average `expr` over the sizes in closed form, or raise NotDerivable."""
    margins: list[sp.Expr] = []
    for size in reversed(sizes):
        x, law = size
        if any(margin.has(x) for margin in margins):
            raise NotDerivable(f"whether the average over the jumps is finite depends on {x}")
        if not expr.has(x):
            continue
        inner = expr
        if isinstance(law, LogNormal):
            inner, law = _with_logarithms_split(expr.xreplace({x: sp.exp(x)})), law.logarithm
        if (terms := _terms(inner, x)) is None:
            raise NotDerivable(f"the average of {text(expr)} over {size} has no closed form")
        expr = sp.Add(*(c * law.tilted(n, z) for (n, z), c in terms.items()))
        margins += [margin for _, z in terms for margin in law.margins(z)]
    return Average(expr, tuple(m for m in dict.fromkeys(margins) if not m.is_positive))


def integrated(expr: sp.Expr, sizes: Sequence[Size]) -> sp.Expr:
    """Average `expr` over the sizes, as an integral wherever there is no closed form."""
    for size in reversed(sizes):
        try:
            expr = averaged(expr, [size]).value
        except NotDerivable:
            x, law = size
            expr = sp.Add(*(sp.Integral(expr * f, (x, *ends)) for f, ends in law.densities(x)))
    return expr


def _with_logarithms_split(expr: sp.Expr) -> sp.Expr:
    return expr.replace(sp.log, logarithm_of)


def logarithm_of(argument: sp.Expr) -> sp.Expr:
    """Return the logarithm, with the exponent of each exponential factor taken outside."""
    factors = sp.Mul.make_args(sp.factor_terms(sp.expand_mul(argument)))
    exponents = [f.args[0] for f in factors if isinstance(f, sp.exp)]
    if not exponents:
        return sp.log(argument)
    return sp.Add(*exponents) + sp.log(sp.Mul(*(f for f in factors if not isinstance(f, sp.exp))))


def _terms(expr: sp.Expr, x: sp.Symbol) -> _Terms | None:
    """Write `expr` as a sum of c·xⁿ·exp(z·x), and leave each c as it was written."""
    zero = sp.S.Zero
    if not expr.has(x):
        return {(zero, zero): expr}
    if expr == x:
        return {(sp.S.One, zero): sp.S.One}
    if isinstance(expr, sp.sinh | sp.cosh):
        return _terms(expr.rewrite(sp.exp), x)
    if isinstance(expr, sp.log):
        split = logarithm_of(expr.args[0])
        return None if any(f.has(x) for f in split.atoms(sp.log)) else _terms(split, x)
    if expr.is_Add or expr.is_Mul:
        return _combined(expr.args, x, is_sum=bool(expr.is_Add))
    base, exponent = expr.as_base_exp()
    if not base.has(x):
        straight = line(exponent, x)
        return straight and {(zero, straight[0] * sp.log(base)): base ** straight[1]}
    if exponent == 1 or exponent.has(x) or (inner := _terms(base, x)) is None:
        return None
    if len(inner) == 1:
        [((n, z), c)] = inner.items()
        # (x²)^½ is no power of x.
        is_power = exponent.is_integer or n == 0 or base == x
        return {(n * exponent, z * exponent): c**exponent} if is_power else None
    if exponent.is_Integer and exponent > 0:
        return _combined([base] * int(exponent), x, is_sum=False)
    return None


def _combined(operands: Sequence[sp.Expr], x: sp.Symbol, is_sum: bool) -> _Terms | None:
    parts = [terms for operand in operands if (terms := _terms(operand, x)) is not None]
    if len(parts) < len(operands):
        return None
    if is_sum:
        return collected(term for part in parts for term in part.items())
    product, *others = parts
    for other in others:
        product = collected(
            ((n + m, z + w), a * b) for (n, z), a in product.items() for (m, w), b in other.items()
        )
    return product
