"""Exponential polynomials in the basis of divided differences, and how to write them down.

A sum {(z0, …, zn): c, …} stands for Σ c·tⁿ·exp[z0·t, …, zn·t]. In this basis, solving
y′ = z·y + f adds the node z to each term of f, whether or not that node is already there.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from itoforge.symbolic.factoring import factored, shorter, total
from itoforge.symbolic.polynomials import collected
from itoforge.symbolic.stable_functions import ExpDiff, partial_fractions

Nodes = tuple[sp.Expr, ...]
ExpSum = dict[Nodes, sp.Expr]

# Gathering by exponentials factors whole coefficients, which pays only for short sums.
_MOST_NODES_TO_GATHER = 24
# A term of n nodes is written out with n² factors. Long terms with more in all make a heap.
_SHORT_TERM = 5
_MOST_FACTORS_TO_WRITE = 400


class Root(NamedTuple):
    """A square root that comes with both signs in the nodes, held as an atom."""

    name: sp.Expr
    square: sp.Expr


_IMAGINARY = Root(sp.I, sp.S.NegativeOne)


def combined(terms: Iterable[tuple[Nodes, sp.Expr]]) -> ExpSum:
    """Add up terms, merging those that have the same nodes."""
    return collected((tuple(sorted(nodes, key=_order)), c) for nodes, c in terms)


@lru_cache(maxsize=4096)
def _order(node: sp.Expr) -> Any:
    return sp.default_sort_key(node)


def stable_form(terms: ExpSum, t: sp.Expr) -> sp.Expr:
    """Write an exponential sum in divided differences, which do not cancel."""
    return sp.Add(*(c * t ** (len(nodes) - 1) * _divided(nodes, t) for nodes, c in terms.items()))


@lru_cache(maxsize=4096)
def _divided(nodes: Nodes, t: sp.Expr) -> sp.Expr:
    spacing = _progression(nodes)
    if spacing and (spacing[0] / spacing[1]).is_Rational and spacing[0] / spacing[1] >= 0:
        first, step = spacing
        order = len(nodes) - 1
        return _exp(first, t) * ExpDiff(0, step * t) ** order / sp.factorial(order)
    return ExpDiff(*(node * t for node in nodes))


@lru_cache(maxsize=4096)
def _progression(nodes: Nodes) -> tuple[sp.Expr, sp.Expr] | None:
    """The first node and the step, if the nodes are distinct and equally spaced.

    Then tⁿ·exp[a·t, (a + h)·t, …, (a + n·h)·t] = e^(a·t)·((e^(h·t) − 1)/h)ⁿ/n!.
    """
    order = len(nodes) - 1
    if order == 0 or len(set(nodes)) <= order:
        return None
    unit = nodes[1] - nodes[0]
    term, size = next(iter(unit.as_coefficients_dict().items()))
    places = [(node - nodes[0]).as_coefficients_dict().get(term, 0) / size for node in nodes]
    line = [node for _, node in sorted(zip(places, nodes, strict=True), key=lambda pair: pair[0])]
    step = line[1] - line[0]
    if any(line[k + 1] - line[k] != step for k in range(1, order)):
        return None
    ends = [(line[0], step), (line[-1], -step)]
    return min(ends, key=lambda end: (sp.count_ops(end[0]), end[0] != 0, not _falls(end[1])))


def _exp(rate: sp.Expr, t: sp.Expr) -> sp.Expr:
    """Return e^(rate·t), with a minus sign in front of the bracket and not all through it."""
    return sp.exp(sp.Mul(-1, -rate, t) if _falls(rate) else rate * t)


def _falls(rate: sp.Expr) -> bool:
    return bool(rate.could_extract_minus_sign())


def factor_count(terms: ExpSum) -> int:
    """Estimate how many factors the long terms have when written out in exponentials."""
    return sum(len(n) ** 2 for n in terms if len(n) > _SHORT_TERM and not _progression(n))


def compact_form(terms: ExpSum, t: sp.Expr, roots: tuple[Root, ...] = ()) -> sp.Expr:
    """Write an exponential sum in elementary functions, term by term or gathered if shorter.

    Where that would fill pages it stays in ExpDiff.
    """
    return _compact_form(tuple(terms.items()), t, roots)


@lru_cache(maxsize=2048)
def _compact_form(
    items: tuple[tuple[Nodes, sp.Expr], ...], t: sp.Expr, roots: tuple[Root, ...]
) -> sp.Expr:
    terms = dict(items)
    if factor_count(terms) > _MOST_FACTORS_TO_WRITE:
        return stable_form(terms, t)
    present = sp.Tuple(*{node for nodes in terms for node in nodes})
    used = [root for root in (_IMAGINARY, *roots) if present.has(root.name)]
    is_long = sum(map(len, terms)) > _MOST_NODES_TO_GATHER
    if _IMAGINARY in used or (len(used) == 1 and not is_long):
        return _gathered(terms, t, used[0])
    if used and is_long:
        return stable_form(terms, t)
    by_term = sp.Add(*(_written_out(nodes, c, t) for nodes, c in terms.items()))
    if is_long or _is_chain(terms):
        return by_term
    return shorter(by_term, _gathered(terms, t, _IMAGINARY))


def _is_chain(terms: ExpSum) -> bool:
    """Whether this is a long sum of powers of one (e^(h·t) − 1)/h, which no gathering shortens."""
    return len(terms) > 3 and all(len(nodes) == 1 or _progression(nodes) for nodes in terms)


def _written_out(nodes: Nodes, coefficient: sp.Expr, t: sp.Expr) -> sp.Expr:
    if spacing := _progression(nodes):
        first, step = spacing
        order = len(nodes) - 1
        sign = -1 if _falls(step) else 1
        rise = sign * (_exp(step, t) - 1)
        scale = coefficient / sp.factorial(order) / (sign * step) ** order
        return sp.Mul(scale, _exp(first, t), rise**order)
    parts = partial_fractions(nodes).items()
    return coefficient * sp.Add(*(w * t**k * _exp(node, t) for (node, k), w in parts))


def _gathered(terms: ExpSum, t: sp.Expr, root: Root) -> sp.Expr:
    """Write the sum with one coefficient for each tᵏ·e^(a·t) times an even or odd function.

    With γ the root, they are cosh(ω·γ·t) and sinh(ω·γ·t)/γ; or cos(ω·t) and sin(ω·t) if it is I.
    """
    groups, from_one = defaultdict(list), set[sp.Expr]()
    for nodes, coefficient in terms.items():
        for (node, power), weight in partial_fractions(nodes).items():
            rate, frequency = node.subs(root.name, 0), node.coeff(root.name)
            size, sign = t**power * _exp(rate, t), -1 if _falls(frequency) else 1
            angle = sign * frequency * root.name * t
            even, odd = _split(coefficient * weight, root)
            groups[size * sp.cosh(angle)].append(even)
            groups[size * sp.sinh(angle) / root.name].append(sign * odd * root.square)
            from_one.update([] if power else [size * sp.cosh(angle)])
    weights = {wave: factored(sp.Add(*parts)) for wave, parts in groups.items() if wave != 0}
    plain = sp.Add(*(weight * wave for wave, weight in weights.items()))
    # The longest coefficient is often just what makes the sum start at its initial value.
    pivots = [wave for wave in sp.ordered(weights) if isinstance(wave, sp.exp)]
    if not pivots:
        return plain
    pivot = max(pivots, key=lambda wave: sp.count_ops(weights[wave]))
    start = sp.Add(*(c for nodes, c in terms.items() if len(nodes) == 1))
    others = (
        w * (wave - pivot * int(wave in from_one)) for wave, w in weights.items() if wave != pivot
    )
    paired = start * pivot + sp.Add(*others)
    return plain if start.has(root.name) else shorter(plain, paired)


@lru_cache(maxsize=4096)
def _split(value: sp.Expr, root: Root) -> tuple[sp.Expr, sp.Expr]:
    """The a and b in value = a + b·root, for a rational expression in the root."""
    if not value.has(root.name):
        return value, sp.S.Zero
    if value == root.name:
        return sp.S.Zero, sp.S.One
    if value.is_Add:
        evens, odds = zip(*(_split(term, root) for term in value.args), strict=True)
        return total(evens), total(odds)
    if value.is_Pow and value.exp == -1:
        a, b = _split(value.base, root)
        norm = factored(a**2 - root.square * b**2)
        return a / norm, -b / norm
    factors = (
        [value.base ** sp.sign(value.exp)] * abs(int(value.exp)) if value.is_Pow else value.args
    )
    a, b = sp.S.One, sp.S.Zero
    for factor in factors:
        c, d = _split(factor, root)
        a, b = total([a * c, root.square * b * d]), total([a * d, b * c])
    return a, b
