"""What a formula may lack: a name, a part that it has elsewhere, or a part of its own error."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, islice, permutations

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.statements import Section
from itoforge.notation.syntax import Call, Differential, Name, Node, Product, Sum
from itoforge.notation.trees import factors_of, multiplied, number, size
from itoforge.notation.vocabulary import BUILT_INS
from itoforge.symbolic.algebra.cases import NeedsCases
from itoforge.symbolic.algebra.inequalities import factors
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import shorter
from itoforge.verification.diagnosis.sites import Site, definition_of
from itoforge.verification.diagnosis.variants import as_tree, is_small
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.language.statements import Link

Part = tuple[Node, int]  # with its size
_MOST_PARTS = 60
_LARGEST_PART = 24  # nodes


def missing_parts(link: Link, names: Sequence[str], found: Sequence[Site]) -> list[Part]:
    """List the parts that an edit may insert: the errors first, then the rest by size."""
    section = link.reader.section
    errors = [tree for expr in _errors(link) if (tree := as_tree(section, expr))]
    trees: list[Node] = [number(1), *map(Name, names)]
    trees += [site.node for site in found if not site.bound or site.owner is None]
    trees += [run for tree in trees for run in _runs(tree)]
    trees += [node for tree in errors for node in tree.walk()]
    ordered = dict.fromkeys([*errors, *sorted(trees, key=size)])
    small = (tree for tree in ordered if tree != number(0) and size(tree) <= _LARGEST_PART)
    plain = ((tree, size(tree)) for tree in small if not quantities(section, tree))
    return list(islice(plain, _MOST_PARTS))


def replacements(link: Link, found: Sequence[Site]) -> Iterator[tuple[Site, Node]]:
    """Yield, for each function or bracket that is a factor of a side, what would make it true.

    The other factors must be right: they account for some name of the true value.
    """
    reader = link.reader
    with suppress(NotDerivable, NeedsCases, ArithmeticError, InputError):
        each = next(link.obligations(), None)
        if not isinstance(each, ValueRelation) or not is_small(each.true - each.claimed):
            return
        for site in found:
            is_factor = isinstance(site.parent, Product) and len(site.path) == 2 and not site.owner
            if is_factor and isinstance(site.node, Call | Sum):
                value = reader.restricted(reader.expression(site.node))
                needed = sp.powsimp(sp.expand(each.true / (each.claimed / value)))
                if needed.free_symbols < each.true.free_symbols:
                    tree = as_tree(reader.section, _in_either_order(needed, reader.notes.case))
                    yield from [(site, tree)] if tree and size(tree) <= _LARGEST_PART else ()


def _in_either_order(expr: sp.Expr, case: Sequence[sp.Basic]) -> sp.Expr:
    """Extend a formula for the case s <= t to one that is symmetric in s and t."""
    for order in case:
        if isinstance(order, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            gap = order.gts - order.lts
            for early, late in permutations(gap.free_symbols, 2):
                if gap == late - early:
                    middle, half = (early + late) / 2, sp.Abs(gap) / 2
                    expr = expr.xreplace({early: middle - half, late: middle + half})
    return expr.xreplace({e: sp.exp(sp.factor(e.args[0])) for e in expr.atoms(sp.exp)})


def quantities(section: Section, tree: Node) -> int:
    """Count the derived quantities in a tree. An edit must neither add nor drop one."""
    plain = (*BUILT_INS, *section.vocabulary.functions)
    count = 0
    for node in tree.walk():
        if (known := definition_of(section, node)) and known.body:
            count += quantities(section, known.body)
        elif isinstance(node, Call):
            count += node.function not in plain and node.operands != (number(0),)
        else:
            count += isinstance(node, Differential)
    return count


def _errors(link: Link) -> Iterator[sp.Expr]:
    """Yield the ratio and the difference of the true and the claimed value."""
    with suppress(NotDerivable, NeedsCases, ArithmeticError):
        for each in islice(link.obligations(), 3):
            if isinstance(each, ValueRelation) and is_small(gap := each.true - each.claimed):
                for error in (each.true / each.claimed, gap) if each.claimed != 0 else (gap,):
                    product = sp.Mul(*(f**n for f, n in factors(error, each.context.domain)))
                    opened = sp.powsimp(sp.expand(product))
                    best = shorter(shorter(sp.powsimp(product), opened), sp.factor_terms(opened))
                    if best.free_symbols:
                        yield -best if best.could_extract_minus_sign() and not best.is_Add else best


def _runs(tree: Node) -> Iterator[Node]:
    """Yield the shorter products that are written inside a product."""
    listed = factors_of(tree)
    for begin, end in combinations(range(len(listed) + 1), 2):
        if 1 < end - begin < len(listed) and listed[begin][0] == "*":
            yield multiplied(listed[begin:end])
