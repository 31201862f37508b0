"""One model fitted to one series: the result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from itoforge.calibration.likelihood import Transitions
from itoforge.calibration.plots import draw_series
from itoforge.calibration.reading.dates import show_date
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.reading.series import Series
from itoforge.calibration.results import FittedModel, aligned

METHODS = {"exact": "exact maximum likelihood", "euler": "Euler maximum likelihood", "gmm": "GMM"}


@dataclass(frozen=True)
class ChiSquareTest:
    """A statistic that is asymptotically chi-square if the model is true."""

    statistic: float
    degrees_of_freedom: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees_of_freedom, self.statistic))

    def _record(self) -> dict[str, float]:
        return {**vars(self), "p_value": self.p_value}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeriesFit(FittedModel):
    """The likelihood is conditional on the first observation, and is Euler's for GMM."""

    log_likelihood: float
    half_life: float | None  # None unless the drift is linear and reverts
    feller: bool | None  # None unless the noise is a square root at a bound
    j_test: ChiSquareTest | None  # Hansen's, for GMM with more conditions than parameters
    _series: Series

    @property
    def observations(self) -> int:
        return self._series.values.size

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return len(self.parameters) * float(np.log(self.observations - 1)) - 2 * self.log_likelihood

    @property
    def residuals(self) -> Floats:
        """One for each step: independent standard normals if the model is true."""
        transitions = Transitions.of(self._stored.model.as_diffusion(), self._series)
        return transitions.residuals(self._stored.values, 0 if self.method == "exact" else np.inf)

    def _findings(self) -> dict[str, Any]:
        series, column = self._series, self._series.column
        return {
            "log_likelihood": self.log_likelihood,
            "observations": self.observations,
            "aic": self.aic,
            "bic": self.bic,
            "half_life": self.half_life,
            "feller": self.feller,
            "j_test": None if self.j_test is None else self.j_test._record(),
            "data": {
                "file": column.file,
                "column": column.name or None,
                "unit": column.unit,
                "from": None if column.dates is None else show_date(column.dates[0]),
                "to": None if column.dates is None else show_date(column.dates[-1]),
                "dropped": sum(count for _, count in series.dropped),
                "step": series.usual_step,
                "step_rule": series.step if isinstance(series.step, str) else None,
            },
        }

    def _lines(self) -> list[str]:
        label = "log-likelihood (Euler's)" if self.method == "gmm" else "log-likelihood"
        facts = [
            (label, f"{self.log_likelihood:.4f}"),
            ("AIC", f"{self.aic:.2f}"),
            ("BIC", f"{self.bic:.2f}"),
        ]
        if test := self.j_test:
            verdict = f"on {test.degrees_of_freedom} df, p = {test.p_value:.3g}"
            facts.append(("Hansen's J", f"{test.statistic:.3f} {verdict}"))
        if self.half_life is not None:
            facts.append(("half-life", f"{self.half_life:.4g} years"))
        if self.feller is not None:
            facts.append(("Feller's condition", "holds" if self.feller else "fails"))
        title = f"{self.name}: {METHODS[self.method]} on {self.observations} observations"
        return [title, "", *self._parameter_lines(), "", *aligned(facts, left=(0, 1))]

    def _draw(self, figure: Any) -> None:
        draw_series(figure, self._series, [(self, self.residuals)])
