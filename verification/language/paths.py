"""Random quantities, each written as the value of some process at some time.

A state is a process, and so is a Brownian motion or a counter. So is every integral, once it is
taken from 0 and the factors that do not move are taken out: ∫ₜᵀ exp(−κ(T − u)) dW is
exp(−κT)·(P(T) − P(t)). The model grows by one state for each, and from then on Itô's lemma and the
moment equations apply. Noises are numbered with the Brownian motions first, and then the counters.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cmp_to_key

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.pathwise.ito import change_at_jump
from itoforge.sde.affine import log_change, proportional_states
from itoforge.sde.generator import applied, brownian_loadings
from itoforge.sde.model import Model
from itoforge.sde.structure import driving_states
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.algebra.identities import replaced
from itoforge.symbolic.algebra.normal_form import NormalForm
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.functions import KINKED
from itoforge.symbolic.symbols import TIME, function, symbol
from itoforge.verification.integrals import Formula
from itoforge.verification.language.context import HELD, Context

_RUNNING = sp.Dummy("s", real=True)


@dataclass(frozen=True)
class _Process:
    """A process from 0, with coefficients in the time `_RUNNING` and in processes at that time."""

    drift: sp.Expr
    loadings: tuple[sp.Expr, ...]  # on each Brownian motion, and then on each counter


@cache
def _path(process: sp.Symbol) -> sp.FunctionClass:
    return function(process.name)


def time_of(atom: sp.Expr) -> sp.Expr:
    """Return the time at which the value of a process is taken."""
    time: sp.Expr = atom.args[0]
    return time


def is_certain(model: Model) -> bool:
    """Say whether a model has neither noise nor jumps."""
    return not (any(model.diffusion) or model.further_terms)


class Paths:
    """The processes that one reading of a claim has met."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.noises = (*model.noises, *(jump.counter for jump in model.jumps))
        self._added: dict[_Process, sp.Symbol] = {}
        self.imaginary = 0  # how many fixed complex values the reading has met
        self._symbols = {_path(x): x for x in model.states}

    def at(self, process: sp.Symbol, time: sp.Expr) -> sp.Expr:
        return _path(process)(time)

    def process(self, atom: sp.Expr) -> sp.Symbol:
        return self._symbols[atom.func]

    def atoms(self, *expressions: sp.Basic) -> list[sp.Expr]:
        """Return the values of processes, such as r(s), that occur in the expressions."""
        values = sp.Tuple(*expressions).atoms(AppliedUndef)
        return list(sp.ordered(value for value in values if value.func in self._symbols))

    def is_random(self, expr: sp.Basic) -> bool:
        return expr.has(*self._model.states) or bool(self.atoms(expr) or self.sizes(expr))

    def sizes(self, expr: sp.Basic) -> list[sp.Symbol]:
        """Return the sizes of jumps that occur in `expr`."""
        return [x for x, _ in self._model.sizes if expr.has(x)]

    def has_complex_process(self, expr: sp.Basic) -> bool:
        """Whether `expr` holds a complex integral. A real sine is integrated as two of them."""
        used = {self.process(atom) for atom in self.atoms(expr)}
        parts = [sp.Tuple(p.drift, *p.loadings) for p, x in self._added.items() if x in used]
        return any(part.has(sp.I) or self.has_complex_process(part) for part in parts)

    def has_noise(self, expr: sp.Basic, noises: Sequence[int]) -> bool:
        """Whether `expr` holds one of these Brownian motions, or an integral of or by one."""
        used = {self.process(atom) for atom in self.atoms(expr)}
        return any(
            any(p.loadings[k] != 0 for k in noises)
            or self.has_noise(sp.Tuple(p.drift, *p.loadings), noises)
            for p, x in self._added.items()
            if x in used
        )

    def is_complex(self, expr: sp.Basic, since: int = 0) -> bool:
        """Whether `expr` may be complex, if `imaginary` was `since` before it was read."""
        return self.imaginary > since if self.has_complex_process(expr) else expr.has(sp.I)

    def explicit(self, expr: sp.Expr) -> sp.Expr:
        """Write each bare state x as x(t)."""
        return replaced(expr, {x: self.at(x, TIME) for x in self._model.states})

    def bare(self, expr: Formula) -> Formula:
        return expr.xreplace({self.at(x, TIME): x for x in self._model.states})

    def restricted(self, expr: sp.Expr, context: Context) -> sp.Expr:
        """Put the context's equalities into `expr`, and each process at time 0 at its start."""
        expr = context.restricted(expr)
        starts = dict(zip(self._model.states, self._model.starts, strict=True))
        settled = {}
        for atom in self.atoms(expr):
            time, start = sp.expand(time_of(atom)), starts.get(self.process(atom), sp.S.Zero)
            settled[atom] = start if time == 0 else atom.func(time)
        if all(old == new for old, new in settled.items()):
            return expr
        return context.restricted(expr.xreplace(settled))

    def are_states(self, expr: sp.Basic) -> bool:
        """Whether `expr` holds no process but the model's own."""
        return all(self.process(atom) in self._model.states for atom in self.atoms(expr))

    def times(self, atoms: Iterable[sp.Expr], context: Context) -> list[sp.Expr]:
        """Return the times of these values, from the earliest."""

        def order(first: sp.Expr, second: sp.Expr) -> int:
            return -1 if context.precedes(first, second) else 1

        return sorted(sp.ordered({*map(time_of, atoms)}), key=cmp_to_key(order))

    def depends(self, expr: sp.Basic, variable: sp.Symbol) -> bool:
        """Whether a process in `expr` depends on the variable, out of reach of substitution."""
        used = {self.process(atom) for atom in self.atoms(expr)}
        counters = range(len(self._model.noises), len(self.noises))
        if variable in self._model.parameters and (
            used & {*self._model.states} or self.has_noise(expr, counters)
        ):
            return True
        parts = [sp.Tuple(p.drift, *p.loadings) for p, x in self._added.items() if x in used]
        return any(part.has(variable) or self.depends(part, variable) for part in parts)

    def interval(self, atom: sp.Expr, context: Context) -> tuple[sp.Expr, sp.Expr]:
        """Return a closed interval in which the value of a process lies."""
        x, model = self.process(atom), context.model
        if x in model.states:
            return model.bounds[model.states.index(x)]
        process = next(p for p, name in self._added.items() if name == x)
        count = len(model.noises)
        steps = (process.drift, *process.loadings[count:])
        rises = not any(process.loadings[:count]) and all(
            context.domain.implies(step >= 0) for step in steps
        )
        return sp.S.Zero if rises else -sp.oo, sp.oo

    def driver(self, noise: int) -> sp.Symbol:
        return self._integrating(sp.S.One, noise)

    def integral(
        self, f: sp.Expr, s: sp.Symbol, ends: Sequence[sp.Expr], noise: int | None, at: Context
    ) -> sp.Expr:
        """Return ∫ f ds between `ends`, or ∫ f dW or ∫ f dN for the noise of that index."""
        if self.depends(f, s):
            raise Undecided("an inner integral does not separate from the outer variable")
        terms = []
        for weight, varying in list(NormalForm(at.domain).parts(f, [s, *self.sizes(f)])):
            if any(atom.args != (s,) for atom in self.atoms(varying)):
                raise Undecided("an integrand mixes the values of a process at different times")
            process = self._integrating(varying.xreplace({s: _RUNNING}), noise)
            terms.append(weight * (self.at(process, ends[1]) - self.at(process, ends[0])))
        return sp.Add(*terms)

    def in_logarithms(self, expr: sp.Expr, origin: sp.Expr, context: Context) -> sp.Expr:
        """Write each geometric state S(u) in `expr` as S(origin)·exp(L(u) − L(origin))."""
        model, rewritten = context.model, {}
        for atom in self.atoms(expr):
            if (x := self.process(atom)) not in proportional_states(model):
                continue
            with suppress(NotDerivable):  # a jump may change the sign
                i = model.states.index(x)
                steps = [log_change(model, j, i) if j.changes[i] else 0 for j in model.jumps]
                drift = model.drift[i] / x - model.brownian_covariance[i, i] / x**2 / 2
                rates = (sp.expand(e) for e in (drift, *model.diffusion.row(i) / x))
                parts = sp.Tuple(*rates, *steps)
                then = {y: self.at(y, _RUNNING) for y in model.states}
                first, *others = parts.xreplace({TIME: _RUNNING, HELD: TIME, **then})
                log = self._adding(_Process(first, tuple(others)))
                growth = self.at(log, time_of(atom)) - self.at(log, origin)
                rewritten[atom] = self.at(x, origin) * sp.exp(growth)
        return self.restricted(expr.xreplace(rewritten), context)

    def model(self, atoms: Iterable[sp.Expr], context: Context) -> Model:
        """Build one model of the processes of these values and all that drive them."""
        model, count = context.model, len(self._model.noises)
        for process, x in self._added.items():
            parts = sp.Tuple(*map(context.restricted, (process.drift, *process.loadings)))
            plain = {atom: self.process(atom) for atom in self.atoms(parts)}
            drift, *row = parts.xreplace({**plain, TIME: HELD, _RUNNING: TIME})
            changes = dict(zip(self.noises[count:], row[count:], strict=True))
            model = model.extended(x, drift, row[:count], changes)
        kept = [model.states.index(x) for x in driving_states(model, {*map(self.process, atoms)})]
        model = replace(model.keeping(kept), rate=None)
        for jump in model.jumps:
            for size in self.sizes(sp.Tuple(*jump.changes)):
                if size not in dict(jump.sizes):
                    raise Undecided(f"{size} is no size of the jumps of {jump.counter}")
        return model

    def differential(
        self, expr: sp.Expr, time: sp.Symbol, context: Context, bare: bool = False
    ) -> list[sp.Expr]:
        """Return the coefficients of dt, each dW and each dN in d(expr), as `time` runs."""
        for size in self.sizes(expr):
            raise Undecided(f"{size} is the size of a jump, and has no differential")
        atoms = self.atoms(expr)
        moving = [atom for atom in atoms if atom.args == (time,)]
        if any(atom.has(time) for atom in atoms if atom not in moving) or self.depends(expr, time):
            raise Undecided(f"Itô's lemma does not apply, as {time} is not just the present time")
        if any(self.atoms(kink) for kink in expr.atoms(*KINKED)):
            raise Undecided("Itô's lemma does not apply to abs, min or max of a state")
        model = self.model(moving, context)
        held = {atom: sp.Dummy(real=True) for atom in atoms if atom not in moving}
        f = expr.xreplace({TIME: HELD, time: TIME, **held, **{a: self.process(a) for a in moving}})
        parts = [f.diff(TIME), *[sp.S.Zero] * len(self.noises)]
        if moving:
            model.require_known_terms()
            changes = {jump.counter: change_at_jump(model, jump, f) for jump in model.jumps}
            parts = [parts[0] + applied(model.terms[:2], f), *brownian_loadings(model, f)]
            parts += [changes.get(jump.counter, sp.S.Zero) for jump in self._model.jumps]
        back: dict[sp.Expr, sp.Expr] = {dummy: atom for atom, dummy in held.items()}
        back.update({TIME: time, HELD: TIME, **{x: self.at(x, time) for x in model.states}})
        if bare:
            back = {old: new for old, new in back.items() if old not in self._model.states}
        back = {old: new for old, new in back.items() if old != new}
        return [replaced(part, back) for part in parts]

    def _integrating(self, integrand: sp.Expr, noise: int | None) -> sp.Symbol:
        row = (integrand if k == noise else sp.S.Zero for k in range(len(self.noises)))
        return self._adding(_Process(integrand if noise is None else sp.S.Zero, tuple(row)))

    def _adding(self, process: _Process) -> sp.Symbol:
        if process not in self._added:
            name = f"integral {len(self._added) + 1}"  # which no name of the user's can be
            if process.drift == 0 and [b for b in process.loadings if b != 0] == [1]:
                name = self.noises[process.loadings.index(1)]
            self._added[process] = symbol(name)
            self._symbols[_path(symbol(name))] = symbol(name)
        return self._added[process]
