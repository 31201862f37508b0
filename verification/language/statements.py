"""A statement as links, each with the obligations that make it true."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import sympy as sp

from itoforge.derivations.affine.shapes import SHAPES, has_shape
from itoforge.derivations.boundaries import classification
from itoforge.files.errors import InputError
from itoforge.notation.syntax import Call, Logic, Name, Node, Relation
from itoforge.notation.translate import Scope
from itoforge.notation.unparse import unparse
from itoforge.sde.jumps import Jump
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.algebra.normal_form import vanishes
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import DT, TIME
from itoforge.verification.language import averages, calculus, distributions, prices
from itoforge.verification.language.context import HELD, Context
from itoforge.verification.language.differentials import coefficients, has_differentials
from itoforge.verification.language.future import Future
from itoforge.verification.language.jumps import compensated, happens, in_support, refuse_sizes
from itoforge.verification.language.names import PREDICATES, shape_in
from itoforge.verification.language.obligations import (
    Assertion,
    Obligation,
    OnSupport,
    ValueRelation,
)
from itoforge.verification.language.paths import Paths
from itoforge.verification.language.pathwise import on_paths, without_chance
from itoforge.verification.language.reading import Reader, Word

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def _part(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    value = reader.expression(node.operands[0], scope)
    return sp.re(value) if node.function == "real_part" else sp.im(value)


def _misplaced(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    problem = f"{unparse(node)} is a statement, where a value is expected"
    raise InputError(problem, "let it stand alone, or after `not`", node.place)


WORDS: dict[str, Word] = {
    **dict.fromkeys(("E", "Var", "Cov"), averages.average),
    **dict.fromkeys(("bond", "zero_rate", "forward_rate", "bond_A", "bond_B"), prices.price),
    **dict.fromkeys(distributions.LAWS, distributions.stated_law),
    **dict.fromkeys(("pdf", "cdf"), distributions.density),
    **dict.fromkeys(("real_part", "imaginary_part"), _part),
    **dict.fromkeys(PREDICATES, _misplaced),
    "risk_neutral": prices.risk_neutral,
    "integral": calculus.integral,
    "ito_integral": calculus.ito_integral,
    "limit": calculus.limiting,
    "diff": calculus.derivative,
    "substitute": calculus.substitution,
    "d": calculus.ito_differential,
    "drift": calculus.drift,
    "diffusion": calculus.diffusion,
}


@dataclass(frozen=True)
class Side:
    """One side as it was read. `value` is the refusal if it could not be derived."""

    node: Node
    value: sp.Expr | NotDerivable
    is_derived: bool
    is_pointwise: bool

    def derived(self) -> sp.Expr:
        """Return the value, or raise the refusal."""
        if isinstance(self.value, NotDerivable):
            raise self.value
        return self.value


@dataclass(frozen=True)
class Link:
    """One relation of a chain, or a statement about boundaries or shapes, which has no `sides`."""

    node: Node
    sides: tuple[Side, ...]
    reader: Reader

    @property
    def subject(self) -> Side | None:
        """The side that names something to be derived: the left one, if both do."""
        return next((side for side in self.sides if side.is_derived), None)

    def obligations(self) -> Iterator[Obligation]:
        """Yield the obligations in the order to try. Raises Undecided last if they are weak."""
        for each in self._as_read():
            if self.reader.notes.has_pricing_noise:
                each = _if_refuted(each, partial(self._with_real_noise, each))
            yield each

    def _with_real_noise(self, refuted: Obligation) -> Iterator[Obligation]:
        """Yield what lets a refutation stand only if the claim fails in the other reading too."""
        reader = self.reader.under(self.reader.context)
        reader.notes = replace(reader.notes, keeps_real_noise=True)
        for link in links(reader, self.node):
            for each in link._as_read():
                yield _if_refuted(each, lambda: iter([refuted]))
        raise Undecided(
            "it fails if a noise inside risk_neutral is the Brownian motion of the pricing "
            "measure, but not if it is the real-world one"
        )

    def _as_read(self) -> Iterator[Obligation]:
        reader = self.reader
        if not self.sides:
            shapes = SHAPES if shape_in(self.node, reader.section) else ()
            others = [Relation((Name("shape"), Name(shape)), ("=",)) for shape in shapes]
            own, *rivals = ((condition(reader, x), unparse(x)) for x in (self.node, *others))
            yield on_paths(Assertion(*own, reader.context, tuple(rivals)), reader.paths)
            return
        assert isinstance(self.node, Relation)
        [relation], (left, right) = self.node.operators, (side.derived() for side in self.sides)
        if relation == "~":
            for each in distributions.law_comparisons(reader, left, right, self.sides[1].node):
                yield from without_chance(each, reader.paths, True)
            return
        if sp.Tuple(left, right).has(distributions.Stated):
            raise InputError("a law is no value", "write X ~ Normal(m, v)", self.node.place)
        if reader.notes.is_certain and _divides_by_zero(sp.Tuple(left, right), reader):
            return  # a formula for a law with some spread says nothing where that is zero
        if self.subject is self.sides[1]:
            left, right, relation = right, left, _MIRRORED.get(relation, relation)
        is_pointwise = any(side.is_pointwise for side in self.sides)
        whole = ValueRelation(left, relation, right, reader.context)
        for each, jump in _by_differential(whole, reader.paths):
            if jump:
                yield from _at_jump(each, jump, reader.paths, is_pointwise)
            else:
                refuse_sizes(each.sides, reader.paths)
                yield from without_chance(each, reader.paths, is_pointwise)


def links(reader: Reader, statement: Node) -> list[Link]:
    """Split a statement into links. All sides are read first, so presuppositions apply to each."""
    if isinstance(statement, Logic) and statement.connective == "and":
        return [link for part in statement.operands for link in links(reader, part)]
    is_shape = shape_in(statement, reader.section)
    if not isinstance(statement, Relation) or is_shape or "!=" in statement.operators:
        return [Link(statement, (), reader)]
    sides = pairwise([_side(reader, node) for node in statement.operands])
    return [
        Link(Relation((a.node, b.node), (relation,), place=a.node.place), (a, b), reader)
        for relation, (a, b) in zip(statement.operators, sides, strict=True)
    ]


def condition(reader: Reader, node: Node) -> sp.Basic:
    """Read a statement as a condition on the parameters, and on states as coordinates."""
    context = reader.context
    if isinstance(node, Logic):
        connective = {"and": sp.And, "or": sp.Or, "not": sp.Not}[node.connective]
        return connective(*(condition(reader, part) for part in node.operands))
    if shape := shape_in(node, reader.section):
        found = has_shape(context.pricing.as_diffusion(), shape)
        context.require(tuple(c.xreplace({HELD: TIME}) for c in found.conditions), "the shape")
        holds = found.expr.xreplace({HELD: TIME})
        return holds if getattr(node, "operators", ()) == ("=",) else sp.Not(holds)
    if isinstance(node, Call):
        atom = reader.paths.at(reader.state(node.operands[0], node), TIME)
        future = Future(reader.paths, context, [atom], sp.S.Zero)
        levels = [reader.fixed(level, {}) for level in node.operands[1:]]
        test = getattr(classification, node.function)
        return future.value(test(future.model.as_diffusion(), *levels, future.index(atom)), {})
    if isinstance(node, Relation) and "~" in node.operators:
        raise Undecided("a law can be claimed, but not denied or assumed")
    stated = reader.paths.bare(reader.condition(node))
    refuse_sizes(stated, reader.paths)
    if reader.paths.atoms(stated) or has_differentials(stated, context.base):
        raise Undecided(f"{unparse(node)} is a condition on a random path")
    return stated


def _if_refuted(obligation: Obligation, instead: OnSupport) -> Obligation:
    """Return the obligation, with others to take its place once a witness to it counts."""
    if (narrower := obligation.on_support) is None:
        return replace(obligation, on_support=instead)
    return replace(obligation, on_support=lambda: (_if_refuted(o, instead) for o in narrower()))


def _divides_by_zero(expr: sp.Basic, reader: Reader) -> bool:
    below = (p.base for p in expr.atoms(sp.Pow) if p.exp.is_negative)
    zeros = (vanishes(reader.restricted(base), reader.context.domain) for base in below)
    return expr.has(sp.zoo, sp.nan) or any(zeros)


def _side(reader: Reader, node: Node) -> Side:
    notes = reader.notes
    notes.quantities, notes.is_pointwise = 0, False
    try:
        value = reader.expression(node)
    except NotDerivable as refusal:
        return Side(node, refusal, True, False)
    return Side(node, value, notes.quantities > 0, notes.is_pointwise)


def _are_tied(context: Context) -> bool:
    """Whether some noise is a combination of the others throughout the domain."""
    volume = context.model.correlation.det()
    return vanishes(volume, context.domain) or context.domain.implies(volume <= 0)


def _at_jump(
    claim: ValueRelation, jump: Jump, paths: Paths, is_pointwise: bool
) -> Iterator[Obligation]:
    """Compare the coefficients of a counter. A witness counts only where such a jump can come."""
    refuse_sizes(claim.sides.xreplace({x: sp.Dummy() for x, _ in jump.sizes}), paths)
    context = in_support(jump, claim.sides, claim.context)
    for case in context.split(happens(jump, claim.sides)):
        yield from without_chance(replace(claim, context=case), paths, is_pointwise)
    for each in without_chance(replace(claim, context=context), paths, is_pointwise):
        yield _if_refuted(each, _no_such_jump)


def _no_such_jump() -> Iterator[Obligation]:
    raise Undecided("it fails at a jump, but no such jump is shown to happen")


def _by_differential(
    claim: ValueRelation, paths: Paths
) -> Iterator[tuple[ValueRelation, Jump | None]]:
    """Yield the relation itself, or one for each differential, with the jump if that is a dN."""
    context, model = claim.context, claim.context.base
    if not has_differentials(claim.sides, model):
        yield claim, None
        return
    true, claimed = coefficients(claim.true, model), coefficients(claim.claimed, model)
    jumps: dict[sp.Expr, Jump] = {jump.differential: jump for jump in model.jumps}
    for parts in (true, claimed) if jumps else ():
        parts[DT] = paths.bare(compensated(parts, paths, context))
    units = [unit for unit in true if true[unit] != 0 or claimed[unit] != 0]
    if claim.relation != "=" and units != [DT]:
        raise Undecided("only multiples of dt can be ordered")
    noises = [unit for unit in units if unit not in (1, DT, *jumps)]
    if len(noises) > 1 and _are_tied(context):
        # Some noises are the same, so only the variance of the difference has a meaning.
        gap = sp.Add(*((true[unit] - claimed[unit]) * unit for unit in noises))
        variance = coefficients(gap**2, model)[DT]
        quantity = "the variance rate of the difference"
        yield ValueRelation(variance, "=", sp.S.Zero, context, quantity), None
        units = [unit for unit in units if unit not in noises]
    for unit in sorted(units, key=lambda unit: unit == 1):
        quantity = "the part with no differential" if unit == 1 else f"the {unit} coefficient"
        yield (
            ValueRelation(true[unit], claim.relation, claimed[unit], context, quantity),
            jumps.get(unit),
        )
