"""Estimating a one-factor model from a series.

Every method starts from Euler's likelihood, which is cheap enough to search from several starts
and, on data observed often, already within a fraction of a standard error of the exact answer.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from itoforge.calibration import dynamics
from itoforge.calibration.gmm import estimate_by_moments
from itoforge.calibration.likelihood import Transitions, euler_objective
from itoforge.calibration.newton import newton_objective
from itoforge.calibration.numerals import Floats
from itoforge.calibration.quadratic import scales_of
from itoforge.calibration.region import Region, make_region
from itoforge.calibration.search import Optimum, descend, search
from itoforge.calibration.series import Indices, Series
from itoforge.calibration.series_fit import METHODS, ChiSquareTest, SeriesFit
from itoforge.calibration.spelling import require_choice
from itoforge.calibration.stored import StoredFit, bundled_module, instance_of, model_class
from itoforge.calibration.tables import list_some
from itoforge.calibration.uncertainty import assess
from itoforge.calibration.unknowns import (
    Evidence,
    Unknowns,
    find_unknowns,
    own_values,
    start_values,
)
from itoforge.derivations.errors import InputError, NotDerivable
from itoforge.derivations.model import Model
from itoforge.derivations.symbols import TIME

# Above this, sigma's standard error from the likelihood is too small by a factor of 1.4 or more.
_HEAVY_KURTOSIS = 5


def usable_series(
    models: Sequence[Model], series: Series, fixed: Mapping[str, float], drop_outside: bool
) -> Series:
    """The series that all the models can give. Other rows go only if the user says so."""
    if np.ptp(series.values) == 0:
        problem = f"all {series.values.size} observations are {series.values[0]:g}"
        raise InputError(problem, "a fit needs a series that moves", series.column.place)
    for model in models:
        dynamics.require_one_factor(model)
        with np.errstate(all="ignore"):
            outside = dynamics.impossible_rows(model, series, own_values(model, fixed))
        if not outside.any():
            continue
        what = "zero or negative" if np.all(series.values[outside] <= 0) else "out of its range"
        if not drop_outside:
            raise InputError(
                f"{model.name} cannot give {outside.sum()} of the observations, which are {what}: "
                + _rows(series, np.flatnonzero(outside)),
                "choose other dates with --from and --to, leave those rows out with "
                "--drop-outside (which biases the fit), or fit a Gaussian model such as vasicek",
                series.column.place,
            )
        series = series.without(outside, f"{what} for {model.name}")
    return series


@dataclass(frozen=True, eq=False)
class Estimation:
    """A model, a series that it can give, and the values that the user fixed."""

    model: Model
    series: Series
    given: Mapping[str, float]
    name: str

    def fit(self, method: str | None = None) -> SeriesFit:
        """By `method`, or else exactly if the transition law is known and by Euler's if not."""
        require_choice("--method", method, METHODS)
        notes = [*self.series.notes(), *self.held_notes]
        reason = self.why_not_exact if method in (None, "exact") else None
        if reason and method:
            problem = f"{self.name} has no exact likelihood: {reason}"
            raise InputError(problem, "give --method euler or --method gmm")
        notes += [f"method: Euler's likelihood for {self.name}, since {reason}"] if reason else []
        with np.errstate(all="ignore"):
            return self._fit(method or ("euler" if reason else "exact"), notes)

    @property
    def region(self) -> Region:
        return self._unknowns.region

    @property
    def held_notes(self) -> tuple[str, ...]:
        return self._unknowns.notes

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
            optimum, count = estimate_by_moments(transitions, region, self._rough.point)
            if count > len(region.names):
                j_test = ChiSquareTest(2 * optimum.value, count - len(region.names))
        else:
            objective = newton_objective(terms, region, self._rough.curvature)
            optimum = descend(objective, region, self._newton_start(objective.value), 60)
        values, start_note = self._with_start(region.values(optimum.point))
        uncertainty = assess(self._unknowns, optimum)
        return SeriesFit(
            name=self.name,
            method=method,
            parameters=uncertainty.parameters,
            converged=uncertainty.converged,
            notes=(*notes, *start_note),
            warnings=(*uncertainty.warnings, *self._cautions(method, values)),
            log_likelihood=float(terms(values).sum()) if method == "gmm" else -optimum.value,
            half_life=dynamics.half_life(self.model, values),
            feller=dynamics.feller_condition(self.model, values),
            j_test=j_test,
            _stored=StoredFit(self.model, values),
            _series=self.series,
        )

    @cached_property
    def _transitions(self) -> Transitions:
        return Transitions(self.model, self.series)

    @cached_property
    def _unknowns(self) -> Unknowns:
        model, series = self.model, self.series
        held = own_values(model, self.given)
        make_region((), held, model.domain.conditions)  # refuses values outside the domain
        if (start := model.starts[0]).is_Symbol:
            held.setdefault(start.name, float(series.values[0]))
        names = [p.name for p in model.parameters if p.name not in held]
        if series.steps.size <= len(names):
            problem = f"{series.values.size} observations are too few for {len(names)} parameters"
            raise InputError(problem, "use more data", series.column.place)
        shares = np.linspace(0.02, 0.98, 25)
        points = {
            model.states[0].name: series.values.min() + np.ptp(series.values) * shares,
            TIME.name: series.times[-1] * np.roll(shares**2, 11),
        }
        evidence = Evidence("a time series", (model.drift[0], model.covariance[0, 0]), points)
        conditions = dynamics.series_conditions(model, series)
        with np.errstate(all="ignore"):
            return find_unknowns(model, names, held, conditions, evidence)

    @cached_property
    def _rough(self) -> Optimum:
        objective = euler_objective(self._transitions, self.region)
        region, typical = self.region, start_values(self.model)
        with np.errstate(all="ignore"):
            if dynamics.is_regression(self.model, region.names):
                first = search(objective, region, typical, most=1)
                is_inside = np.all(region.slacks(first.point) > 1e-6)
                if first.converged and is_inside and not self._unknowns.loose_at(first.point):
                    return first
            return search(objective, region, typical)

    @cached_property
    def _inner_point(self) -> Floats:
        """Euler's estimate, moved off a bound on which the exact law may be degenerate."""
        point, region = self._rough.point, self.region
        reach = np.minimum(scales_of(self._rough.curvature), np.maximum(np.abs(point), 0.01))
        with np.errstate(all="ignore"):
            return region.pulled_inside(point, reach, 0.1 * np.abs(region.normals(point)) @ reach)

    def _newton_start(self, value: Callable[[Floats], float]) -> Floats:
        if np.isfinite(value(self._rough.point)):
            return self._rough.point
        point, region = self._inner_point, self.region
        terms = self._transitions.exact_terms(region.values(point))
        if (rows := np.flatnonzero(~np.isfinite(terms))).size:
            raise InputError(
                f"{self.name} cannot make the move to {_rows(self.series, rows + 1)}",
                "choose other dates with --from and --to, or another model",
                self.series.column.place,
            )
        return point

    def _with_start(self, values: dict[str, float]) -> tuple[dict[str, float], list[str]]:
        """The fitted model runs on from the last observation, unless it is tied to the first."""
        start, model = self.model.starts[0], self.model
        notes = []
        if start.is_Symbol and start.name not in own_values(model, self.given):
            if model.is_time_homogeneous and dynamics.free_start(model) is not None:
                values[start.name] = float(self.series.values[-1])
                notes.append(f"start: {start} is the last observation")
            else:
                notes.append(f"start: {start} is the first observation, at which t = 0")
        return {p.name: values[p.name] for p in model.parameters}, notes

    def _cautions(self, method: str, values: Mapping[str, float]) -> list[str]:
        cautions = []
        series = self.series
        if found := dynamics.mean_reversion_bias(self.model, values, self.region.names, series):
            speed, bias = found
            if bias > 0.01 * speed:
                cautions.append(
                    f"mean reversion has an upward small-sample bias: about {bias:.2g} a year on "
                    f"{series.times[-1]:.3g} years of data, beside the fitted speed of {speed:.3g}"
                )
            if method != "exact" and speed * series.steps.mean() > 0.1:
                cautions.append(
                    f"speed × step is {speed * series.steps.mean():.2g}, so the steps are too long "
                    "for Euler's approximation, which then understates speed and volatility"
                )
        shocks = self._transitions.residuals(values, 3 if method == "exact" else np.inf)
        squares = shocks * shocks
        kurtosis = np.mean(squares * squares) / np.mean(squares) ** 2
        if method != "gmm" and kurtosis > _HEAVY_KURTOSIS and shocks.size >= 50:
            cautions.append(
                f"the residuals have kurtosis {kurtosis:.3g}, not 3, so the standard errors and "
                "likelihood ratios overstate the precision; those of --method gmm allow for it"
            )
        return cautions


def _has_law(model: Model) -> bool:
    if bundled_module(model) is None:  # Asking first may spare generating a module for nothing.
        from itoforge.derivations.laws import transition_law

        try:
            transition_law(model)
        except NotDerivable:
            return False
    return hasattr(model_class(model), "logpdf")


def _rows(series: Series, rows: Indices) -> str:
    shown = [f"{series.column.written(row)} at {series.column.describe(row)}" for row in rows[:5]]
    last = f", the last at {series.column.describe(rows[-1])}" if rows.size > 5 else ""
    return list_some(shown + [""] * (rows.size - len(shown))) + last
