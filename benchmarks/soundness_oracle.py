"""The soundness benchmark's oracle: conditions on numbers, evaluated in mpmath alone.

It has no opinion where a value is complex, divides by zero, or is too near 0 or 1 for its digits.
"""

import ast
import operator
import random
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise

import mpmath as mp

DIGITS, CONFIRMING_DIGITS = 40, 400
Point = Mapping[str, str]  # each value is a formula, so that it can be read to any precision

_WHOLE = ["0", "0", "1", "1", "-1", "2", "-2", "3", "4", "-5", "10", "13"]
_REAL = [*_WHOLE, "1/2", "-1/2", "1/4", "7/10", "-13/10", "17/10", "1/20", "-1/30", "23/10", "pi"]
_UNKNOWN = "g"  # an unknown function, which is g_level + g_slope*t at a point


class NoOpinion(ArithmeticError):
    """The oracle cannot give this value."""


def _bounded(function, largest):
    def call(x):
        if abs(x) > largest:
            raise NoOpinion
        return function(x)

    return call


def _snapped(value, scale=1):
    """Return 0 for a value that is only rounding error beside `scale`."""
    is_noise = mp.isfinite(value) and abs(value) < mp.ldexp(scale, -mp.mp.prec * 7 // 10)
    return mp.mpf(0) if is_noise else value


def _add(a, b):
    return _snapped(a + b, abs(a))


def _power(base, exponent):
    if abs(exponent) > 60 or (base == 0 and exponent <= 0):
        raise NoOpinion
    return base**exponent


def _logarithm(x):
    if x <= 0:
        raise NoOpinion
    return _snapped(mp.log(x))


_FUNCTIONS = {
    **{name: getattr(mp, name) for name in ("sqrt", "sign", "atan", "asinh", "asin", "acos")},
    **{name: _bounded(getattr(mp, name), 120) for name in ("exp", "sinh", "cosh", "tanh")},
    **{name: _bounded(getattr(mp, name), 12) for name in ("erf", "erfc")},
    "sin": _bounded(lambda x: _snapped(mp.sin(x)), 1e4),
    "cos": _bounded(lambda x: _snapped(mp.cos(x)), 1e4),
    "tan": _bounded(lambda x: _snapped(mp.sin(x)) / _snapped(mp.cos(x)), 1e4),
    "gamma_function": _bounded(mp.gamma, 60),
    "besseli": lambda order, x: _bounded(lambda y: mp.besseli(order, y), 60)(x),
    "log": _logarithm,
    "abs": abs,
    "min": min,
    "max": max,
}
_ARITHMETIC = {
    ast.Add: _add,
    ast.Sub: lambda a, b: _add(a, -b),
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
}
_SIGNS = {ast.Eq: (0,), ast.NotEq: (-1, 1), ast.Lt: (-1,), ast.LtE: (-1, 0)}
_SIGNS |= {ast.Gt: (1,), ast.GtE: (0, 1)}


@cache
def _tree(formula: str) -> ast.expr:
    return ast.parse(formula.replace("^", "**").replace(" = ", " == "), mode="eval").body


@cache
def names(formula: str) -> frozenset[str]:
    """Return the variables of a formula. A process such as X(t) is the variable X."""
    found = {node.id for node in ast.walk(_tree(formula)) if isinstance(node, ast.Name)}
    if _UNKNOWN in found:
        found |= {"g_level", "g_slope"}
    return frozenset(found - {*_FUNCTIONS, "pi", "oo", "diff", "integral", _UNKNOWN})


def _value(node: ast.expr, at: Mapping):
    match node:
        case ast.Constant(value=value):
            return value if isinstance(value, bool) else mp.mpf(str(value))
        case ast.Name(id=name):
            return mp.inf if name == "oo" else +mp.pi if name == "pi" else at[name]
        case ast.UnaryOp(op=ast.USub(), operand=inner):
            return -_value(inner, at)
        case ast.UnaryOp(op=ast.Not(), operand=inner):
            return not _value(inner, at)
        case ast.BoolOp(op=connective, values=parts):
            return (all if isinstance(connective, ast.And) else any)(_value(p, at) for p in parts)
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            return _value(body if _value(test, at) else otherwise, at)
        case ast.Compare(left=first, ops=relations, comparators=others):
            sides = pairwise(_value(side, at) for side in (first, *others))
            signs = (0 if a == b else mp.sign(_add(a, -b)) for a, b in sides)
            return all(sign in _SIGNS[type(r)] for sign, r in zip(signs, relations, strict=True))
        case ast.BinOp(left=left, op=operation, right=right):
            return _real(_ARITHMETIC[type(operation)](_value(left, at), _value(right, at)))
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return _real(_call(name, arguments, at))
    raise SyntaxError(ast.unparse(node))


def _call(name: str, arguments: Sequence[ast.expr], at: Mapping):
    def along(x):
        return _value(arguments[0], {**at, arguments[1].id: x})

    if name == "diff":
        order = arguments[2].value if arguments[2:] else 1
        return _snapped(mp.diff(along, at[arguments[1].id], order))
    if name == "integral":
        # Simpson's rule is exact here: only powers of the unknown function up to 3 are integrated.
        a, b = (_value(end, at) for end in arguments[2:])
        return _add(along(a) + along(b), 4 * along((a + b) / 2)) * (b - a) / 6
    if name == _UNKNOWN:
        return _add(at["g_level"], at["g_slope"] * _value(arguments[0], at))
    return at[name] if name in at else _FUNCTIONS[name](*(_value(a, at) for a in arguments))


def _real(value):
    if isinstance(value, mp.mpc) or mp.isnan(value):
        raise NoOpinion
    return value


def holds(condition: str, point: Point, digits: int = DIGITS) -> bool | None:
    """Say whether a condition holds at a point, or return None for no opinion."""
    with mp.workdps(digits):
        try:
            at = {name: _value(_tree(point[name]), {}) for name in names(condition)}
            return bool(_value(_tree(condition), at))
        except (ArithmeticError, ValueError):
            return None


@cache
def _values(name: str, conditions: tuple[str, ...], is_whole: bool) -> list[str]:
    pool = _WHOLE if is_whole else _REAL
    return [value for value in pool if all(holds(c, {name: value}) for c in conditions)]


def points(formula: str, conditions: Sequence[str], tries: int, fixed: Point) -> Iterator[Point]:
    """Yield seeded points that meet the conditions and extend `fixed`. Many lie on an edge."""
    whole = {c.split()[0] for c in conditions if c.endswith(" integer")}
    others = [c for c in conditions if not c.endswith(" integer")]
    pools = {
        name: _values(name, tuple(c for c in others if names(c) == {name}), name in whole)
        for name in sorted(names(formula).union(*map(names, others)) - fixed.keys())
    }
    ties = [found.groups() for c in others if (found := re.fullmatch(r"(\w+) = (\w+)", c))]
    joint = [c for c in others if len(names(c)) > 1 or names(c) <= fixed.keys()]
    draw, seen = random.Random(formula), []
    for _ in range(tries if all(pools.values()) else 0):
        point = {**{name: draw.choice(pool) for name, pool in pools.items()}, **fixed}
        for name, other in ties:
            if name in pools and point.get(other) in pools[name]:
                point[name] = point[other]
        if point not in seen and all(holds(c, point) for c in joint):
            yield point
        seen.append(point)
