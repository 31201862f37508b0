"""The formulas of derived quantities, such as E[r(t)]: all that is taken from the engine."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import sympy as sp

from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Membership, Node
from itoforge.notation.translate import Scope
from itoforge.notation.trees import label
from itoforge.symbolic.symbols import symbol
from itoforge.verification.language.context import Context, opening
from itoforge.verification.language.reading import Reader
from itoforge.verification.language.statements import WORDS, condition
from itoforge.verification.second_check.arithmetic import NoValue

Holds = Callable[[sp.Basic], bool]  # whether a condition holds at the point in question
_MOST_BRANCHES = 12


def declared(claim: Claim, kind: str) -> frozenset[str]:
    """Return the names that `given` declares to be integer, or complex."""
    members = (node for node in claim.given if isinstance(node, Membership))
    return frozenset(label(node.operands[0]) for node in members if node.kind == kind)


class Quantities:
    """Each quantity is derived for a case, and numbers decide which case a point is in.

    The prover's `cases` are tried first, because their derivations are cached. A point in none of
    them, as on a branch that the prover lost, starts from the model with no condition.
    """

    def __init__(self, section: Section, claim: Claim, cases: Iterable[Context] = ()) -> None:
        domain = section.model.domain
        domain = replace(
            domain,
            conditions=tuple(c for c in domain.conditions if not isinstance(c, sp.Eq)),
            integers=domain.integers | set(map(symbol, declared(claim, "integer"))),
        )
        self._section, self._complex = section, declared(claim, "complex")
        self._cases, self._general = list(cases), opening(replace(section.model, domain=domain))
        self._read: dict[object, sp.Basic | tuple[sp.Basic, ...]] = {}
        self._branches: dict[tuple[int, sp.Basic], list[Context]] = {}
        self.products: dict[int, bool] = {}  # by a node's id, whether it needs Itô's table

    def formula(
        self, node: Node, scope: Scope, holds: Holds, is_statement: bool = False
    ) -> sp.Basic:
        """Return the formula that is valid at a point. Raises NoValue if there is none."""
        context = next(_containing(self._cases, holds), self._general)
        for _ in range(_MOST_BRANCHES):
            key = (node, *scope.items(), id(context))
            if key not in self._read:
                self._read[key] = self._derived(node, scope, context, is_statement)
            found = self._read[key]
            if not isinstance(found, tuple):
                return found
            branch = next((case for case in found if holds(case)), None)
            if branch is None:
                break
            if (id(context), branch) not in self._branches:
                self._branches[id(context), branch] = context.split(branch)
            narrower = next(_containing(self._branches[id(context), branch], holds), context)
            if narrower is context:
                break
            context = narrower
        raise NoValue

    def plain(self, node: Node) -> sp.Basic:
        """Return the formula of a node that needs no cases."""
        found = self._derived(node, {}, self._general, False)
        if isinstance(found, tuple):
            raise NoValue
        return found

    def _derived(
        self, node: Node, scope: Scope, context: Context, is_statement: bool
    ) -> sp.Basic | tuple[sp.Basic, ...]:
        """Return a formula, or the cases that must be told apart first: none if there is no way."""
        bound = (x for x in scope.values() if isinstance(x, sp.Dummy))
        reader = Reader(self._section, context, WORDS, self._complex).under(context, *bound)
        try:
            return condition(reader, node) if is_statement else reader.expression(node, scope)
        except Exception as refusal:  # The engine is asked here what the prover may never ask it.
            return tuple(getattr(refusal, "conditions", ()))


def _containing(contexts: Iterable[Context], holds: Holds) -> Iterator[Context]:
    for context in contexts:
        steps = (s for s in context.steps if isinstance(s, tuple | sp.Basic))
        if all(holds(sp.Eq(*s, evaluate=False) if isinstance(s, tuple) else s) for s in steps):
            yield context
