"""A claim read in each of the cases into which its domain falls."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.files.errors import InputError
from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Membership, Node
from itoforge.notation.trees import label
from itoforge.notation.unparse import unparse
from itoforge.sde.wellposed import with_implied_domain
from itoforge.symbolic.algebra.cases import NeedsCases, Undecided
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.signs import NONPOSITIVE
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, symbol
from itoforge.verification.language.context import Context, for_all_times, opening
from itoforge.verification.language.names import check_names
from itoforge.verification.language.reading import Reader, Result
from itoforge.verification.language.statements import WORDS, Link, condition, links

MOST_CASES = 200


def over_cases(
    section: Section, claim: Claim, work: Callable[[list[Link]], Result]
) -> Iterator[tuple[Context, Result | NotDerivable]]:
    """Apply `work` to the claim's links in each case of its domain, the generic cases first.

    Whenever reading or `work` asks for cases, the claim is read afresh in each. An equality such as
    kappa = 0 therefore changes the model before anything is derived from it.
    """
    times = check_names(section, claim)
    declared = [node for node in claim.given if isinstance(node, Membership)]
    given = [node for node in claim.given if not isinstance(node, Membership)]
    whole = {symbol(unparse(node.operands[0])) for node in declared if node.kind == "integer"}
    complex_names = _complex_names(section, declared)
    # An assumed equality changes the model, just as a given one does.
    assumed = section.model.domain
    equalities = [c for c in assumed.conditions if isinstance(c, sp.Eq)]
    others = tuple(c for c in assumed.conditions if c not in equalities)
    model = replace(section.model, domain=Domain(others, assumed.integers | whole))
    context = opening(with_implied_domain(model) if whole & {*model.parameters} else model)
    first = context.split(sp.And(*equalities, *(symbol(name) >= 0 for name in times)))
    # Each with the number of `given` conditions applied so far, and the branches taken.
    pending: list[tuple[Context, int, tuple[sp.Basic, ...]]] = [(c, 0, ()) for c in first[::-1]]
    for _ in range(MOST_CASES):
        if not pending:
            return
        context, applied, taken = pending.pop()
        reader = Reader(section, context, WORDS, complex_names)
        reader.notes.case = taken
        try:
            if applied < len(given):
                narrowed = _narrowed(reader, given[applied])
                pending += [(case, applied + 1, taken) for case in narrowed[::-1]]
            else:
                yield context, work(links(reader, claim.statement))
        except NeedsCases as need:
            is_branch = len(need.conditions) > 1
            cases = [
                (case, applied, (*taken, each) if is_branch else taken)
                for each in need.conditions
                for case in context.split(each)
            ]
            if not (is_branch or taken) and _is_tight(need.conditions[0], context):
                edge = text(sp.Eq(*need.conditions[0].args, evaluate=False))
                yield context, Undecided(f"it has a meaning only where {edge}")
            elif any(case == context for case, _, _ in cases):
                yield context, Undecided("its cases cannot be told apart")
            else:
                pending += cases[::-1]
        except InputError as error:
            # The generic case has been read, so a zero divisor here is a pole of this case alone.
            if not (taken and "divides by zero" in str(error)):
                raise
            if not any(label(node) == "cdf" for node in claim.statement.walk()):
                yield context, Undecided("a formula divides by zero")
        except NotDerivable as refusal:
            yield context, refusal
    if pending:
        yield pending[-1][0], Undecided(f"it falls into more than {MOST_CASES} cases")


def _is_tight(presupposed: sp.Basic, context: Context) -> bool:
    """Say whether a condition could hold only as an equality, as -t >= 0 does."""
    if not isinstance(presupposed, sp.Ge | sp.Le):
        return False
    return context.domain.signs(presupposed.gts - presupposed.lts) == NONPOSITIVE


def _complex_names(section: Section, declared: list[Membership]) -> frozenset[str]:
    names = {unparse(node.operands[0]): node for node in declared if node.kind == "complex"}
    for name, node in names.items():
        if symbol(name) in (TIME, *section.model.parameters, *section.model.states):
            raise InputError(f"{name} is real in the model", "choose another name", node.place)
    return frozenset(names)


def _narrowed(reader: Reader, node: Node) -> list[Context]:
    context, given = reader.context, condition(reader, node)
    if isinstance(given, sp.Eq):
        for value, body in (given.args, given.args[::-1]):
            is_unknown = isinstance(value, AppliedUndef) and value.args == (TIME,)
            if is_unknown and not body.has(value.func):
                return [context.defining(value.func, body)]
    is_universal = not given.has(*context.base.states)
    return context.split(sp.And(*for_all_times(given)) if is_universal else given)
