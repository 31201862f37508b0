"""Which signs an expression can take, given only the signs of its symbols.

The answer may hold a sign that never occurs, but never lacks one that does. It speaks of the points
where the expression is defined.
"""

import random
from functools import lru_cache
from itertools import product

import sympy as sp

from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate

Signs = frozenset[int]
ANY: Signs = frozenset({-1, 0, 1})
POSITIVE: Signs = frozenset({1})
NONNEGATIVE: Signs = frozenset({0, 1})
NEGATIVE: Signs = frozenset({-1})
NONPOSITIVE: Signs = frozenset({-1, 0})
NONZERO: Signs = frozenset({-1, 1})
ZERO: Signs = frozenset({0})

BY_RELATION = {"==": ZERO, "!=": NONZERO}  # the signs of left − right
BY_RELATION |= {">": POSITIVE, ">=": NONNEGATIVE, "<": NEGATIVE, "<=": NONPOSITIVE}

_PROBES = 8
_LARGEST = 400  # operations; factoring anything larger costs more than the answer is worth


@lru_cache(maxsize=8192)
def signs(expr: sp.Expr) -> Signs:
    """The signs that `expr` may take."""
    found = _evident(expr)
    if len(found) == 1 or not expr.has(sp.Add) or sp.count_ops(expr) > _LARGEST:
        return found
    if _changes_sign(expr):
        return found
    if (ranged := _within_ranges(expr)) != expr:
        found &= signs(ranged)
    bounded = _bound_exponentials(expr)
    if bounded != expr:
        return found & signs(bounded)
    factored = sp.factor(sp.together(expr))
    return found & times(*map(_of_factor, sp.Mul.make_args(factored)))


def times(*factors: Signs) -> Signs:
    """The signs of a product."""
    found = POSITIVE
    for factor in factors:
        found = frozenset(a * b for a, b in product(found, factor))
    return found


def plus(*terms: Signs) -> Signs:
    """The signs of a sum."""
    found = ZERO
    for term in terms:
        pairs = list(product(found, term))
        found = ANY if any(a * b < 0 for a, b in pairs) else frozenset(a or b for a, b in pairs)
    return found


def signed_symbol(possible: Signs) -> sp.Expr:
    """A new unknown that ranges over these signs, or over more."""
    if possible == ZERO:
        return sp.S.Zero
    if {-1, 1} <= possible:
        return sp.Dummy(real=True)
    size = sp.Dummy(nonnegative=True) if 0 in possible else sp.Dummy(positive=True)
    return size if 1 in possible else -size


def _changes_sign(expr: sp.Expr) -> bool:
    """Whether a few points show both signs, in which case no algebra can settle the sign."""
    symbols = sorted(expr.free_symbols, key=lambda s: (getattr(s, "dummy_index", 0), s.name))
    if any(s.is_integer or not s.is_real for s in symbols) or not expr.is_algebraic_expr():
        return False
    rng, seen = random.Random(0), set()
    choices = {s: sorted(_assumed(s) - ZERO) or [0] for s in symbols}
    for _ in range(_PROBES):
        point = {s: rng.choice(choices[s]) * 10 ** rng.uniform(-1, 1) for s in symbols}
        try:
            value = evaluate(expr, point, 40)
        except (ArithmeticError, NotDerivable, TypeError, ValueError):
            return False
        if value.imag == 0 and 1e-10 < abs(value) < 1e10:
            seen.add(value.real > 0)
        if len(seen) == 2:
            return True
    return False


def _evident(expr: sp.Expr) -> Signs:
    """Return the signs that the shape of the expression allows, with no algebra."""
    if expr.is_Add:
        found = plus(*map(_evident, expr.args))
        return _assumed(expr) if expr.is_number and not expr.has(sp.Integral) else found
    if expr.is_Mul:
        return times(*map(_evident, expr.args))
    if expr.is_Pow:
        return _of_power(_evident(expr.base), expr)
    if isinstance(expr, sp.exp) and not expr.has(sp.I) and _is_real(expr.exp):
        return POSITIVE
    if isinstance(expr, sp.log) and signs(expr.args[0]) <= NONNEGATIVE:
        return signs(expr.args[0] - 1)
    if isinstance(expr, sp.erfc | sp.cosh) and _is_real(expr.args[0]):
        return POSITIVE
    if isinstance(expr, sp.Abs) and expr.has(sp.Integral):
        return NONNEGATIVE
    return _assumed(expr)


def _is_real(expr: sp.Expr) -> bool:
    """Whether `expr` is real wherever it is defined."""
    reals = all(s.is_real for s in expr.free_symbols) and not expr.has(sp.I)
    return reals and all(signs(root) <= NONNEGATIVE for root in radicands(expr))


