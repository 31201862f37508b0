"""`itoforge.model`: an SDE, and the formulas that can be derived for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from itoforge.api.formulas import (
    Formula,
    knowing,
    read_constant,
    read_formula,
    read_function,
    state_index,
)
from itoforge.api.sources import ModelSource, load_model
from itoforge.derivations.affine import bonds
from itoforge.derivations.affine.curve_fit import curve_fit
from itoforge.derivations.affine.riccati import riccati_equations
from itoforge.derivations.affine.shapes import yield_shapes
from itoforge.derivations.affine.transform import transform
from itoforge.derivations.boundaries import classification
from itoforge.derivations.boundaries.feller import LOWER, UPPER
from itoforge.derivations.boundaries.martingales import martingale
from itoforge.derivations.laws import gaussian, transition
from itoforge.derivations.laws.derived_law import Law
from itoforge.derivations.laws.stationary import stationary_law
from itoforge.derivations.moments import stationary, transient
from itoforge.derivations.pathwise import discrete, equilibrium, kolmogorov, measures, solutions
from itoforge.derivations.pathwise.ito import ito
from itoforge.derivations.pathwise.squares import sum_of_squares
from itoforge.derivations.pathwise.transformations import DerivedSde, transformed
from itoforge.derivations.result import Derived
from itoforge.files.errors import InputError
from itoforge.files.limits import HIGHEST_MOMENT, LimitError
from itoforge.notation.reader import read_sde
from itoforge.notation.source_text import source_text
from itoforge.sde.generator import state_differential
from itoforge.sde.model import Diffusion, Model
from itoforge.sde.roles import roles
from itoforge.symbolic.printing import escape_latex, latex, text
from itoforge.symbolic.symbols import TIME


def model(model: ModelSource | Derived, assume: str = "") -> "SymbolicModel":
    """A model from an SDE, a catalogue name, a `.ito` file, or a result that is itself an SDE.

    `assume` adds conditions on the parameters, such as "a > 0, s > 0".
    """
    if isinstance(model, DerivedSde | equilibrium.Equilibrium | measures.MeasureChange):
        return SymbolicModel(read_sde(source_text(model.model), assume))
    if isinstance(model, Derived):
        raise InputError(f"this result ({model.title}) is no model", "give one that is an SDE")
    return SymbolicModel(load_model(model, assume))


@dataclass(frozen=True, repr=False)
class SymbolicModel:
    """An SDE. Each method derives a result that has `.expr`, `.steps` and `.conditions`.

    `state` is a name, by default the first state's. Formulas are text in the notation of `.ito`
    files. A result that does not exist raises `itoforge.NotDerivable` with the reason.
    """

    _model: Model

    def __repr__(self) -> str:
        return self._model.source.removeprefix("model model\n").rstrip()

    def _repr_latex_(self) -> str:
        own = self._model
        changes = (state_differential(own, i) for i in range(len(own.states)))
        rows = [rf"d{latex(x)} &= {latex(dx)}" for x, dx in zip(own.states, changes, strict=True)]
        for kind, subject, value in roles(own):
            words = escape_latex(f"{kind} {subject}".strip())
            rows.append(rf"\text{{{words}}} &= {latex(value)}")
        rows += [rf"{latex(x)} &\sim {law.latex()}" for x, law in own.sizes]
        return r"$\displaystyle \begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}$"

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in the order of their equations."""
        return tuple(map(str, self._model.states))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the starts and the parameters."""
        return tuple(map(str, self._model.parameters))

    def formula(self, formula: Formula) -> sp.Expr:
        """A formula in the symbols that results use, to compare with one or substitute into one."""
        return read_formula(self._model, formula)

    def substitute(self, /, **values: Formula) -> "SymbolicModel":
        """The model with parameters or starts replaced: `substitute(r0="theta", kappa=0)`."""
        own, given = self._model, {}
        for name, value in values.items():
            spellings = (name, name.removesuffix("_"))
            found = next((p for p in own.parameters if str(p) in spellings), None)
            if found is None:
                remedy = f"its parameters are {', '.join(self.parameters)}"
                raise InputError(f"the model has no parameter {name}", remedy)
            given[found] = read_constant(own, value)
            if given[found].has(TIME):
                raise InputError(
                    f"{name} = {value} depends on time", "write that in the SDE itself"
                )
        special = own.specialised(given)
        if special.domain.is_empty():
            assumed = ", ".join(text(c) for c in own.domain.conditions if c.has(*given))
            raise InputError(f"these values break the assumptions {assumed}", "choose others")
        return SymbolicModel(replace(special, source=source_text(special)))

    # Paths

    def ito(self, f: Formula) -> Derived:
        """d(f) by Itô's lemma."""
        found = read_function(self._model, f)
        return ito(knowing(self._model, found), found)

    def backward_equation(self) -> Derived:
        """∂u/∂t, for u the mean of a later payoff given the states at time t."""
        return kolmogorov.backward_equation(self._model)

    def forward_equation(self) -> Derived:
        """∂p/∂t, for p the density of the states at time t: the Fokker-Planck equation."""
        return kolmogorov.forward_equation(self._model)

    def dynamics(self, f: Formula, name: str = "y") -> Derived:
        """The SDE of f in terms of f alone. `itoforge.model` takes the result as a model."""
        if not (name.isascii() and name.isidentifier()):
            raise InputError(f"{name!r} cannot name a state", "use letters, digits and _")
        found = read_function(self._model, f)
        return transformed(knowing(self._model, found).as_diffusion(), found, name)

    def sum_of_squares(self, n: Formula = "n", state: str | None = None) -> Derived:
        """The SDE of the sum of the squares of n independent copies of a state."""
        count = read_constant(self._model, n)
        return sum_of_squares(knowing(self._model, count).as_diffusion(), count, self._index(state))

    def solution(self, state: str | None = None) -> Derived:
        """The strong solution; for a noise that is not linear, the integral representation."""
        return solutions.integral_representation(self._model, self._index(state))

    def euler_step(self, state: str | None = None) -> Derived:
        """The discrete form, to first order."""
        return discrete.euler_step(self._diffusion, self._index(state))

    def elasticity(self, state: str | None = None) -> Derived:
        """The elasticity of the volatility with respect to the state."""
        return discrete.elasticity(self._diffusion, self._index(state))

    # Moments

    def mean(self, state: str | None = None) -> Derived:
        """E[X(t)]."""
        return transient.mean(self._model, self._index(state))

    def variance(self, state: str | None = None) -> Derived:
        """Var[X(t)]."""
        return transient.variance(self._model, self._index(state))

    def moment(self, n: int, state: str | None = None) -> Derived:
        """E[X(t)ⁿ]."""
        return transient.moment(self._model, _order(n), self._index(state))

    def expectation(self, f: Formula) -> Derived:
        """E[f] at time t, for a polynomial in the states."""
        found = read_function(self._model, f)
        return transient.expectation(knowing(self._model, found), found)

    def covariance(self, first: str | None = None, second: str | None = None) -> Derived:
        """Cov[first(s), second(t)] for s ≤ t. By default `second` is `first`."""
        s = self._model.fresh("s", "u")
        i, j = self._index(first), self._index(second or first)
        found = transient.covariance(self._model, s, TIME, i, j)
        return replace(found, conditions=(*found.conditions, s <= TIME))

    def stationary_moment(self, n: int, state: str | None = None) -> Derived:
        """The limit of E[X(t)ⁿ] as t → ∞."""
        return stationary.stationary_moment(self._model, _order(n), self._index(state))

    def stationary_mean(self, state: str | None = None) -> Derived:
        """The limit of E[X(t)]."""
        return self.stationary_moment(1, state)

    def stationary_variance(self, state: str | None = None) -> Derived:
        """The limit of Var[X(t)]."""
        return stationary.stationary_variance(self._model, self._index(state))

    def half_life(self, state: str | None = None) -> Derived:
        """The time in which the mean halves its distance from the long-run level."""
        return stationary.half_life(self._model, self._index(state))

    # Laws

    def law(self, state: str | None = None) -> Law:
        """The law of a state at time t. Its `.density` is a result too."""
        return transition.transition_law(self._diffusion, self._index(state))

    def joint_law(self) -> Derived:
        """The multivariate normal law of the states of a Gaussian model."""
        return gaussian.joint_law(self._diffusion)

    def stationary_law(self, state: str | None = None) -> Law:
        """The limit of `law` as t → ∞."""
        return stationary_law(self._diffusion, self._index(state))

    def integrated_rate_law(self) -> Law:
        """The normal law of the short rate's integral from 0 to t."""
        return gaussian.integrated_rate_law(self._diffusion)

    def transform(self, u: Formula | Sequence[Formula], mu: Formula = 0) -> Derived:
        """E[exp(−u·X(t) − mu·∫₀ᵗ r ds)], with one u for each state."""
        given = u if isinstance(u, list | tuple) else [u]
        *weights, discount = (read_constant(self._model, w) for w in (*given, mu))
        return transform(knowing(self._model, *weights, discount), weights, discount)

    # Boundaries

    def boundaries(self, state: str | None = None) -> tuple[Derived, Derived]:
        """Feller's classification of the lower and the upper boundary of a state's range."""
        own, i = self._diffusion, self._index(state)
        return classification.boundary(own, LOWER, i), classification.boundary(own, UPPER, i)

    def reaches(self, level: Formula, state: str | None = None) -> Derived:
        """The condition under which the state can reach a level in finite time."""
        own = self._diffusion
        return classification.reaches(own, read_constant(own, level), self._index(state))

    def martingale(self, state: str | None = None) -> Derived:
        """The condition under which the state, less its drift, is a true martingale."""
        return martingale(self._diffusion, self._index(state))

    # Bonds

    def bond(self) -> Derived:
        """The price at time 0 of 1 paid at T."""
        return bonds.bond(self._model)

    def bond_coefficients(self) -> tuple[Derived, ...]:
        """A and then each B, in the price exp(A − B·X) at time t."""
        found = bonds.term_structure(self._model)
        return (found.A, *found.B)

    def riccati_equations(self) -> tuple[Derived, ...]:
        """The equations of each B and then of A, whether or not they can be solved."""
        return riccati_equations(self._model)

    def zero_rate(self) -> Derived:
        """−log(bond)/T."""
        return bonds.zero_rate(self._model)

    def forward_rate(self) -> Derived:
        """The instantaneous forward rate for the maturity T."""
        return bonds.forward_rate(self._model)

    def long_yield(self) -> Derived:
        """The limit of the zero rate as T → ∞."""
        return bonds.long_yield(self._model)

    def yield_shapes(self) -> Derived:
        """The conditions for an increasing, a humped and a decreasing yield curve."""
        return yield_shapes(self._diffusion).cases

    def curve_fit(self) -> Derived:
        """The function of time that makes the model reprice a market curve."""
        return curve_fit(self._model).formula

    # Measures and equilibrium

    def deflator(self) -> Derived:
        """The state-price deflator."""
        return measures.deflator(self._diffusion)

    def to_squared_bessel(self, state: str | None = None) -> Derived:
        """The changes of scale and measure that make a square-root state squared Bessel."""
        return measures.to_squared_bessel(self._diffusion, self._index(state))

    def consumption_equilibrium(
        self,
        state: str | None = None,
        risk_aversion: Formula | None = None,
        impatience: Formula | None = None,
    ) -> equilibrium.Equilibrium:
        """The short rate, and in `.prices` the prices of risk, if this state is consumption."""
        given = [
            None if f is None else read_constant(self._model, f)
            for f in (risk_aversion, impatience)
        ]
        own = knowing(self._model, *(f for f in given if f is not None))
        return equilibrium.consumption_equilibrium(own, self._index(state), *given)

    def production_equilibrium(self, state: str | None = None) -> equilibrium.Equilibrium:
        """The short rate and prices of risk under log utility, if this state is the investment."""
        return equilibrium.production_equilibrium(self._model, self._index(state))

    @property
    def _diffusion(self) -> Diffusion:
        return self._model.as_diffusion()

    def _index(self, state: str | None) -> int:
        return state_index(self._model, state)


def _order(n: int) -> int:
    if isinstance(n, int) and n > HIGHEST_MOMENT:
        raise LimitError(f"the order {n} is past the limit of {HIGHEST_MOMENT}", "lower it")
    return n
