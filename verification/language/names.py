"""The names in a claim: which are known, which are times, and which are slips of the pen."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise

from itoforge.derivations.affine.shapes import SHAPES
from itoforge.files.errors import InputError
from itoforge.notation.claim_words import OPERATORS, SIGNATURES
from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Call, Logic, Membership, Name, Node, Relation
from itoforge.notation.translate import CONSTANTS
from itoforge.notation.trees import NOW, WITH_VARIABLE, label
from itoforge.notation.unparse import unparse
from itoforge.notation.vocabulary import BUILT_INS, nearest
from itoforge.symbolic.functions import RESERVED

PREDICATES = ("reaches", "absorbed", "recurrent", "explodes")
TIME_NAMES = ("t", "T", "s", "tau")
_TIME_SLOTS = {
    **dict.fromkeys(("bond", "zero_rate", "forward_rate", "bond_A", "bond_B"), slice(0, 2)),
    **dict.fromkeys(("pdf", "cdf"), slice(0, 2)),
    **dict.fromkeys(("integral", "ito_integral"), slice(2, 4)),
    **dict.fromkeys(("E", "Var"), slice(1, 2)),
    "Cov": slice(2, 3),
}


def shape_in(node: Node, section: Section) -> str | None:
    """Return the shape that a statement such as `shape = humped` names, or None."""
    if not isinstance(node, Relation) or node.operators not in (("=",), ("!=",)):
        return None
    left, right = node.operands
    if left != Name("shape") or "shape" in section.vocabulary.names:
        return None
    if not isinstance(right, Name) or right.name not in SHAPES:
        problem = f"{unparse(right)} is no shape of a yield curve"
        raise InputError(problem, f"choose from {', '.join(SHAPES)}", right.place)
    return right.name


def is_word(name: str, section: Section) -> bool:
    """Whether a call of this name is one of the claim language, and not of the model's own."""
    vocabulary = section.vocabulary
    return name in SIGNATURES and name not in vocabulary.functions and name not in vocabulary.states


def is_operator(call: Call, section: Section) -> bool:
    """Whether this is E[…], Var[…] or Cov[…], even if the model has a function of that name."""
    if call.function not in OPERATORS or is_word(call.function, section):
        return call.function in OPERATORS
    processes = (*section.vocabulary.states, *section.vocabulary.noises)
    processes += (*section.vocabulary.counters, *section.vocabulary.sizes)
    return any(label(node) in processes for operand in call.operands for node in operand.walk())


def check_names(section: Section, claim: Claim) -> tuple[str, ...]:
    """Raise InputError for a name that means nothing. Returns the undeclared times."""
    survey = _Survey(section, [], {}, set())
    _require_statement(claim.statement, section)
    survey.visit(claim.statement, frozenset())
    stated = {node.name for node in survey.used}
    for condition in claim.given:
        if not isinstance(condition, Membership):
            _require_statement(condition, section)
        survey.visit(condition, frozenset())
    model = section.model
    own = {"t", *section.vocabulary.names, *section.vocabulary.states, *model.noises, *CONSTANTS}
    own |= {*map(str, model.parameters), *([section.rate_name] if section.rate_name else [])}
    own |= {*section.vocabulary.counters, *section.vocabulary.sizes}
    own |= {definition.name for definition in section.definitions}
    given = {name for part in claim.given for name in _names(part)}
    assumed = {*map(str, model.domain.symbols)}
    known = own | given | assumed | survey.arguments.keys()
    known |= _on_both_sides(claim.statement)
    for node in survey.used:
        # A name that only `given` holds declares nothing, so one that is nearly right is a slip.
        is_idle = node.name in given - stated - own - assumed
        problem = f"the model has no name {node.name}"
        if is_idle and (close := get_close_matches(node.name, sorted(own), 1, 0.85)):
            raise InputError(problem, f"did you mean {close[0]}?", node.place)
        if node.name not in known and node.name not in RESERVED and model.states:
            guess = nearest(node.name, {*known, *BUILT_INS, *SIGNATURES} - {"t", "e"})
            declare = f"declare it, as in `given {node.name} > 0`"
            remedy = f"did you mean {guess}? If not, {declare}" if guess else declare
            raise InputError(problem, remedy, node.place)
    return tuple(n for n, is_time in survey.arguments.items() if is_time and n not in own | given)


