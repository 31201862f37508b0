"""The private methods through which the runtime's pricers see a model."""

from collections.abc import Mapping, Sequence

import sympy as sp

from itoforge.codegen.formula import Call, Formulas
from itoforge.codegen.names import Names
from itoforge.codegen.part import Part
from itoforge.codegen.rendering import macros
from itoforge.codegen.statements import block
from itoforge.derivations.bonds import term_structure
from itoforge.derivations.divided import MatrixExp
from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.model import Model
from itoforge.derivations.moments import covariance, variance
from itoforge.derivations.result import Derived
from itoforge.derivations.riccati import RiccatiSystem, riccati_system, short_rate
from itoforge.derivations.symbols import TIME
from itoforge.derivations.transform import log_transform

# A base is left out when one that inherits from it is there.
_HEIRS = {
    "Discounting": {"AffineOptions", "GaussianOptions", "OneFactorOptions", "SquareRootOptions"},
    "RiccatiTransform": {"RiccatiBonds"},
}


class Hooks:
    """Collects the code, the base classes and the lacks of the pricing part."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.formulas = Formulas(model)
        self.bases: list[str] = []
        self.bodies: list[str] = []
        self.epilogue = ""
        self._provides: list[str] = []
        self._lacks: dict[str, str] = {}
        self._has_riccati = False

    def inherit(self, base: str, provides: Sequence[str] = ()) -> None:
        self.bases += [base] * (base not in self.bases)
        self._provides += provides

    def lack(self, reason: NotDerivable | str, *names: str) -> None:
        self._lacks |= dict.fromkeys(names, " ".join(str(reason).split()))

    def part(self, imports: tuple[str, ...]) -> Part:
        return Part(
            imports=imports,
            bases=tuple(b for b in self.bases if _HEIRS.get(b, set()).isdisjoint(self.bases)),
            code=self.formulas.code,
            body="\n\n".join(self.bodies),
            epilogue=self.epilogue,
            provides=tuple(self._provides),
            lacks=tuple(self._lacks.items()),
        )

    def method(self, name: str, arguments: Sequence[str], summary: str, *lines: str) -> None:
        signature = [f"{argument}: Value" for argument in arguments]
        macro = macros("method.py.jinja").method
        self.bodies.append(macro(name, signature, "Value", [summary], lines))

    def call(self, name: str, result: Derived, arguments: Sequence[sp.Symbol]) -> Call:
        expr = result.expr if result.stable is None else result.stable
        return self.formulas.add(f"pricing_{name}", expr, arguments, conditions=result.conditions)

    def pde(self, factor: int) -> None:
        pricing = self.model.risk_neutral
        x, spread = pricing.states[factor], pricing.covariance[factor, factor]
        parts = {"drift": pricing.drift[factor], "variance": spread, "rate": short_rate(pricing)}
        names = Names.on_self(self.model, reserved=parts)
        lines = _assignments(parts, names)
        summary = "The risk-neutral drift and variance, and the short rate."
        self.method("_pde_coefficients", [names[TIME], names[x]], summary, *lines)
        zeros = (z for entry in pricing.diffusion.row(factor) for z in _zeros(entry, x))
        points = dict.fromkeys([*pricing.bounds[factor], *zeros])
        kept = [p for p in points if p != 0 and not p.is_infinite and not p.has(TIME)]
        summary = "The start, then the points other than 0 that the state may be unable to cross."
        self._values("_pde_states", summary, [pricing.starts[factor], *kept])
        if sp.Tuple(*parts.values()).has(TIME):
            self.bodies.append("_TIME_HOMOGENEOUS = False")
        corners = sp.Tuple(parts["drift"], parts["rate"]).atoms(sp.Abs, sp.Max, sp.Min)
        if any(corner.has(x) for corner in corners):
            self.bodies.append("_HAS_KINKS = True")

    def riccati(self, system: RiccatiSystem, starts: Sequence[sp.Expr]) -> None:
        """The equations of an asset's transform include those of the bond, so the first serves."""
        if self._has_riccati:
            return
        names = Names.on_self(self.model, reserved=("B", "level"))
        for index, unknown in enumerate(system.unknowns):
            names.bind(unknown, f"B[{index}]")
        slopes = {
            names.fresh(f"slope_{x}"): slope
            for x, slope in zip(self.model.states, system.slopes, strict=True)
        }
        lines = _assignments({"level": system.level, **slopes}, names)
        summary = "The derivatives of A and of each B by the time to maturity."
        self.method("_riccati_slopes", [names[TIME], "B"], summary, *lines)
        self._values("_riccati_starts", "What each B multiplies at time 0.", starts)
        self._has_riccati = True

    def loadings(self, factors: Sequence[int]) -> None:
        summary = "B for each factor, in P(t, T) = exp(A - B.x)."
        if "RiccatiBonds" in self.bases:
            value = f"self._numerical_loadings(t, T, {list(factors)})"
        else:
            solved = term_structure(self.model)
            calls = [
                self.call(f"loading_{self.model.states[i]}", solved.B[i], [TIME, solved.maturity])
                for i in factors
            ]
            value = _listed([f"self._evaluate({call.arguments('t', 'T')})" for call in calls])
        self.method("_loadings", ["t", "T"], summary, f"return {value}")

    def covariance(self, factors: Sequence[int]) -> bool:
        """Write the factors' covariance if it has a closed form, and say whether it has."""
        pricing, states = self.model.risk_neutral, self.model.states
        try:
            results = {
                (i, j): variance(pricing, i) if i == j else covariance(pricing, TIME, TIME, i, j)
                for n, i in enumerate(factors)
                for j in factors[: n + 1]
            }
            calls = [
                self.call(f"covariance_{states[i]}_{states[j]}", result, [TIME])
                for (i, j), result in results.items()
            ]
        except NotDerivable:
            return False
        value = _listed([f"self._evaluate({call.arguments('t')})" for call in calls])
        summary = "The lower triangle of the factors' risk-neutral covariance, row by row."
        self.method("_factor_covariance", ["t"], summary, f"return {value}")
        return True

    def square_root(self, coefficients: Sequence[sp.Expr]) -> None:
        summary = "The start, the risk-neutral inflow and speed, variance / x, and d(rate)/dx."
        self._values("_square_root_factor", summary, coefficients)

    def factor_transform(self, plain: Model, factors: Sequence[int]) -> None:
        given = {i: f"u[{n}]" for n, i in enumerate(factors)}
        summary = "log E[exp(-integral of r - u.x(t))] for the factors x, risk-neutral."
        if not self._closed_transform("factor", "u", summary, plain.risk_neutral, given):
            self.riccati(riccati_system(self.model), self.model.starts)
            self._numerical_transform("factor", "u", summary, given)

    def asset_transform(self, logarithmic: Model, system: RiccatiSystem, index: int) -> None:
        given = {index: "-z"}
        summary = f"log E[exp(-integral of r)*{self.model.states[index]}(t)^z], risk-neutral."
        if not self._closed_transform("asset", "z", summary, logarithmic, given):
            self.riccati(system, logarithmic.starts)
            self._numerical_transform("asset", "z", summary, given)

    def _closed_transform(
        self, stem: str, argument: str, summary: str, model: Model, given: Mapping[int, str]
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
        form = result.expr if result.stable is None else result.stable
        areas = form.atoms(sp.Integral, MatrixExp)
        limits = [c for c in result.conditions if c.has(*weights.values())]
        if any(area.has(*weights.values()) for area in areas) or not all(
            isinstance(c, sp.Lt | sp.Gt) for c in limits
        ):
            return False
        written = {"transform": (form, summary)}
        if limits:
            margins = [c.gts - c.lts for c in limits]
            margin = sp.Min(*margins, evaluate=False) if margins[1:] else margins[0]
            words = f"For real {argument}, this is above 0 where the transform is finite."
            written["margin"] = margin, words
        for name, (expr, words) in written.items():
            call = self.formulas.add(f"{stem}_{name}", expr, [TIME, *weights.values()])
            arguments = ["t", *given.values(), *(f"self.{field}" for field in call.fields)]
            value = f"return evaluate({call.function}, {_listed(arguments)})"
            self.method(f"_{stem}_{name}", ["t", argument], words, value)
        return True

    def _numerical_transform(
        self, stem: str, argument: str, summary: str, given: Mapping[int, str]
    ) -> None:
        self.inherit("RiccatiTransform")
        weights = [given.get(i, "0.0") for i in range(len(self.model.states))]
        value = f"return self._numerical_transform(t, {_listed(weights)})"
        self.method(f"_{stem}_transform", ["t", argument], summary, value)

    def _values(self, name: str, summary: str, values: Sequence[sp.Expr]) -> None:
        code = block(values, Names.on_self(self.model))
        self.method(name, [], summary, *code.lines, f"return {_listed(code.values)}")


def _listed(items: Sequence[str]) -> str:
    return f"[{', '.join(items)}]"


def _assignments(values: Mapping[str, sp.Expr], names: Names) -> list[str]:
    """Statements that give each value its name, and return the list of them."""
    code = block(list(values.values()), names)
    own = [f"{name} = {text}" for name, text in zip(values, code.values, strict=True)]
    return [*code.lines, *own, f"return {_listed(list(values))}"]


def _zeros(noise: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Where the linear factors of a diffusion coefficient vanish."""
    if noise.is_Mul or noise.is_Pow or isinstance(noise, sp.Abs):
        parts = noise.args if noise.is_Mul else noise.args[:1]
        return [zero for part in parts for zero in _zeros(part, x)]
    slope = noise.diff(x)
    if slope != 0 and not slope.has(x):
        return [-noise.xreplace({x: 0}) / slope]
    factored = sp.factor(noise) if noise.is_Add and noise.is_polynomial(x) else noise
    return _zeros(factored, x) if factored.is_Mul or factored.is_Pow else []
