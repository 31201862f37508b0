"""A Piecewise whose branches carry their reasons, for the comments of generated code."""

from functools import cache
from typing import Any, ClassVar

import sympy as sp


class _Explained(sp.Piecewise):
    """The reasons belong to a subclass, since SymPy keeps only the class when it substitutes."""

    reasons: ClassVar[tuple[str, ...]] = ()

    def __new__(cls, *pairs: Any, **options: Any) -> Any:
        plain = sp.Piecewise(*pairs, **options)
        if type(plain) is not sp.Piecewise or len(pairs) > len(cls.reasons):
            return plain
        # SymPy drops and merges branches, so each one that is left is known by its value.
        given = zip(pairs, cls.reasons[-len(pairs) :], strict=True)
        live = [(value, why) for (value, condition), why in given if condition != sp.false]
        kept = (next((why for v, why in live if v == value), "") for value, _ in plain.args)
        return with_reasons(plain, *kept)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return with_reasons, (sp.Basic.__new__(sp.Piecewise, *self.args), *self.reasons)


@cache
def _explained_by(reasons: tuple[str, ...]) -> Any:
    # Printers and the order of terms go by the name of the class.
    return type("Piecewise", (_Explained,), {"reasons": reasons})


def explained(*branches: tuple[Any, Any, str]) -> sp.Expr:
    """Return the Piecewise of these branches, each a value, a condition and a reason."""
    kind = _explained_by(tuple(reason for _, _, reason in branches))
    choice: sp.Expr = kind(*(branch[:2] for branch in branches))
    return choice


def with_reasons(choice: sp.Basic, *reasons: str) -> sp.Expr:
    """Return a Piecewise just as it stands, with a reason for each branch."""
    found: sp.Expr = sp.Basic.__new__(_explained_by(reasons), *choice.args)
    return found


def reasons_of(choice: sp.Basic) -> tuple[str, ...]:
    """Return each branch's reason, or "". A Piecewise may have lost its first branches."""
    count = len(choice.args)
    return choice.reasons[-count:] if isinstance(choice, _Explained) else ("",) * count
