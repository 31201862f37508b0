"""Estimating a one-factor model from a series.

Every method starts from Euler's likelihood, which is cheap enough to search from several starts
and, on data observed often, already within a fraction of a standard error of the exact answer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from itoforge.calibration import dynamics
from itoforge.calibration.cautions import cautions
from itoforge.calibration.gmm import estimate_by_moments
from itoforge.calibration.likelihood import Transitions, euler_objective
from itoforge.calibration.optimiser.newton import newton_objective
from itoforge.calibration.optimiser.quadratic import scales_of
from itoforge.calibration.optimiser.region import Region, make_region
from itoforge.calibration.optimiser.search import Optimum, descend, search
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.reading.series import Series
from itoforge.calibration.reading.spelling import require_choice
from itoforge.calibration.series_fit import METHODS, ChiSquareTest, SeriesFit
from itoforge.calibration.stored import StoredFit, bundled_module, instance_of, model_class
from itoforge.calibration.uncertainty import assess
from itoforge.calibration.unknowns import (
    Evidence,
    Unknowns,
    find_unknowns,
    own_values,
    start_values,
)
from itoforge.files.errors import InputError
from itoforge.sde.model import Diffusion
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME

# A variance that grows this many times in one step was not constant over it.
_SURGE = 20


@dataclass(frozen=True, eq=False)
class Estimation:
    """A model, a series that it can give, and the values that the user fixed."""

    model: Diffusion
    series: Series
    given: Mapping[str, float]
    name: str

    def fit(self, method: str | None = None) -> SeriesFit:
        """Fit by `method`; by default exactly if the transition law is known, else by Euler's."""
        require_choice("--method", method, METHODS)
        notes = [*self.series.notes(), *self.unknowns.notes]
        reason = self.why_not_exact if method in (None, "exact") else None
        if reason and method:
            problem = f"{self.name} has no exact likelihood: {reason}"
            raise InputError(problem, "give --method euler or --method gmm")
        notes += [f"method: Euler's likelihood for {self.name}, since {reason}"] if reason else []
        with np.errstate(all="ignore"):
            return self._fit(method or ("euler" if reason else "exact"), notes)

    @property
    def region(self) -> Region:
        return self.unknowns.region

    @cached_property
    def why_not_exact(self) -> str | None:
        model = self.model
        if not model.is_time_homogeneous or dynamics.free_start(model) is None:
            return "its coefficients depend on time or on its start"
        if not _has_law(model):
            return "no transition law was derived for it"
        try:  # a law may be known for only some values of the parameters
            values = self.region.values(self._inner_point)
            instance_of(model, values).logpdf(self.series.values[1], self.series.steps[0])
        except ValueError as refusal:
            return f"its law is not known near the estimates ({refusal})"
        return None

    def _fit(self, method: str, notes: list[str]) -> SeriesFit:
        region, transitions = self.region, self._transitions
        terms = transitions.exact_terms if method == "exact" else transitions.euler_terms
        j_test = None
        if method == "gmm":
            moments = estimate_by_moments(transitions, region, self._rough.point)
            optimum = moments.optimum
            if moments.count > len(region.names):
                j_test = ChiSquareTest(moments.j, moments.count - len(region.names))
            if moments.lags:
                notes.append(
                    f"standard errors: Newey and West's with {moments.lags} lags, "
                    "since the moment conditions are autocorrelated"
                )
        elif method == "exact":
            optimum = self._maximise_exact()
        else:
            objective = newton_objective(terms, region, self._rough.curvature)
            optimum = descend(objective, region, self._rough.point)
        values, start_note = self._with_start(region.values(optimum.point))
        uncertainty = assess(self.unknowns, optimum)
        return SeriesFit(
            name=self.name,
            method=method,
            parameters=uncertainty.parameters,
            converged=uncertainty.converged,
            notes=(*notes, *start_note),
            warnings=(*uncertainty.warnings, *cautions(transitions, region.names, values, method)),
            log_likelihood=float(terms(values).sum()) if method == "gmm" else -optimum.value,
            half_life=dynamics.half_life(self.model, values),
            feller=dynamics.feller_condition(self.model, values),
            j_test=j_test,
            _stored=StoredFit(self.model, values),
            _series=self.series,
        )

    @cached_property
    def _transitions(self) -> Transitions:
        return Transitions.of(self.model, self.series)

    @cached_property
    def unknowns(self) -> Unknowns:
        model, series = self.model, self.series
        held = own_values(model, self.given)
        make_region((), held, model.domain.conditions)  # refuses values outside the domain
        if (start := model.starts[0]).is_Symbol:
            held.setdefault(start.name, float(series.values[0]))
        names = [p.name for p in model.parameters if p.name not in held]
        shares = np.linspace(0.02, 0.98, 25)
        points = {
            model.states[0].name: series.values.min() + np.ptp(series.values) * shares,
            TIME.name: series.times[-1] * np.roll(shares**2, 11),
        }
        evidence = Evidence("a time series", (model.drift[0], model.covariance[0, 0]), points)
        conditions = dynamics.series_conditions(model, series)
        with np.errstate(all="ignore"):
            unknowns = find_unknowns(model, names, held, conditions, evidence)
        if series.steps.size <= (count := len(unknowns.region.names)):
            problem = f"{series.values.size} observations are too few for {count} parameters"
            raise InputError(problem, "use more data", series.column.place)
        return unknowns

    @cached_property
    def _rough(self) -> Optimum:
        return self._search_euler(self._transitions)

    @cached_property
    def _guide(self) -> Optimum:
        """The Euler estimate from which the search of the exact likelihood starts.

        Euler's variance is far too small for a step from next to a bound, and one such step can
        throw the estimates off by any amount. A floor under the variance prevents that.
        """
        with np.errstate(all="ignore"):
            variance = self._transitions.euler_variance(self.region.values(self._rough.point))
        if np.all(variance[1:] < _SURGE * variance[:-1]):
            return self._rough
        return self._search_euler(replace(self._transitions, floor=0.1))

    def _search_euler(self, transitions: Transitions) -> Optimum:
        region, typical = self.region, start_values(self.model)
        objective = euler_objective(transitions, region)
        with np.errstate(all="ignore"):
            if dynamics.is_regression(self.model, region.names):
                first = search(objective, region, typical, most=1)
                is_inside = np.all(region.slacks(first.point) > 1e-6)
                if first.converged and is_inside and not self.unknowns.unidentified_at(first.point):
                    return first
            return search(objective, region, typical)

    @cached_property
    def _inner_point(self) -> Floats:
        """The guide's point, moved off a bound on which the exact law may be degenerate."""
        point, region = self._guide.point, self.region
        reach = np.minimum(scales_of(self._guide.curvature), np.maximum(np.abs(point), 0.01))
        with np.errstate(all="ignore"):
            return region.pulled_inside(point, reach, 0.1 * np.abs(region.normals(point)) @ reach)

    def _maximise_exact(self) -> Optimum:
        region, start, terms = self.region, self._inner_point, self._transitions.exact_terms
        objective = newton_objective(terms, region, self._guide.curvature)
        if not np.isfinite(objective.value(start)):
            rows = np.flatnonzero(~np.isfinite(terms(region.values(start))))
            raise InputError(
                f"{self.name} cannot make the move to {self.series.column.listed(rows + 1)}",
                "choose other dates with --from and --to, or another model",
                self.series.column.place,
            )
        optimum = descend(objective, region, start)
        # Once each observation has forgotten the last, the likelihood is level for ever after.
        memory = dynamics.half_life(self.model, region.values(optimum.point)) or np.inf
        is_forgetful = bool(region.names) and 10 * memory < self.series.steps.min()
        return replace(optimum, converged=False) if is_forgetful else optimum

    def _with_start(self, values: dict[str, float]) -> tuple[dict[str, float], list[str]]:
        """Set the start to the last observation, unless the model is tied to the first."""
        start, model = self.model.starts[0], self.model
        notes = []
        if start.is_Symbol and start.name not in own_values(model, self.given):
            if model.is_time_homogeneous and dynamics.free_start(model) is not None:
                values[start.name] = float(self.series.values[-1])
                notes.append(f"start: {start} is the last observation")
            else:
                notes.append(f"start: {start} is the first observation, at which t = 0")
        return {p.name: values[p.name] for p in model.parameters}, notes


def _has_law(model: Diffusion) -> bool:
    if bundled_module(model) is None:  # Asking first may spare generating a module for nothing.
        from itoforge.derivations.laws.transition import transition_law

        try:
            transition_law(model)
        except NotDerivable:
            return False
    return hasattr(model_class(model), "logpdf")
