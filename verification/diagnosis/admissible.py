"""What keeps a true formula from being a repair: it is degenerate, or it says something else."""

from collections import Counter
from collections.abc import Sequence

import sympy as sp

from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Call, Name, Node, Number, Power, Product, Relation, Sum
from itoforge.notation.trees import INVERSE, OPPOSITE, factors_of, label, number, terms_of
from itoforge.notation.vocabulary import BUILT_INS
from itoforge.verification.diagnosis.parts import quantities
from itoforge.verification.diagnosis.sites import Site, sites
from itoforge.verification.language.cases import over_cases

_ZERO, _ONE, _INFINITY = number(0), number(1), Name("oo")


def degeneracies(section: Section, tree: Node) -> int:
    """Count the forms that nobody would print, such as 1/oo, t - t, x/x, exp(0) and X(-t)."""
    processes = (n for n in tree.walk() if section.vocabulary.is_process(label(n)))
    times = (terms_of(time) for process in processes for time in process.children)
    backward = sum(all(sign == "-" for sign, _ in terms) for terms in times)
    return backward + sum(map(_is_degenerate, tree.walk()))


def _is_degenerate(node: Node) -> bool:
    parts = node.children
    if isinstance(node, Sum):
        terms = [(sign, Counter(factors_of(term))) for sign, term in terms_of(node)]
        cancels = any((OPPOSITE[sign], term) in terms for sign, term in terms)
        return cancels or _ZERO in parts or (len(parts) > 1 and _INFINITY in parts)
    if isinstance(node, Product):
        factors = factors_of(node)
        cancels = any((INVERSE[operator], factor) in factors for operator, factor in factors)
        has_idle_one = _ONE in parts[1:] or (parts[0] == _ONE and node.operators[1] == "*")
        return cancels or has_idle_one or _ZERO in parts or _INFINITY in parts
    if isinstance(node, Power):
        return any(part in (_ZERO, _ONE, _INFINITY) for part in parts)
    if isinstance(node, Call) and node.function in ("integral", "ito_integral"):
        return parts[2:3] == parts[3:4] or parts[0] == _ZERO
    if isinstance(node, Call) and node.function in BUILT_INS:
        is_constant = parts == (_ONE,) and node.function in ("log", "ln", "sqrt", "abs")
        is_repeated = node.function in ("min", "max") and len(set(parts)) < len(parts)
        return is_constant or is_repeated or parts in ((_ZERO,), (_INFINITY,))
    return False


def outside_subject(
    section: Section, statement: Node, side: int, found: Sequence[Site]
) -> list[Site]:
    """Drop the sites at which an edit would change what the claim is about, which is this side.

    Two things on that side are the author's formulas, and may be edited: an abbreviation that holds
    no process, and the coefficients of an equation such as `diff(B(T), T) + k*B(T) = 1`.
    """
    if len(statement.children) != 2:
        return list(found)
    subject, other = statement.children[side], statement.children[1 - side]
    is_equation = len(terms_of(subject)) > 1 and (
        isinstance(other, Number) or any(label(node) == "diff" for node in subject.walk())
    )
    owners = {site.owner for site in _sites_in(section, subject) if site.owner}
    fixed = {d.name for d in owners if d.body and _is_about_model(section, d.body)}

    def is_free(site: Site) -> bool:
        if site.owner:
            return site.owner.name not in fixed
        return site.side != side or (is_equation and not in_quantity(section, statement, site))

    return list(filter(is_free, found))


def in_quantity(section: Section, statement: Node, site: Site) -> bool:
    """Say whether a site of the statement is inside something like E[…], X(…) or d(…)."""
    node = statement
    for step in site.path:
        is_arithmetic = (
            isinstance(node, Relation | Sum | Product | Power) or label(node) in BUILT_INS
        )
        if not is_arithmetic and quantities(section, node):
            return True
        node = node.children[step]
    return False


def _sites_in(section: Section, tree: Node) -> list[Site]:
    return sites(section, Relation((tree,), ()))


def _is_about_model(section: Section, tree: Node) -> bool:
    names = (label(site.node) for site in _sites_in(section, tree))
    return bool(quantities(section, tree)) or any(map(section.vocabulary.is_process, names))


def narrows(printed: tuple[Section, Claim], edited: tuple[Section, Claim]) -> bool:
    """Say whether an edit adds to what a claim presupposes, as X(-t) in the place of X(t) does."""
    before, after = (
        [context.domain for context, is_read in over_cases(*claim, bool) if is_read is True]
        for claim in (printed, edited)
    )
    if not after:
        return True
    presupposed: set[sp.Basic] = set.intersection(*({*domain.conditions} for domain in after))
    return not all(c in d.conditions or d.implies(c) for c in presupposed for d in before)
