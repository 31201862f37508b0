"""What jumps add to the generator of a polynomial process, up to an order known at run time.

By Taylor's theorem a compensated jump γ at the rate λ adds λ·E[γᵏ]/k!·∂ᵏ for each |k| ≥ 2. A
polynomial is a table {powers: coefficient}, in the states and then in the sizes.
"""

import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from itoforge.runtime.arithmetic.arrays import Arithmetic, Value
from itoforge.runtime.moments import Powers, Terms

Polynomial: TypeAlias = Mapping[Powers, Value]
# The name of a law and its arguments. With "exp " before the name, the variable is exp(size).
Size: TypeAlias = tuple[str, Sequence[Polynomial]]
Jump: TypeAlias = tuple[Polynomial, Sequence[Polynomial], Sequence[Size]]

_HIGHEST_ORDER = 100


def with_jumps(fn: Arithmetic, n: Value, terms: Terms, jumps: Sequence[Jump]) -> Terms:
    """Add each jump, given as its intensity, its change in each state and its sizes, to `terms`."""
    fn.require(n <= _HIGHEST_ORDER, f"n <= {_HIGHEST_ORDER}", n=n)
    found = dict(terms)
    for intensity, changes, sizes in jumps:
        states = len(changes)
        one: Polynomial = {(0,) * (states + len(sizes)): 1.0}
        moments = [_moments(fn, size, one) for size in sizes]
        known: list[list[Polynomial]] = [[] for _ in sizes]
        for derivative, product in _products(changes, int(n), one):
            if sum(derivative) < 2:
                continue
            for k in reversed(range(len(sizes))):
                product = _averaged(product, states + k, known[k], moments[k])
            for powers, coefficient in _times(intensity, product).items():
                key = derivative, powers[:states]
                found[key] = found.get(key, 0.0) + coefficient
    return found


def _products(
    changes: Sequence[Polynomial], order: int, product: Polynomial
) -> Iterator[tuple[Powers, Polynomial]]:
    """Yield each k with |k| ≤ order, and product·γᵏ/k!."""
    if not changes:
        yield (), product
        return
    for k in range(order + 1 if changes[0] else 1):
        yield from (((k, *rest), p) for rest, p in _products(changes[1:], order - k, product))
        product = _times(product, _scaled(changes[0], 1 / (k + 1)))


def _averaged(
    p: Polynomial, index: int, known: list[Polynomial], moments: Iterator[Polynomial]
) -> Polynomial:
    """Replace each power of one size by its moment."""
    parts = []
    for powers, coefficient in p.items():
        while len(known) <= powers[index]:
            known.append(next(moments))
        rest = (*powers[:index], 0, *powers[index + 1 :])
        parts.append(_times({rest: coefficient}, known[powers[index]]))
    return _plus(*parts)


def _moments(fn: Arithmetic, size: Size, one: Polynomial) -> Iterator[Polynomial]:
    """Yield the moments of order 0, 1, 2, …, each a polynomial in what the arguments use."""
    law, arguments = size
    before, now, up, down = _plus(), one, one, one
    for k in range(_HIGHEST_ORDER**2):
        yield now
        if law.startswith("exp "):
            values = [sum(argument.values()) for argument in arguments]
            now = _scaled(one, _generating(fn, law.removeprefix("exp "), values, k + 1))
        elif law == "Normal":
            mean, variance = arguments
            before, now = now, _plus(_times(mean, now), _times(_scaled(variance, k), before))
        elif law == "Gamma":
            shape, scale = arguments
            now = _times(now, _times(_plus(shape, _scaled(one, k)), scale))
        elif law == "Exponential":
            now = _times(now, _scaled(arguments[0], k + 1))
        else:
            chance, mean_up, mean_down = arguments
            up, down = _times(up, _scaled(mean_up, k + 1)), _times(down, _scaled(mean_down, -k - 1))
            now = _plus(_times(chance, up), _times(_plus(one, _scaled(chance, -1)), down))


def _generating(fn: Arithmetic, law: str, arguments: Sequence[Value], z: int) -> Value:
    """E[exp(z·J)] for z > 0."""
    if law == "Normal":
        return fn.exp(z * arguments[0] + z * z * arguments[1] / 2)
    scale = arguments[0 if law == "Exponential" else 1]
    fn.require(z * scale < 1, f"the jumps have a finite moment of order {z}")
    if law == "DoubleExponential":
        chance, _, mean_down = arguments
        return chance / (1 - z * scale) + (1 - chance) / (1 + z * mean_down)
    return fn.exp(-(arguments[0] if law == "Gamma" else 1) * fn.log1p(-z * scale))


def _scaled(p: Polynomial, factor: Value) -> Polynomial:
    return {powers: factor * coefficient for powers, coefficient in p.items()}


def _plus(*parts: Polynomial) -> Polynomial:
    total: dict[Powers, Value] = {}
    for part in parts:
        for powers, coefficient in part.items():
            total[powers] = total.get(powers, 0.0) + coefficient
    return total


def _times(p: Polynomial, q: Polynomial) -> Polynomial:
    return _plus(
        *({tuple(map(operator.add, m, n)): a * b for n, b in q.items()} for m, a in p.items())
    )
