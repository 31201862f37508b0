"""Spoil each proved equation of the textbook, and count the spoiled ones that still pass.

Each equation gets edits of four kinds: a sign, a factor, an exponent and a symbol. An edit may
leave the value as it was, so each mutant is also compared with its original by plain arithmetic on
the syntax tree. That takes derived quantities from the engine, but none of the judge's methods.

    python benchmarks/mutation.py [--quick] [--each N]
"""

import argparse
import random
import sys
from collections import Counter
from dataclasses import dataclass, replace

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.files.errors import InputError
from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import (
    Call,
    Differential,
    Logic,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
)
from itoforge.notation.trees import replaced
from itoforge.notation.vocabulary import BUILT_INS
from itoforge.symbolic.algebra.cases import NeedsCases
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.verification import textbook
from itoforge.verification.diagnosis.edits import edits
from itoforge.verification.diagnosis.sites import sites
from itoforge.verification.driver import judge_each
from itoforge.verification.judge import reading
from itoforge.verification.language.cases import over_cases

KINDS = {
    "a wrong sign": "sign",
    "a missing factor": "factor",
    "a stray factor": "factor",
    "a wrong number": "factor",
    "a wrong exponent": "exponent",
    "a wrong symbol": "symbol",
}
PRINTED = ("integral", "ito_integral", "substitute", *BUILT_INS)  # calls whose insides are edited
GAUSS = [
    (sp.Rational(x), sp.Rational(w))
    for x, w in (("0.1127", "5/18"), ("0.5", "4/9"), ("0.8873", "5/18"))
]


@dataclass(frozen=True)
class Mutant:
    section: Section
    original: Claim
    claim: Claim
    kind: str
    sides: tuple[Node, Node]  # the edited side, before and after


def mutants(section, claim, each, rng):
    """Up to `each` edits of every kind, in the printed parts of the claim's equations."""
    statement = claim.statement
    is_list = isinstance(statement, Logic) and statement.connective == "and"
    names = [*map(str, section.model.parameters), *section.vocabulary.states, "t"]
    found = {}
    for number, part in enumerate(statement.operands if is_list else [statement]):
        if (
            not isinstance(part, Relation)
            or set(part.operators) != {"="}
            or Name("shape") in part.operands
        ):
            continue
        for site in sites(section, part):
            if site.owner is None and is_printed(part, site.path):
                for edit in edits(site, names):
                    if edit.kind in KINDS:
                        found.setdefault(KINDS[edit.kind], []).append((number, part, site, edit))
    for kind, choices in sorted(found.items()):
        for number, part, site, edit in rng.sample(choices, min(each, len(choices))):
            edited = replaced(part, site.path, edit.node)
            whole = replaced(statement, (number,), edited) if is_list else edited
            sides = part.operands[site.side], edited.operands[site.side]
            yield Mutant(section, claim, replace(claim, statement=whole), kind, sides)


def is_printed(node, path):
    """Whether a place lies outside every quantity that the engine derives."""
    for step in path:
        if isinstance(node, Differential) or (
            isinstance(node, Call) and node.function not in PRINTED
        ):
            return False
        node = node.children[step]
    return True


