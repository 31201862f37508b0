"""Several models on one series: information criteria, and likelihood ratios against CKLS."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from itoforge.calibration.dynamics import is_nested_in_ckls
from itoforge.calibration.estimation import Estimation, why_no_exact_likelihood
from itoforge.calibration.results import Result, aligned, shown
from itoforge.calibration.series import Series
from itoforge.calibration.series_fit import METHODS, ChiSquareTest, SeriesFit
from itoforge.derivations.model import Model
from itoforge.derivations.notation.reader import read_sde

# With no signs assumed, so that Merton's drift is inside it and γ = 0 is not on its edge.
_CKLS = "dr = (alpha + beta*r) dt + sigma*r^gamma dW"
_CKLS_PARAMETERS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """`fits` share one kind of likelihood. `tests` use Euler's on both sides, as CKLS has no other."""

    fits: Mapping[str, SeriesFit]
    tests: Mapping[str, ChiSquareTest]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def _record(self) -> dict[str, Any]:
        return {
            "fits": [{"version": 1, **fit._record()} for fit in self.fits.values()],
            "tests": {name: test._record() for name, test in self.tests.items()},
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }

    def _lines(self) -> list[str]:
        fits = sorted(self.fits.values(), key=lambda fit: fit.aic)
        tests = {"LR": self.tests, "J": {fit.name: fit.j_test for fit in fits if fit.j_test}}
        tests = {title: by_name for title, by_name in tests.items() if by_name}
        rows = [["model", "log-likelihood", "AIC", "BIC", "half-life", "Feller"]]
        rows[0] += [heading for title in tests for heading in (title, "df", "p")]
        for fit in fits:
            row = [fit.name, *(f"{x:.2f}" for x in (fit.log_likelihood, fit.aic, fit.bic))]
            row += [
                shown(fit.half_life, ".3g"),
                {True: "holds", False: "fails", None: "-"}[fit.feller],
            ]
            rows.append(
                row + [x for by_name in tests.values() for x in _cells(by_name.get(fit.name))]
            )
        estimates = [
            (
                fit.name,
                ", ".join(
                    f"{n} = {p.value:.5g} ({shown(p.stderr, '.2g')})"
                    for n, p in fit.parameters.items()
                ),
            )
            for fit in fits
        ]
        title = f"{METHODS[fits[0].method]} on {fits[0].observations} observations, best AIC first"
        legend = [f"LR: against {_CKLS}, by Euler's likelihood on both sides"] * bool(self.tests)
        table = aligned([("model", "estimates (stderr)"), *estimates], left=(0, 1))
        return [title, "", *aligned(rows), *legend, "", *table]

    def _draw(self, figure: Any) -> None:
        from itoforge.calibration.plots import draw_series

        fits = list(self.fits.values())
        draw_series(figure, fits[0]._series, fits)


def compare(
    models: Sequence[Model], series: Series, given: Mapping[str, float], method: str | None
) -> Comparison:
    """Fit all by `method`, or else exactly if all have a law and by Euler's likelihood if not."""
    estimations = [
        Estimation(m, series, given, n) for m, n in zip(models, _names(models), strict=True)
    ]
    notes = list(series.notes())
    if method is None:
        lawless = next((e.name for e in estimations if why_no_exact_likelihood(e.model)), None)
        method = "euler" if lawless else "exact"
        notes += [f"method: Euler's likelihood for all, since {lawless} has no exact one"] * bool(
            lawless
        )
    fits = {estimation.name: estimation.fit(method) for estimation in estimations}
    tests, test_notes = _likelihood_ratios(estimations, fits, series)
    shared = set(notes)
    notes += [
        f"{n}: {note}"
        for n, fit in fits.items()
        for note in fit.notes
        if note not in shared and not note.startswith("start")
    ]
    warnings = [f"{name}: {warning}" for name, fit in fits.items() for warning in fit.warnings]
    return Comparison(fits, tests, (*notes, *test_notes), tuple(warnings))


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
    general = Estimation(_ckls(), series, {}, "CKLS").fit("euler")
    tests, notes = {}, []
    for estimation in nested:
        fit = fits[estimation.name]
        fit = fit if fit.method == "euler" else estimation.fit("euler")
        ratio = 2 * (general.log_likelihood - fit.log_likelihood)
        if not general.converged or ratio < -1e-3:
            return {}, ["no likelihood-ratio tests: the search for CKLS's estimates failed"]
        tests[fit.name] = ChiSquareTest(max(ratio, 0.0), _CKLS_PARAMETERS - len(fit.parameters))
        if fit.half_life is None or any(p.stderr is None for p in fit.parameters.values()):
            notes.append(fit.name)
    rough = f"p is only a guide for {', '.join(notes)}: chi-square needs a stationary fit off its bounds"
    return tests, [rough] * bool(notes)


@cache
def _ckls() -> Model:
    return read_sde(_CKLS + "\nexample alpha = 0.02, beta = -0.3, sigma = 0.2, gamma = 0.7")


def _names(models: Sequence[Model]) -> list[str]:
    """Each model's name, with its position if another has the same."""
    names = [model.name for model in models]
    return [f"{n}_{i}" if names.count(n) > 1 else n for i, n in enumerate(names, start=1)]


def _cells(test: ChiSquareTest | None) -> list[str]:
    if test is None:
        return ["-"] * 3
    return [f"{test.statistic:.2f}", str(test.degrees_of_freedom), f"{test.p_value:.3g}"]
