"""Rational expressions in short forms, at a cost that stays bounded however long they are."""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import comb, prod
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyRing

# Past these a numerator takes seconds to factor, and is longer than the sum that it came from.
_MOST_TERMS = 400
_MOST_SYMBOLS = 12
_MOST_WORK = 80  # terms times variables, for SymPy's search for factors, whose time is erratic


def total(parts: Sequence[sp.Expr]) -> sp.Expr:
    """Add the parts, and factor the sum unless that lengthens it, so that a zero is seen."""
    plain = sp.Add(*parts)
    if len(parts) == 1 or not plain.is_Add:
        return plain
    return shorter(factored(plain), plain)


def shortest(expr: sp.Expr) -> sp.Expr:
    """The shortest of three forms: `expr` as it is, as a product, and as a sum of simple terms."""
    if not expr.has(sp.Add):
        return expr
    product = factored(expr)
    if _is_too_long(expr):
        return shorter(expr, product)
    above, below = sp.fraction(product)
    terms = sp.Add(*(term / below for term in sp.Add.make_args(sp.expand_mul(above))))
    return min(expr, product, terms, key=sp.count_ops)


def shorter(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """The form with fewer operations, or the first if they tie."""
    return first if first == second else min(first, second, key=sp.count_ops)


@lru_cache(maxsize=8192)
def factored(expr: sp.Expr) -> sp.Expr:
    """Factor `expr`, fully unless the factors are long. Calls and roots count as variables.

    A minus sign goes into a factor where it can, so that m·(1 − m) is not −m·(m − 1). A very long
    expression is left as it is, unless it is zero.
    """
    if expr.is_Atom:
        return expr
    hidden = {e: sp.Dummy(f"~{n:03}") for n, e in enumerate(sp.ordered(set(wholes(expr))))}
    rational = expr.xreplace(hidden)
    if _is_too_long(rational) and not _seems_zero(rational):
        return expr
    number, powers = sp.S.One, Counter[sp.Expr]()
    parts = (part.as_base_exp() for part in sp.Mul.make_args(sp.together(rational)))
    for base, power in sorted(parts, key=lambda part: part[1]):
        content, factors = _factors(base, tuple(f for f in powers if f.is_Add))
        number *= content**power
        for factor, count in factors:
            powers[factor] += count * power
    odd = sorted((f for f in sp.ordered(powers) if powers[f] % 2), key=lambda f: -powers[f])
    if number < 0 and (flipped := next(filter(_has_negative_term, odd), None)) is not None:
        number, powers[-flipped] = -number, powers.pop(flipped)
    product = sp.Mul(*(factor**power for factor, power in powers.items()))
    product = product.xreplace({dummy: e for e, dummy in hidden.items()})
    return sp.Mul(number, product, evaluate=not product.is_Add or abs(number) == 1)


def wholes(expr: sp.Expr) -> Iterator[sp.Expr]:
    """The calls, roots and irrational numbers of which `expr` is a rational function."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        for argument in expr.args:
            yield from wholes(argument)
    elif not (expr.is_Symbol or expr.is_Rational):
        yield expr


def _is_too_long(expr: sp.Expr) -> bool:
    """Whether a factor of `expr` may be past the limits once it is over one denominator."""
    for part in sp.Mul.make_args(expr):
        base = part.as_base_exp()[0]
        symbols = len(base.free_symbols)
        # With one or two symbols most terms merge, and the count is far too high.
        if symbols > _MOST_SYMBOLS or (symbols > 2 and _size(base)[0] > _MOST_TERMS):
            return True
    return False


@lru_cache(maxsize=8192)
def _size(expr: sp.Expr) -> tuple[int, Counter[sp.Expr]]:
    """A bound on the terms of the numerator, and the powers in the denominator."""
    if expr.is_Pow and expr.exp.is_Integer:
        if expr.exp < 0:
            return _terms(_size(expr.base)[1]), Counter({expr.base: -int(expr.exp)})
        below = Counter({base: n * int(expr.exp) for base, n in _size(expr.base)[1].items()})
        return _terms(Counter({expr.base: int(expr.exp)})), below
    if not (expr.is_Add or expr.is_Mul):
        return 1, Counter()
    sizes = [_size(argument) for argument in expr.args]
    common = Counter[sp.Expr]()
    for _, below in sizes:
        common = common | below if expr.is_Add else common + below
    if expr.is_Mul:
        return prod(terms for terms, _ in sizes), common
    return sum(terms * _terms(common - below) for terms, below in sizes), common


def _terms(powers: Counter[sp.Expr]) -> int:
    return prod(comb(_size(base)[0] + n - 1, n) for base, n in powers.items())


def _seems_zero(expr: sp.Expr) -> bool:
    rng = random.Random(0)
    symbols = sorted(expr.free_symbols, key=str)
    return bool(expr.xreplace({s: sp.Integer(rng.getrandbits(40)) for s in symbols}) == 0)


@lru_cache(maxsize=8192)
def _factors(
    expr: sp.Expr, likely: tuple[sp.Expr, ...]
) -> tuple[sp.Expr, list[tuple[sp.Expr, int]]]:
    """Split `expr` into a number and powers of factors, trying the `likely` ones first."""
    if expr.is_Atom:
        return (expr, []) if expr.is_Rational else (sp.S.One, [(expr, 1)])
    # Sparse arithmetic in a ring is many times faster than expanding the expression.
    symbols = expr.free_symbols
    ring = PolyRing(sorted(symbols, key=sp.default_sort_key), sp.QQ)
    rest, factors = ring.from_expr(expr), []
    if not rest:
        return sp.S.Zero, []
    for factor in (*ring.gens, *(ring(f) for f in likely if f.free_symbols <= symbols)):
        while not (division := divmod(rest, factor))[1]:
            rest = division[0]
            factors.append((factor, 1))
    variables = sum(degree > 0 for degree in rest.degrees())
    is_quick = variables <= 2 or variables * len(rest) <= _MOST_WORK
    if rest.is_ground or (is_quick and not _is_plainly_irreducible(rest)):
        content, others = rest.factor_list()
    else:
        content = rest.content() * (1 if rest.LC > 0 else -1)
        others = [(rest.quo_ground(content), 1)]
    return sp.QQ.to_sympy(content), [(f.as_expr(), count) for f, count in factors + others]


def _is_plainly_irreducible(expanded: Any) -> bool:
    """Say whether a polynomial that no variable divides is a·x + b, with a or b one term."""
    powers = zip(*expanded.itermonoms(), strict=True)
    return any(max(column) == 1 and 1 in (column.count(0), column.count(1)) for column in powers)


def _has_negative_term(expr: sp.Expr) -> bool:
    return any(term.could_extract_minus_sign() for term in sp.Add.make_args(expr))