def _on_both_sides(statement: Node) -> set[str]:
    """Find names both in an expectation and on another side, like the u of E[exp(u*X)] = f(u)."""
    found: set[str] = set()
    for relation in (node for node in statement.walk() if isinstance(node, Relation)):
        pairs = list(pairwise(relation.operands))
        for side, other in (*pairs, *(pair[::-1] for pair in pairs)):
            averages = (n for n in side.walk() if isinstance(n, Call) and n.function in OPERATORS)
            found |= {name for average in averages for name in _names(average)} & _names(other)
    return found


def _names(tree: Node) -> set[str]:
    return {node.name for node in tree.walk() if isinstance(node, Name)}


def _require_statement(node: Node, section: Section) -> None:
    if isinstance(node, Logic):
        for part in node.operands:
            _require_statement(part, section)
    elif not isinstance(node, Relation) and getattr(node, "function", "") not in PREDICATES:
        remedy = "write an equation, an inequality or a law, such as E[r(t)] = …"
        raise InputError(f"{unparse(node)} states nothing", remedy, node.place)


@dataclass(frozen=True)
class _Survey:
    section: Section
    used: list[Name]
    arguments: dict[str, bool]  # names that their place declares, and whether each is a time
    expanded: set[tuple[str, frozenset[str]]]

    def visit(self, node: Node, bound: frozenset[str]) -> None:
        if shape_in(node, self.section):
            return
        if isinstance(node, Name) and node.name not in bound:
            self.used.append(node)
            self._expand(node.name, bound)
        elif isinstance(node, Call):
            self._call(node, bound)
        else:
            for child in node.children:
                self.visit(child, bound)

    def _expand(self, name: str, bound: frozenset[str]) -> None:
        for definition in self.section.definitions:
            inside = frozenset(definition.arguments) or bound
            if definition.name == name and definition.body and (name, inside) not in self.expanded:
                self.expanded.add((name, inside))
                self.visit(definition.body, inside)

    def _call(self, node: Call, bound: frozenset[str]) -> None:
        operands, name = node.operands, node.function
        if is_word(name, self.section) or is_operator(node, self.section):
            _check_count(node)
            times = operands[_TIME_SLOTS.get(name, slice(0))]
            self._declare(times, bound, name not in ("pdf", "cdf"))
            if name in WITH_VARIABLE:
                variable = _variable(node)
                if name in ("diff", "limit"):
                    self._declare(operands[1:2], bound, True)
                self.visit(operands[0], bound | {variable})
                operands = operands[2:]
        elif not self.section.vocabulary.is_built_in(name):
            formals = next((d.arguments for d in self.section.definitions if d.name == name), ())
            is_own = not formals  # a process, or a function of time in the SDE
            for formal, operand in zip(formals or "t" * len(operands), operands, strict=False):
                declared = [operand]
                if not (is_own or isinstance(operand, Name) or formal in TIME_NAMES):
                    declared = [n for n in operand.walk() if getattr(n, "name", "") in TIME_NAMES]
                self._declare(declared, bound, True, formal in TIME_NAMES)
            self._expand(name, bound)
        for operand in operands:
            self.visit(operand, bound)

    def _declare(
        self, operands: Sequence[Node], bound: frozenset[str], by_name: bool, is_time: bool = False
    ) -> None:
        """Record the names in the place of a time as known, and whether each is a time."""
        for operand in operands:
            if isinstance(operand, Call) and is_word(operand.function, self.section):
                continue  # a law, whose parameters are no times
            for node in operand.walk():
                if isinstance(node, Name) and node.name not in bound:
                    timely = (is_time and node is operand) or (by_name and node.name in TIME_NAMES)
                    self.arguments[node.name] = self.arguments.get(node.name, False) or timely


def _check_count(node: Call) -> None:
    formals = SIGNATURES[node.function].split(", ")
    needed = [formal for formal in formals if not formal.endswith("?")]
    if not len(needed) <= len(node.operands) <= len(formals):
        forms = dict.fromkeys(", ".join(names).replace("?", "") for names in (needed, formals))
        brackets = "[]" if node.function in OPERATORS else "()"
        remedy = " or ".join(f"{node.function}{brackets[0]}{form}{brackets[1]}" for form in forms)
        count = f"{len(node.operands)} argument{'s' * (len(node.operands) != 1)}"
        raise InputError(f"{node.function} does not take {count}", f"write {remedy}", node.place)


def _variable(node: Call) -> str:
    variable = node.operands[1]
    if isinstance(variable, Call) and variable.operands == (NOW,):
        return variable.function
    if not isinstance(variable, Name):
        problem = f"the second argument of {node.function} names its variable"
        remedy = f"write {node.function}({SIGNATURES[node.function].replace('?', '')})"
        raise InputError(problem, remedy, variable.place)
    return variable.name
