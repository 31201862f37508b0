"""The jumps of a polynomial process as tables, from which the runtime finds any moment."""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from itoforge.sde.jumps import Jump
from itoforge.sde.size_laws import LogNormal
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import Polynomial, polynomial
from itoforge.symbolic.printing import text


def jump_table(
    jump: Jump,
) -> tuple[Polynomial, list[Polynomial], list[tuple[str, list[Polynomial]]]]:
    """Return the intensity, the changes and the sizes, as the runtime's `with_jumps` takes them."""
    variables, count = [*jump.variables, *(size for size, _ in jump.sizes)], len(jump.variables)
    names = []
    for size, law in jump.sizes:
        powers = {e for e in sp.Tuple(*jump.coefficients).atoms(sp.exp) if e.has(size)}
        name = "exp Normal" if isinstance(law, LogNormal) else type(law).__name__
        if powers:
            plain = sp.Dummy()
            in_plain = jump.mapped(lambda e, x=size, y=plain: e.subs(sp.exp(x), y))  # type: ignore[misc]
            if name.startswith("exp") or sp.Tuple(*in_plain.coefficients).has(size):
                raise NotDerivable(f"the jumps are no polynomial in {size} or in exp({size})")
            jump, name = in_plain, f"exp {name}"
            variables[variables.index(size)] = plain
        if name.startswith("exp") and sp.Tuple(*law.arguments).has(*variables, *dict(jump.sizes)):
            raise NotDerivable(f"the moments of {size} are no polynomial in its arguments")
        names.append(name)

    def table(expr: sp.Expr) -> Polynomial:
        if (terms := polynomial(expr, variables)) is None:
            raise NotDerivable(f"{text(expr)} is no polynomial in the states and the sizes")
        return dict(sorted(terms.items()))

    rate, changes = table(jump.intensity), [*map(table, jump.changes)]
    laws = [[*map(table, law.arguments)] for _, law in jump.sizes]
    degrees = [1] * count  # of each state, and then of each size, in the states

    def degree(terms: Polynomial) -> int:
        return max((sum(n * d for n, d in zip(m, degrees, strict=False)) for m in terms), default=0)

    for arguments in laws:
        degrees.append(sum(map(degree, arguments)))
    if degree(rate) + max(map(degree, changes)) > 1:
        raise NotDerivable("the jumps raise the degree of a polynomial in the states")
    return rate, changes, list(zip(names, laws, strict=True))


def coefficients(table: Any) -> list[sp.Expr]:
    """List the coefficients in nested tables, in the order in which `laid_out` takes them."""
    if isinstance(table, dict):
        return list(table.values())
    return [] if isinstance(table, str) else [c for part in table for c in coefficients(part)]


def laid_out(table: dict[Any, Any] | Sequence[Any], texts: Iterator[str]) -> str:
    """Write nested tables as Python, with the next of `texts` for each coefficient."""
    if isinstance(table, dict):
        return "{" + ", ".join(f"{key}: {next(texts)}" for key in table) + "}"
    if isinstance(table, str):
        return f'"{table}"'
    inner = ", ".join(laid_out(part, texts) for part in table)
    return f"({inner})" if isinstance(table, tuple) else f"[{inner}]"
