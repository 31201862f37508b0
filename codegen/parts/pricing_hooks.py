"""The private methods through which the runtime's pricers see a model."""

from collections.abc import Mapping, Sequence

import sympy as sp

from itoforge.codegen.parts.explosion import transform_conditions
from itoforge.codegen.parts.term_structure import loading_name
from itoforge.codegen.python.methods import Methods, listed
from itoforge.codegen.python.names import Names, identifier
from itoforge.codegen.python.statements import block
from itoforge.derivations.affine.live_jumps import without_idle_strips
from itoforge.derivations.affine.riccati import RiccatiSystem, riccati_system
from itoforge.derivations.affine.transform import log_transform
from itoforge.derivations.moments.transient import covariance, variance
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import polynomial
from itoforge.symbolic.stable_functions import MatrixExp
from itoforge.symbolic.symbols import TIME

_SUMMARIES = {
    "transform": "log E[exp(-integral of r - u.x(t))], risk-neutral, with a price in logarithms.",
    "margin": "How long after t that transform explodes.",
}


class Hooks:
    """Writes each hook into `methods`. The runtime's `v1` says what they must compute."""

    def __init__(self, methods: Methods) -> None:
        self.methods = methods
        self.model = methods.model

    def method(self, name: str, arguments: Sequence[str], summary: str, *lines: str) -> None:
        signature = [f"{argument}: Value" for argument in arguments]
        self.methods.add(name, signature, [summary], lines, returns="Value")

    def constant(self, name: str, value: str) -> None:
        self.methods.define(name, f"{name} = {value}")

    def riccati(self, system: RiccatiSystem, starts: Sequence[sp.Expr]) -> None:
        """Write the Riccati equations once. Those of an asset's transform include the bond's."""
        if not self.methods.has("_riccati_slopes"):
            self.equations("riccati", system, starts)
            if system.margins and sp.Tuple(*system.intensities).has(*self.model.states):
                # An intensity that is stuck at zero from the start sets no strip for today's bonds.
                self.equations("today", system, starts, origin=self.model.risk_neutral)

    def equations(
        self,
        prefix: str,
        system: RiccatiSystem,
        starts: Sequence[sp.Expr],
        mu: sp.Symbol | None = None,
        checks: Sequence[str] = (),
        origin: Model | None = None,
    ) -> None:
        """Write the slopes of a Riccati system, its starts, and the margins of its jumps.

        `origin` is the system's model, if the solution is only ever used at that model's start.
        """
        if system.margins:
            system = without_idle_strips(origin or self.model, system, origin is not None)

        def bound() -> Names:
            names = Names.on_self(self.model, reserved=("B", "level", *["mu"] * bool(mu)))
            for index, unknown in enumerate(system.unknowns):
                names.bind(unknown, f"B[{index}]")
            if mu:
                names.bind(mu, "mu")
            return names

        names = bound()
        slopes = {
            names.fresh(f"slope_{x}"): slope
            for x, slope in zip(self.model.states, system.slopes, strict=True)
        }
        lines = assignments({"level": system.level, **slopes}, names)
        summary = "The derivatives of A and of each B by the time to maturity."
        arguments = [names[TIME], "B"]
        self.method(f"_{prefix}_slopes", ["mu"] * bool(mu) + arguments, summary, *checks, *lines)
        self.values(f"_{prefix}_starts", "What each B multiplies at time 0.", starts)
        if system.margins:
            code = block(system.margins, bound())
            summary = "The jumps have a transform while these are positive."
            value = f"return {listed(code.values)}"
            self.method(f"_{prefix}_margins", arguments, summary, *code.lines, value)

    def jumps(
        self, prefix: str, model: Model, system: RiccatiSystem, states: Sequence[int]
    ) -> None:
        """Write what the pricers need to choose a contour, for the jumps in u·(these states)."""
        names = Names.on_self(self.model, reserved=("u",))
        weights = [sp.Dummy(f"u{n}", real=True) if prefix == "factor" else 1 for n in states]
        for n, weight in enumerate(weights):
            if isinstance(weight, sp.Symbol):
                names.bind(weight, f"u[{n}]")
        spreads = []
        for jump in model.jumps:
            size = sp.Add(*(w * jump.changes[i] for w, i in zip(weights, states, strict=True)))
            if size != 0:
                mean, square = (jump.average(size**n).value for n in (1, 2))
                spreads += [mean, sp.factor(sp.expand(square - mean**2))]
        code = block(spreads, names)
        pairs = listed([listed(code.values[n : n + 2]) for n in range(0, len(spreads), 2)])
        summary = "The mean and the variance of each jump in the logarithm of the price."
        arguments = [names[TIME], *["u"] * (prefix == "factor")]
        self.method(f"_{prefix}_jumps", arguments, summary, *code.lines, f"return {pairs}")
        # With one B in the jumps, and that in A alone, every singularity is on the real axis.
        others = [b for i, b in enumerate(system.unknowns) if [i] != list(states)]
        if any(transform.has(*others) for _, transform in system.jumps) or any(
            polynomial(slope, system.unknowns) is None for slope in system.slopes
        ):
            self.constant(f"_{prefix.upper()}_CONTOUR_BENDS", "False")

    def loadings(self, factors: Sequence[int]) -> None:
        summary = "B for each factor, in P(t, T) = exp(A - B.x)."
        if self.methods.has("RiccatiBonds"):
            value = f"self._numerical_loadings(t, T, {list(factors)})"
        else:
            names = [loading_name(self.model, i) for i in factors]
            value = listed([f"self._evaluate(_{identifier(name)}, T, t)" for name in names])
        self.method("_loadings", ["t", "T"], summary, f"return {value}")

    def covariance(self, factors: Sequence[int]) -> bool:
        """Write the factors' covariance if it has a closed form, and say whether it has."""
        try:
            pairs = [(i, j) for n, i in enumerate(factors) for j in factors[: n + 1]]
            value = listed([self._pricing_covariance(i, j) for i, j in pairs])
        except NotDerivable:
            return False
        summary = "The lower triangle of the factors' risk-neutral covariance, row by row."
        self.method("_factor_covariance", ["t"], summary, f"return {value}")
        return True

    def _pricing_covariance(self, i: int, j: int) -> str:
        pricing, x, y = self.model.risk_neutral, self.model.states[i], self.model.states[j]
        result = variance(pricing, i) if i == j else covariance(pricing, TIME, TIME, i, j)
        name = f"pricing_variance_{x}" if i == j else f"pricing_covariance_{x}_and_{y}"
        summary = f"Cov[{x}(t), {y}(t)], risk-neutral."
        form = result.stable_expr
        call = self.methods.formulas.shared(name, form, [TIME], result.conditions, summary)
        return call.through("_evaluate", "t")

    def factor_transform(self, plain: Model, factors: Sequence[int]) -> None:
        self._declare_jumps()
        given = {i: f"u[{n}]" for n, i in enumerate(factors)}
        summary = "log E[exp(-integral of r - u.x(t))] for the factors x, risk-neutral."
        if not self._closed_transform("factor", "u", summary, plain.risk_neutral, given):
            self.riccati(riccati_system(self.model), self.model.starts)
            self._numerical_transform("factor", "u", summary, given)

    def asset_transform(self, logarithmic: Model, system: RiccatiSystem, index: int) -> None:
        self._declare_jumps()
        given = {index: "-z"}
        x = self.model.states[index]
        power = f"exp(z*{x}(t))" if logarithmic.states[index] == x else f"{x}(t)^z"
        summary = f"log E[exp(-integral of r)*{power}], risk-neutral."
        if not self._closed_transform("asset", "z", summary, logarithmic, given):
            self.riccati(system, logarithmic.starts)
            self._numerical_transform("asset", "z", summary, given)

    def _declare_jumps(self) -> None:
        """Tell the Fourier pricers if the model jumps, since its transform may then revive."""
        if self.model.further_terms:
            self.constant("_HAS_JUMPS", "True")

    def _closed_transform(
        self, prefix: str, argument: str, summary: str, model: Model, given: Mapping[int, str]
    ) -> bool:
        """Write the closed form, unless it needs quadrature at each u: the ODEs are then quicker.

        It is continued analytically past an explosion, so its domain is written beside it.
        """
        weights = {i: sp.Symbol(model.fresh(f"u_{self.model.states[i]}").name) for i in given}
        every = [weights.get(i, sp.S.Zero) for i in range(len(model.states))]
        try:
            result = log_transform(model, every, mu=sp.S.One)
        except NotDerivable:
            return False
        form = result.stable_expr
        areas = form.atoms(sp.Integral, MatrixExp)
        conditions = transform_conditions(result, *weights.values())
        limits = [c for c in conditions if c.has(*weights.values())]
        needs_quadrature = any(area.has(*weights.values()) for area in areas)
        if needs_quadrature or not all(isinstance(c, sp.Lt | sp.Gt) for c in limits):
            return False
        written = {"transform": (form, summary)}
        if limits:
            margins = [c.gts - c.lts for c in limits]
            margin = sp.Min(*margins, evaluate=False) if margins[1:] else margins[0]
            words = f"For real {argument}, this is above 0 where the transform is finite."
            written["margin"] = margin, words
        formulas, inputs = self.methods.formulas, [TIME, *weights.values()]
        for name, (expr, words) in written.items():
            call = formulas.add(f"{prefix}_{name}", expr, inputs, summary=_SUMMARIES[name])
            value = f"return {call.through('_evaluate_raw', 't', *given.values())}"
            self.method(f"_{prefix}_{name}", ["t", argument], words, value)
        return True

    def _numerical_transform(
        self, prefix: str, argument: str, summary: str, given: Mapping[int, str]
    ) -> None:
        self.methods.inherit("RiccatiTransform")
        weights = [given.get(i, "0.0") for i in range(len(self.model.states))]
        value = f"return self._numerical_transform(t, {listed(weights)})"
        self.method(f"_{prefix}_transform", ["t", argument], summary, value)

    def values(self, name: str, summary: str, values: Sequence[sp.Expr]) -> None:
        code = block(values, Names.on_self(self.model))
        self.method(name, [], summary, *code.lines, f"return {listed(code.values)}")


def assignments(values: Mapping[str, sp.Expr], names: Names) -> list[str]:
    """Return statements that give each value its name, and then return the list of them."""
    code = block(list(values.values()), names)
    own = [f"{name} = {text}" for name, text in zip(values, code.values, strict=True)]
    return [*code.lines, *own, f"return {listed(list(values))}"]
