"""The two sides of an undecided claim compared by simulation, at a few ordinary points."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import sympy as sp

from itoforge.codegen.compiling import compile_model
from itoforge.codegen.python.names import field_names
from itoforge.files.errors import InputError
from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Logic, Node, Relation
from itoforge.notation.trees import label
from itoforge.sde.typical import typical_values
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME
from itoforge.verification.second_check import shown
from itoforge.verification.second_check.arithmetic import Exhausted
from itoforge.verification.second_check.formulas import Point
from itoforge.verification.second_check.sampling import Sampler
from itoforge.verification.second_check.statement import written_out
from itoforge.verification.second_check.trial import Trial
from itoforge.verification.simulated.samples import BATCHES, Sampling, Unreliable, numerical
from itoforge.verification.verdict import Simulation, Verdict

# Values for a claim's own symbols, t first. They lie on the grid of the paths, as times must.
_OWN = ("1 2 0.5 1.5", "1 0.5 2 0.25", "0.5 1 1.5 2", "2 1.5 1 0.5", "1 -0.5 2")
_FINER = 4  # the second run has this many times the steps of the first
# With 32 batches, chance exceeds 7 standard errors less than once in ten million runs.
_AGREES, _DISAGREES = 4, 7
# If the weak order is p, the bias is 1/(4^p − 1) of the change; 3 covers any p above 0.21.
_BIAS = 3


def with_simulation(section: Section, claim: Claim, verdict: Verdict) -> Verdict:
    """Add the simulation that disagrees most, or else one that agrees, if any is reliable."""
    found: list[Simulation | None] = []
    with suppress(Exhausted, InputError, NotDerivable), warnings.catch_warnings(action="ignore"):
        for point, symbols in _points(section, claim):
            with suppress(Unreliable, ValueError, TypeError, ArithmeticError):
                found += _compared(section, claim, point, symbols)
    clear = [each for each in found if each]
    if against := [each for each in clear if not each.agrees]:
        worst = max(against, key=lambda each: abs(each.estimate - each.claimed) / each.stderr)
        return replace(verdict, simulation=worst)
    return replace(verdict, simulation=clear[0]) if clear and all(found) else verdict


def _points(section: Section, claim: Claim) -> Iterator[tuple[Point, list[sp.Symbol]]]:
    """Yield typical values, small and large, mended to meet the claim's conditions."""
    sampler, model = Sampler(Trial(section, claim, (), 20_000)), section.model
    used = {label(node) for node in written_out(section, claim.statement, *claim.given)}
    if {label(n) for n in written_out(section, *claim.given)} & {*section.vocabulary.states}:
        return  # `given` does not condition an expectation
    own = sorted(
        {*sampler.symbols} - {*model.parameters} - sampler.integers,
        key=lambda x: (x != TIME, x.name),
    )
    for large in (False, True):
        drawn, typical = sampler.drawn(0), {}
        with suppress(InputError):
            typical = typical_values(model, large=large)
        for order in _OWN:
            chosen = dict(zip(own, cycle(sp.Rational(x) for x in order.split())))
            point = sampler.mended(Point({**drawn.values, **chosen, **typical}, drawn.functions))
            if point and (order == _OWN[-1] or all((8 * point.values[x]).is_Integer for x in own)):
                yield point, [x for x in sampler.symbols if x in model.parameters or x.name in used]
                break


def _links(statement: Node) -> Iterator[tuple[Node, str, Node]]:
    if isinstance(statement, Logic) and statement.connective == "and":
        for part in statement.operands:
            yield from _links(part)
    elif isinstance(statement, Relation) and not {"~", "!="} & {*statement.operators}:
        for relation, (a, b) in zip(statement.operators, pairwise(statement.operands), strict=True):
            yield a, relation, b
    else:
        raise Unreliable


def _compared(
    section: Section, claim: Claim, point: Point, symbols: list[sp.Symbol]
) -> list[Simulation | None]:
    """Return a simulation for each random link, or None where it neither agrees nor disagrees."""
    links = list(_links(claim.statement))
    sides = [side for left, _, right in links for side in (left, right)]
    instance = _instance(section, point)
    coarse, fine = (
        np.array(Sampling(section, instance, point, k).estimates(*sides)) for k in (1, _FINER)
    )
    if not np.all(np.isfinite([coarse, fine])):
        raise Unreliable
    found: list[Simulation | None] = []
    for index, (_, relation, _) in enumerate(links):
        left, right = fine[2 * index : 2 * index + 2]
        gap, stderr = _with_error(left - right)
        size = max(abs(left[0]), abs(right[0]))
        if not stderr > 1e-9 * size:
            continue
        rough, rough_stderr = _with_error(coarse[2 * index] - coarse[2 * index + 1])
        change = abs(gap - rough)
        excess = abs(gap) if relation == "=" else gap if "<" in relation else -gap
        # The change is itself an estimate, and may be small by chance.
        disagrees = excess > _DISAGREES * stderr + _BIAS * (change + rough_stderr) + 1e-3 * size
        agrees = excess <= _AGREES * stderr + change and change < _DISAGREES * stderr + 0.02 * size
        estimate, claimed = (left, right) if np.ptp(left) else (right, left)
        result = Simulation(
            shown(point, symbols), float(claimed[0]), float(estimate[0]), stderr, bool(agrees)
        )
        found.append(result if agrees or disagrees else None)
    return found


def _with_error(estimates: Any) -> tuple[float, float]:
    """Return the estimate from all paths, and its standard error from the batches."""
    return float(estimates[0]), float(estimates[1:].std(ddof=1) / np.sqrt(BATCHES))


def _instance(section: Section, point: Point) -> Any:
    def of_time(body: sp.Expr, t: Any) -> Any:
        return numerical(body, {TIME: np.asarray(t, float)}, point) + np.zeros(np.shape(t))

    model, fields = section.model, field_names(section.model)
    keywords: dict[str, Any] = {fields[x.name]: float(point.values[x]) for x in model.parameters}
    for f in model.functions:
        keywords[fields[str(f)]] = partial(of_time, point.functions[f].expr)
    return compile_model(model).Model(**keywords)
