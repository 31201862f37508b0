"""Everything that can be derived for a model, by topic, with the reason for what cannot."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import combinations

import sympy as sp

from itoforge.derivations.affine import bonds
from itoforge.derivations.affine.curve_fit import curve_fit
from itoforge.derivations.affine.riccati import (
    maturity,
    riccati_equations,
    short_rate,
    transform_equations,
)
from itoforge.derivations.affine.shapes import yield_shapes
from itoforge.derivations.affine.transform import transform
from itoforge.derivations.boundaries import classification
from itoforge.derivations.boundaries.feller import LOWER, UPPER
from itoforge.derivations.boundaries.martingales import martingale
from itoforge.derivations.laws import gaussian, transition
from itoforge.derivations.laws.families import Normal
from itoforge.derivations.laws.stationary import stationary_law
from itoforge.derivations.moments import stationary, transient
from itoforge.derivations.pathwise import measures
from itoforge.derivations.pathwise.discrete import elasticity, euler_step
from itoforge.derivations.pathwise.equilibrium import Equilibrium
from itoforge.derivations.pathwise.ito import ito
from itoforge.derivations.pathwise.kolmogorov import backward_equation, forward_equation
from itoforge.derivations.pathwise.solutions import integral_representation
from itoforge.derivations.pathwise.squares import squared_components
from itoforge.derivations.pathwise.transformations import transformed
from itoforge.derivations.result import NOWHERE, Derived, Step, shown_drift
from itoforge.files.errors import InputError
from itoforge.files.limits import HIGHEST_MOMENT, LimitError
from itoforge.sde.affine import affine_form, log_model
from itoforge.sde.model import Model
from itoforge.sde.structure import is_gaussian
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, function


@dataclass(frozen=True)
class Gap:
    """A result that was not derived, and why."""

    title: str
    reason: str


@dataclass(frozen=True)
class Topic:
    title: str
    results: tuple[Derived, ...]
    gaps: tuple[Gap, ...] = ()


@dataclass
class _Notes:
    """Collects the results of one topic."""

    model: Model
    results: list[Derived] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)

    def seek(self, title: str, derive: Callable[[], Derived], state: int | None = None) -> bool:
        """Add a result that a reader would miss, or else the reason that there is none."""
        try:
            self.add(derive(), state)
        except NotDerivable as reason:
            self.gaps.append(Gap(self._about(title, state), str(reason)))
            return False
        return True

    def offer(self, derive: Callable[[], Derived], state: int | None = None) -> bool:
        """Add a result that only some structures have."""
        with suppress(NotDerivable):
            self.add(derive(), state)
            return True
        return False

    def add(self, found: Derived, state: int | None = None) -> None:
        if sp.false in found.conditions:
            raise NotDerivable(NOWHERE)
        title, conditions = self._about(found.title, state), found._open_conditions
        self.results.append(replace(found, title=title, conditions=conditions))

    def _about(self, title: str, state: int | None) -> str:
        if state is None or len(self.model.states) == 1:
            return title
        return f"{title} ({self.model.states[state]})"


@lru_cache(maxsize=32)
def survey(model: Model, moments: int = 2) -> tuple[Topic, ...]:
    """All the results that apply to the model, with raw moments up to the order `moments`."""
    if moments < 1:
        raise InputError(f"moments cannot be derived up to order {moments}", "give 1 or more")
    if moments > HIGHEST_MOMENT:
        raise LimitError(f"the order {moments} is past the limit of {HIGHEST_MOMENT}", "lower it")
    if model.unknown_coefficients:
        return (_topic("Equations", model, _without_formulas),)
    parts: dict[str, Callable[[_Notes], None]] = {
        "Paths": _paths,
        "Moments": partial(_moments, order=moments),
        "Laws": _laws,
        "Boundaries": _boundaries,
        "Bonds": _bonds,
        "Changes of variable and measure": _changes,
    }
    topics = (_topic(title, model, fill) for title, fill in parts.items())
    return tuple(topic for topic in topics if topic.results or topic.gaps)


def function_topic(model: Model, f: sp.Expr) -> Topic:
    """Itô's lemma for f, and the SDE of f in its own terms."""

    def fill(notes: _Notes) -> None:
        notes.add(ito(model, f))
        notes.seek("In its own terms", lambda: transformed(model.as_diffusion(), f))

    return _topic(f"The function {text(f)}", model, fill)


