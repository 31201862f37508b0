"""From the `intensity`, `jump` and `risk dN` statements of a model to its jump terms."""

from collections.abc import Mapping, Sequence
from dataclasses import fields

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.equations import Coefficients, sides, subjects
from itoforge.notation.syntax import Call, Differential, Name, Node, Relation
from itoforge.notation.translate import Translator
from itoforge.notation.unparse import unparse
from itoforge.sde.jumps import Jump
from itoforge.sde.size_laws import KNOWN_LAWS, LAWS
from itoforge.sde.sizes import Size, sizes_in
from itoforge.symbolic.symbols import symbol


def read_sizes(lines: Sequence[Node], translator: Translator) -> tuple[Size, ...]:
    """Read each `jump J ~ LAW`."""
    sizes: list[Size] = []
    for line in lines:
        is_draw = isinstance(line, Relation) and line.operators == ("~",)
        if not is_draw or not isinstance(name := line.children[0], Name):
            raise InputError("this declares no size", "write jump J ~ Normal(m, s^2)", line.place)
        law = line.children[1]
        if not isinstance(law, Call) or law.function not in LAWS:
            raise InputError(f"{unparse(law)} is no law of a size", KNOWN_LAWS, law.place)
        family = LAWS[law.function]
        if len(law.operands) != len(fields(family)):
            problem = f"{unparse(law)} has the wrong number of arguments"
            raise InputError(problem, f"write {family.signature()}", law.place)
        arguments = [translator.expression(argument) for argument in law.operands]
        for later in translator.vocabulary.sizes[len(sizes) :]:
            if sp.Tuple(*arguments).has(symbol(later)):
                problem = f"the law of {name.name} uses {later}, which is not declared above it"
                raise InputError(problem, "a law may use only the sizes before it", law.place)
        sizes.append(Size(symbol(name.name), family(*arguments)))
    return tuple(sizes)


def read_jumps(
    lines: Sequence[Node],
    dynamics: Coefficients,
    sizes: Sequence[Size],
    prices: Mapping[str, sp.Expr],
    translator: Translator,
) -> tuple[Jump, ...]:
    """Make one term of each `intensity dN = …`, with the changes that the equations give it."""
    states, jumps = tuple(map(symbol, translator.vocabulary.states)), []
    for line in lines:
        left, right = sides(line, "write intensity dN = lam")
        if not isinstance(left, Differential):
            problem = f"{unparse(left)} is not a counter's differential"
            raise InputError(problem, "write intensity dN = lam", left.place)
        [counter] = subjects(left)
        changes = dynamics.changes[counter]
        if all(change == 0 for change in changes):
            remedy = f"add a term such as J d{counter}, or remove this line"
            raise InputError(f"d{counter} moves no state", remedy, left.place)
        intensity, risk = without_sizes(right, translator), prices.get(counter, sp.S.One)
        jumps.append(Jump(states, counter, intensity, changes, sizes_in(changes, sizes), risk))
    return tuple(jumps)


def without_sizes(node: Node, translator: Translator) -> sp.Expr:
    """Read a formula that has a value between the jumps too."""
    value = translator.expression(node)
    for name in translator.vocabulary.sizes:
        if value.has(symbol(name)):
            problem = f"{unparse(node)} depends on the size {name}, which exists only at a jump"
            raise InputError(problem, "use its mean, or a parameter", node.place)
    return value


def refuse_unused(lines: Sequence[Node], sizes: Sequence[Size], jumps: Sequence[Jump]) -> None:
    used = {size for jump in jumps for size in jump.sizes}
    for line, size in zip(lines, sizes, strict=True):
        if size not in used:
            remedy = f"add a term such as {size.symbol} dN, with a line `intensity dN = …`"
            raise InputError(f"no jump has the size {size.symbol}", remedy, line.place)