def radicands(expr: sp.Expr) -> list[sp.Expr]:
    """Return what must not be negative if `expr` is to be real, the innermost first."""
    found = [p.base for p in expr.atoms(sp.Pow) if not p.exp.is_integer]
    found += [f.args[0] for f in expr.atoms(sp.log, sp.loggamma)]
    found += [1 - f.args[0] ** 2 for f in expr.atoms(sp.asin, sp.acos, sp.atanh)]
    found += [f.args[0] - 1 for f in expr.atoms(sp.acosh)]
    found += [f.args[1] for f in expr.atoms(sp.besseli) if not f.args[0].is_integer]
    return list(sp.ordered(set(found)))


def _assumed(expr: sp.Expr) -> Signs:
    # SymPy would take the sign of an integral from a quadrature with no bound on its error.
    if expr.has(sp.Integral) or not expr.is_extended_real:
        return ANY
    facts = {-1: expr.is_extended_negative, 0: expr.is_zero, 1: expr.is_extended_positive}
    return frozenset(sign for sign, fact in facts.items() if fact is not False)


def _of_power(base: Signs, power: sp.Expr) -> Signs:
    exponent = power.exp
    if exponent.is_Integer and exponent % 2:
        found = base
    elif exponent.is_Integer:
        found = frozenset(map(abs, base)) if _is_real(power.base) else ANY
    else:
        base = base & signs(power.base)
        if not base <= NONNEGATIVE or not _is_real(exponent):
            return ANY
        found = base if exponent.is_positive else base | POSITIVE
    return (found - ZERO or found) if exponent.is_negative else found


def _of_factor(factor: sp.Expr) -> Signs:
    if factor.is_Pow:
        return _of_power(_of_factor(factor.base), factor)
    if not factor.is_Add:
        return _evident(factor)
    found = _evident(factor) & _evident(sp.expand(factor))
    return found if len(found) == 1 else found & _of_surd(factor) & _of_quadratic(factor)


def _of_surd(expr: sp.Expr) -> Signs:
    """Find the signs of a + b√c, which are those of the term with the greater square."""
    roots = [p for p in expr.atoms(sp.Pow) if p.exp == sp.S.Half and p.base.is_Add]
    if not roots:
        return ANY
    root, stand_in = max(roots, key=sp.default_sort_key), sp.Dummy()
    linear = expr.xreplace({root: stand_in})
    a, b = linear.xreplace({stand_in: 0}), linear.diff(stand_in)
    if b.has(stand_in) or not signs(root.base) <= NONNEGATIVE or not _is_real(expr):
        return ANY
    excess = signs(sp.expand(b**2 * root.base - a**2))
    plain, surd = signs(a), times(signs(b), signs(root))
    cases = {1: surd - ZERO, -1: plain - ZERO, 0: (plain & surd) | ZERO}
    return frozenset().union(*(cases[sign] for sign in excess))


def _of_quadratic(expr: sp.Expr) -> Signs:
    """Find the signs of a quadratic with no two real roots, from its leading coefficient."""
    for variable in sp.ordered(expr.free_symbols):
        polynomial = expr.as_poly(variable)
        if polynomial is not None and polynomial.degree() == 2 and _is_real(expr):
            a, b, c = polynomial.all_coeffs()
            lead = _evident(a)
            gap = times(*map(_evident, sp.Mul.make_args(sp.factor(4 * a * c - b**2))))
            if len(lead) == 1 and gap <= NONNEGATIVE:
                return lead | (gap & ZERO)
    return ANY


def _within_ranges(expr: sp.Expr) -> sp.Expr:
    """Replace each of a few bounded functions by an unknown that has the same range."""
    calls = expr.atoms(sp.erf, sp.erfc, sp.tanh, sp.atan, sp.sin, sp.cos)
    if len(calls) > 2 or expr.has(sp.Integral):
        return expr
    replacements = {}
    for call in (call for call in sp.ordered(calls) if _is_real(call.args[0])):
        if isinstance(call, sp.sin | sp.cos):
            w = sp.Dummy(real=True)
            replacements[call] = 2 * w / (1 + w**2)
        else:
            share = 2 / (1 + sp.Dummy(positive=True))
            size = sp.pi / 2 if isinstance(call, sp.atan) else 1
            replacements[call] = share if isinstance(call, sp.erfc) else size * (share - 1)
    return expr.xreplace(replacements)


def _bound_exponentials(expr: sp.Expr) -> sp.Expr:
    """Replace each exp(x) whose x has one sign by an unknown on the right side of 1."""
    bases: dict[sp.Expr, sp.Expr] = {}
    replacements = {}
    for exponential in expr.atoms(sp.exp):
        multiple, unit = exponential.exp.as_coeff_Mul()
        possible = signs(unit)
        if multiple.is_Integer and abs(multiple) < 9 and not {-1, 1} <= possible:
            size = signed_symbol(frozenset(map(abs, possible)))
            base = bases.setdefault(unit, 1 + size if 1 in possible else 1 / (1 + size))
            replacements[exponential] = base**multiple
    return expr.xreplace(replacements)