def equilibrium_topics(found: Equilibrium) -> list[Topic]:
    """An equilibrium, the SDE of its short rate, and the bonds that these price."""

    def fill(notes: _Notes) -> None:
        notes.add(found)
        notes.seek("Dynamics of the short rate", partial(_rate_dynamics, found.model))

    topics = [_topic("Equilibrium", found.model, fill), _topic("Bonds", found.model, _bonds)]
    return [topic for topic in topics if topic.results or topic.gaps]


def _rate_dynamics(model: Model) -> Derived:
    found = transformed(model.as_diffusion(), short_rate(model), "r")
    return replace(found, title="Dynamics of the short rate")


def _topic(title: str, model: Model, fill: Callable[[_Notes], None]) -> Topic:
    notes = _Notes(model)
    try:
        fill(notes)
    except NotDerivable as reason:  # as when the topic is for diffusions only
        notes.gaps.append(Gap(title, str(reason)))
    return Topic(title, tuple(notes.results), tuple(_merged(notes.gaps)))


def _merged(gaps: Iterable[Gap]) -> list[Gap]:
    """Merge the gaps that have the same reason."""
    titles: dict[str, list[str]] = {}
    for gap in gaps:
        titles.setdefault(gap.reason, []).append(gap.title)
    return [Gap(", ".join(names), reason) for reason, names in titles.items()]


def _without_formulas(notes: _Notes) -> None:
    model = notes.model
    f = function(model.fresh("f", "g").name)(*model.states, TIME)
    notes.add(ito(model, f))
    notes.seek("Backward equation", partial(backward_equation, model))
    notes.seek("Forward equation", partial(forward_equation, model))
    try:
        model.require_formulas()
    except NotDerivable as reason:
        notes.gaps.append(Gap("Solutions, moments, laws, boundaries and bonds", str(reason)))


def _paths(notes: _Notes) -> None:
    notes.model.require_known_terms()
    for i in range(len(notes.model.states)):
        notes.seek("Solution", partial(integral_representation, notes.model, i), i)
        if notes.model.jumps:
            continue
        model = notes.model.as_diffusion()
        notes.add(euler_step(model, i), i)
        with suppress(NotDerivable):
            if (found := elasticity(model, i)).expr != 0:
                notes.add(found, i)


def _moments(notes: _Notes, order: int) -> None:
    model = notes.model
    s, lag = model.fresh("s", "u"), model.fresh("h", "tau")
    with_variance = []
    for i in range(len(model.states)):
        has_mean = notes.seek("Mean", partial(transient.mean, model, i), i)
        if has_mean and notes.seek("Variance", partial(transient.variance, model, i), i):
            with_variance.append(i)
            for n in range(2, order + 1):
                moment = partial(transient.moment, model, n, i)
                if not notes.seek(f"Moment of order {n}", moment, i):
                    break
            if notes.offer(partial(transient.covariance, model, s, TIME, i, i), i):
                found = notes.results.pop()
                ordered = (*found.conditions, s <= TIME)
                notes.add(replace(found, title="Autocovariance", conditions=ordered), i)
        if has_mean:
            notes.offer(partial(stationary.half_life, model, i), i)
            notes.offer(partial(stationary.stationary_moment, model, 1, i), i)
        if i in with_variance and notes.offer(partial(stationary.stationary_variance, model, i), i):
            notes.offer(partial(stationary.stationary_covariance, model, lag, i, i), i)
    for i, j in combinations(with_variance, 2):
        with suppress(NotDerivable):
            if (found := transient.covariance(model, TIME, TIME, i, j)).expr != 0:
                notes.add(found)


def _laws(notes: _Notes) -> None:
    if notes.model.jumps and not notes.seek("Transform", partial(_jump_transform, notes.model)):
        with suppress(NotDerivable):
            notes.results += transform_equations(affine_form(notes.model))
    model = notes.model.as_diffusion()
    is_joint = len(model.states) > 1 and any(model.covariance) and is_gaussian(model)
    if is_joint:
        notes.seek("Joint transition law", partial(gaussian.joint_law, model))
    for i in range(len(model.states)):
        law = partial(transition.transition_law, model, i)
        is_found = not is_joint and notes.seek("Transition law", law, i)
        if is_found and not isinstance(law().family, Normal):
            notes.add(replace(law().density, steps=()), i)
        notes.seek("Stationary law", partial(stationary_law, model, i), i)
    if model.rate not in model.states:
        notes.offer(partial(transition.rate_law, model))
    is_normal = notes.offer(partial(gaussian.integrated_rate_law, model))
    if not is_normal and any(model.covariance) and not is_joint:
        notes.offer(partial(_transform, model))


