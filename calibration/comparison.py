"""Several models on one series: information criteria, and likelihood ratios against CKLS."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from itoforge.calibration.dynamics import is_nested_in_ckls
from itoforge.calibration.estimation import Estimation
from itoforge.calibration.plots import draw_series
from itoforge.calibration.reading.series import Series
from itoforge.calibration.results import Result, aligned, shown
from itoforge.calibration.series_fit import METHODS, ChiSquareTest, SeriesFit
from itoforge.calibration.stored import VERSION
from itoforge.notation.reader import read_sde
from itoforge.sde.model import Model

# With no signs assumed, so that Merton's drift is inside it and γ = 0 is not on its edge.
_CKLS = "dr = (alpha + beta*r) dt + sigma*r^gamma dW"
_CKLS_PARAMETERS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """`fits` share one kind of likelihood. `tests` use Euler's, as CKLS has no other."""

    fits: Mapping[str, SeriesFit]
    tests: Mapping[str, ChiSquareTest]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def _record(self) -> dict[str, Any]:
        return {
            "fits": [{"version": VERSION, **fit._record()} for fit in self.fits.values()],
            "tests": {name: test._record() for name, test in self.tests.items()},
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }

    def _lines(self) -> list[str]:
        fits = list(self.fits.values())
        title = f"{METHODS[fits[0].method]} on {fits[0].observations} observations"
        if fits[0].method == "gmm":  # estimates that maximise no likelihood have no AIC to rank by
            rows = [["model", "J", "df", "p"], *([fit.name, *_cells(fit.j_test)] for fit in fits)]
        else:
            title += ", best AIC first"
            fits.sort(key=lambda fit: fit.aic)
            rows = [["model", "log-likelihood", "AIC", "BIC"]]
            rows += [
                [f.name, *(f"{x:.2f}" for x in (f.log_likelihood, f.aic, f.bic))] for f in fits
            ]
        rows[0] += ["half-life", "Feller", "LR", "df", "p"]
        for row, fit in zip(rows[1:], fits, strict=True):
            feller = {True: "holds", False: "fails", None: "-"}[fit.feller]
            row += [shown(fit.half_life, ".3g"), feller, *_cells(self.tests.get(fit.name))]
        legend = f"LR: against {_CKLS}, by Euler's likelihood on both sides"
        estimates = [("model", "estimates (stderr)"), *((f.name, _estimates(f)) for f in fits)]
        return [title, "", *aligned(rows), legend, "", *aligned(estimates, left=(0, 1))]

    def _draw(self, figure: Any) -> None:
        fits = list(self.fits.values())
        draw_series(figure, fits[0]._series, [(fit, fit.residuals) for fit in fits])


def compare(
    models: Sequence[Model], series: Series, given: Mapping[str, float], method: str | None
) -> Comparison:
    """Fit each model by `method`; by default exactly if all have a law, else by Euler's."""
    named = zip(models, _names(models), strict=True)
    estimations = [Estimation(model.as_diffusion(), series, given, name) for model, name in named]
    notes = list(series.notes())
    if method is None:
        lawless = next((e.name for e in estimations if e.why_not_exact), None)
        method = "euler" if lawless else "exact"
        if lawless:
            notes.append(f"method: Euler's likelihood for all, since {lawless} has no exact one")
    fits = {estimation.name: estimation.fit(method) for estimation in estimations}
    tests, test_notes = _likelihood_ratios(estimations, fits, series)
    notes += _merged({estimation.name: estimation.unknowns.notes for estimation in estimations})
    warnings = _merged({name: fit.warnings for name, fit in fits.items()})
    return Comparison(fits, tests, (*notes, *test_notes), tuple(warnings))


def _merged(remarks: Mapping[str, Sequence[str]]) -> list[str]:
    """List the remarks on each model, saying once those that differ only in their figures."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for name, own in remarks.items():
        for remark in own:
            alike.setdefault(re.sub(r"(?<= )\d[-+.e\d]*", "", remark), []).append((name, remark))
    return [
        f"{name}: {remark}" + (f" (likewise {', '.join(n for n, _ in rest)})" if rest else "")
        for (name, remark), *rest in alike.values()
    ]


def _likelihood_ratios(
    estimations: Sequence[Estimation], fits: Mapping[str, SeriesFit], series: Series
) -> tuple[dict[str, ChiSquareTest], list[str]]:
    nested = [
        estimation
        for estimation in estimations
        if len(estimation.region.names) < _CKLS_PARAMETERS
        and is_nested_in_ckls(estimation.model, estimation.region.held)
    ]
    if not nested:
        return {}, []
    if series.values.min() <= 0:
        return {}, ["no likelihood-ratio tests: CKLS cannot give zero or negative rates"]
    if series.steps.size <= _CKLS_PARAMETERS:
        return {}, ["no likelihood-ratio tests: there are too few observations for CKLS"]
    ckls = read_sde(_CKLS + "\nexample alpha = 0.02, beta = -0.3, sigma = 0.2, gamma = 0.7")
    general = Estimation(ckls.as_diffusion(), series, {}, "CKLS").fit("euler")
    tests, irregular = {}, []
    for estimation in nested:
        fit = fits[estimation.name]
        fit = fit if fit.method == "euler" else estimation.fit("euler")
        ratio = 2 * (general.log_likelihood - fit.log_likelihood)
        if not general.converged or ratio < -1e-3:
            return {}, ["no likelihood-ratio tests: the search for CKLS's estimates failed"]
        tests[fit.name] = ChiSquareTest(max(ratio, 0.0), _CKLS_PARAMETERS - len(fit.parameters))
        if fit.half_life is None or any(p.stderr is None for p in fit.parameters.values()):
            irregular.append(fit.name)
    caveat = "the chi-square law needs a stationary fit off its bounds"
    return tests, [f"p is only a guide for {', '.join(irregular)}: {caveat}"] if irregular else []


def _names(models: Sequence[Model]) -> list[str]:
    """Each model's name, with its position if another has the same."""
    names = [model.name for model in models]
    return [f"{n}_{i}" if names.count(n) > 1 else n for i, n in enumerate(names, start=1)]


def _cells(test: ChiSquareTest | None) -> list[str]:
    if test is None:
        return ["-"] * 3
    return [f"{test.statistic:.2f}", str(test.degrees_of_freedom), f"{test.p_value:.3g}"]


def _estimates(fit: SeriesFit) -> str:
    pairs = fit.parameters.items()
    return ", ".join(f"{name} = {p.value:.5g} ({shown(p.stderr, '.2g')})" for name, p in pairs)