class Arithmetic:
    """The value of a formula at one point, along one smooth path for each process.

    Only the derived quantities, such as E[r(t)], come from the engine.
    """

    def __init__(self, reader, point):
        self.reader, self.point, self.model = reader, point, reader.section.model

    def value(self, node, scope):
        parts = (self.value(child, scope) for child in node.children)
        known = self.reader.definitions.get(getattr(node, "name", getattr(node, "function", "")))
        match node:
            case Number():
                return mp.mpf(node.value.numerator) / node.value.denominator
            case Name() if node.name in scope:
                return mp.mpf(scope[node.name])
            case Name() if known and known.body and not known.arguments:
                return self.value(known.body, scope)
            case Sum():
                return mp.fsum(
                    -v if s == "-" else v for s, v in zip(node.signs, parts, strict=True)
                )
            case Product():
                return mp.fprod(
                    1 / v if o == "/" else v for o, v in zip(node.operators, parts, strict=True)
                )
            case Power():
                return mp.power(*parts)
            case Call() if node.function in BUILT_INS:
                return {"abs": abs, "min": min, "max": max}.get(
                    node.function, getattr(mp, node.function, None)
                )(*parts)
            case Call(function="integral" | "ito_integral"):
                return self.integral(node, scope)
        return self.derived(node, scope)

    def integral(self, node, scope):
        """By a short rule: it only has to treat the original and the mutant alike."""
        lower, upper = (sp.Rational(str(self.value(end, scope))) for end in node.operands[2:4])
        total = 0
        for x, weight in GAUSS:
            s = lower + (upper - lower) * x
            noise = 2 + mp.sin(s) if node.function == "ito_integral" else 1
            value = self.value(node.operands[0], {**scope, node.operands[1].name: s})
            total += mp.mpf(weight * (upper - lower)) * noise * value
        return total

    def derived(self, node, scope):
        def choose(need):
            true = [case for case in need.conditions if self.number(case)]
            if not true:
                raise ArithmeticError("the formula has no meaning at this point")
            return true[0]

        formula = self.reader.locally(lambda reader: reader.expression(node, scope), choose)
        return self.number(formula)

    def number(self, formula):
        paths = self.reader.paths
        formula = self.reader.restricted(paths.explicit(self.reader.restricted(formula)))
        values = {x: self.point.get(x, seeded(x.name)) for x in formula.free_symbols}
        for unknown in {value.func for value in formula.atoms(AppliedUndef)}:
            level = seeded(unknown.__name__)
            formula = formula.replace(
                unknown, lambda *at, level=level: level + sp.exp(-level * sp.Mul(*at))
            )
        return evaluate(formula.doit(integrals=False), values, 30)


def seeded(name):
    return sp.Rational(random.Random(name).randint(20, 90), 100)


def differs(mutant):
    """Whether the edit changes the value of its side. None if that cannot be worked out."""
    cases = over_cases(mutant.section, mutant.original, lambda links: links[0].reader)
    readers = [reader for _, reader in cases if not isinstance(reader, NotDerivable)]
    found = None
    for reader in readers:
        symbols = {*mutant.section.model.parameters} - reader.context.values.keys()
        for point in reader.context.domain.sample(symbols, 3, seed=7):
            try:
                with mp.workdps(30):
                    before, after = (Arithmetic(reader, point).value(x, {}) for x in mutant.sides)
            except (ArithmeticError, TypeError, InputError, NotDerivable, NeedsCases):
                continue
            if not (before == after or mp.almosteq(before, after, 1e-15, 1e-25)):
                return True
            found = False
    return found


def run(pairs, each, seed=0):
    """Each mutant of those claims that are proved, with its verdict and whether it differs."""
    verdicts = judge_each(pairs, diagnose=False)
    proved = [pair for pair, v in zip(pairs, verdicts, strict=True) if v.verdict == "proved"]
    rng = random.Random(seed)
    spoiled = [mutant for pair in proved for mutant in mutants(*pair, each, rng)]
    answers = judge_each([(m.section, m.claim) for m in spoiled], diagnose=False, time_limit=20)
    return [
        (mutant, getattr(answer, "verdict", "refused"), differs(mutant))
        for mutant, answer in zip(spoiled, answers, strict=True)
    ]


def faults(results):
    """Mutants that pass though their value is not shown to be the same, or fail though it is."""
    return [
        f"{mutant.claim.id} {verdict}: {reading(mutant.claim)}"
        for mutant, verdict, changed in results
        if (verdict in ("proved", "agrees") and changed is not False)
        or (verdict == "refuted" and changed is False)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="every twelfth claim only")
    parser.add_argument("--each", type=int, default=1, help="edits of each kind in an equation")
    options = parser.parse_args()
    pairs = [(s, c) for s in textbook.sections() for c in s.claims if not c.is_erratum]
    results = run(pairs[:: 12 if options.quick else 1], options.each)
    equations = len({mutant.original.id for mutant, _, _ in results})
    print(f"{len(results)} mutants of {equations} proved equations")
    columns = ("refuted", "undecided", "refused", "proved", "agrees")
    print(f"{'value':<12}{'mutants':>10}" + "".join(f"{column:>11}" for column in columns))
    for label, wanted in (("differs", True), ("the same", False), ("not known", None)):
        counts = Counter(verdict for _, verdict, changed in results if changed is wanted)
        print(f"{label:<12}{counts.total():>10}" + "".join(f"{counts[c]:>11}" for c in columns))
    wrong = faults(results)
    print(*wrong, f"wrong verdicts: {len(wrong)} (target: 0)", sep="\n")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