def _transform(model: Model) -> Derived:
    """The joint transform of the states and the integrated rate, or of the logarithm of a price."""
    logs = log_model(model)
    numbers = [""] if len(model.states) == 1 else range(1, len(model.states) + 1)
    weights = [model.fresh(f"u{n}", f"w{n}") for n in numbers]
    is_random = model.rate is not None and model.rate.has(*model.states)
    if logs != model and not is_random:
        if len(model.states) == 1 or logs.states[0] == model.states[0]:
            raise NotDerivable("the law of that price says more")
        pairs = zip(weights, logs.states, strict=True)
        return transform(logs, [u if x not in model.states else 0 for u, x in pairs])
    mu = model.fresh("mu", "nu", "w") if is_random else sp.S.Zero
    # Weights of one sign keep the transform of positive states finite at all times.
    signs = [sp.Ge(w, 0) for w in (*weights, mu) if w != 0 and sp.S.Zero in model.bounds[0]]
    found = transform(replace(model, domain=model.domain.given(*signs)), weights, mu)
    return replace(found, conditions=(*signs, *found.conditions))


def _jump_transform(model: Model) -> Derived:
    """The transform of the logarithm of each price, or else of all the states."""
    logs = affine_form(model)
    numbers = [""] if len(model.states) == 1 else range(1, len(model.states) + 1)
    weights: list[sp.Expr] = [model.fresh(f"u{n}", f"w{n}") for n in numbers]
    if logs != model:
        pairs = zip(weights, logs.states, strict=True)
        weights = [sp.S.Zero if x in model.states else u for u, x in pairs]
    return transform(logs, weights)


def _boundaries(notes: _Notes) -> None:
    model = notes.model.as_diffusion()
    for i in range(len(model.states)):
        if model.covariance[i, i] != 0:
            if notes.seek("Boundaries", partial(classification.boundary, model, LOWER, i), i):
                notes.seek("Upper boundary", partial(classification.boundary, model, UPPER, i), i)
                notes.offer(partial(classification.recurrent, model, i), i)
            with suppress(NotDerivable):
                # Where linear growth settles it, the moments have said so already.
                if len((found := martingale(model, i)).steps) > 2:
                    notes.add(found, i)


def _bonds(notes: _Notes) -> None:
    model = notes.model
    if model.rate is not None and not model.rate.has(*model.states):
        return
    if notes.seek("Bond price", partial(bonds.bond, model)):
        for derive in (bonds.zero_rate, bonds.forward_rate, bonds.long_yield):
            notes.offer(partial(derive, model))
        notes.offer(lambda: yield_shapes(model.as_diffusion()).cases)
        notes.offer(lambda: curve_fit(model).formula)
    elif model.rate is not None:
        try:
            notes.results += riccati_equations(model)
        except NotDerivable:
            notes.add(_bond_equation(model))


def _bond_equation(model: Model) -> Derived:
    """The PDE that is left when the price has no closed form."""
    name, T = model.fresh("P", "F"), maturity(model)
    price = function(str(name))(TIME, *model.states)
    slope = price.diff(TIME)
    expr = short_rate(model) * price - (shown_drift(model.risk_neutral, price) - slope)
    words = f"The discounted price has no drift under the pricing measure, and it is 1 at t = {T}"
    return Derived("Bond pricing equation", slope, expr, (Step(words, slope, expr),))


def _changes(notes: _Notes) -> None:
    if notes.model.jumps:
        for i in range(len(notes.model.states)):
            found = measures.pricing_dynamics(notes.model, i)
            if found.abbreviations or notes.model.risk_neutral.drift[i] != notes.model.drift[i]:
                notes.add(found, i)
        return
    model = notes.model.as_diffusion()
    if model.rate is not None and model.rate not in model.states:
        notes.offer(partial(_rate_dynamics, model))
    if any(model.risk):
        notes.offer(partial(measures.deflator, model))
    for i in range(len(model.states)):
        if model.risk_neutral.drift[i] != model.drift[i]:
            notes.add(measures.pricing_dynamics(model, i), i)
        notes.offer(partial(squared_components, model, i), i)
        if model.drift[i].has(model.states[i]):
            notes.offer(partial(measures.to_squared_bessel, model, i), i)
