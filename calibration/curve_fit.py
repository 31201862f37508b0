"""One model fitted to a curve, or to option prices on it: the result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from itoforge.calibration.plots import draw_curve, draw_options
from itoforge.calibration.reading.curves import MarketCurve
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.reading.option_quotes import OptionQuotes
from itoforge.calibration.results import FittedModel, aligned

BASIS_POINTS = 10_000
_TITLES = {
    "least_squares": "least squares on {count} {rates}",
    "from_curve": "built on the curve through {count} {rates}",
    "options": "built on the curve, and calibrated to {count} option prices",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CurveFit(FittedModel):
    """`market` and `fitted` are rates by maturity, or option prices for a notional of 1."""

    market: Floats
    fitted: Floats
    _curve: MarketCurve
    _options: OptionQuotes | None

    @property
    def maturities(self) -> Floats:
        return self._curve.maturities if self._options is None else self._options.maturity

    @property
    def residuals_bp(self) -> Floats:
        """Fitted minus market, in basis points."""
        return (self.fitted - self.market) * BASIS_POINTS

    @property
    def rmse_bp(self) -> float:
        return float(np.sqrt(np.mean(self.residuals_bp**2)))

    def _terms(self) -> dict[str, list[Any]]:
        if (options := self._options) is None:
            return {"maturity": self.maturities.tolist()}
        numbers = {n: getattr(options, n).tolist() for n in ("expiry", "maturity", "strike")}
        return {"kind": list(options.kind), **numbers}

    def _findings(self) -> dict[str, Any]:
        results = {"market": self.market, "fitted": self.fitted, "residual_bp": self.residuals_bp}
        columns = self._terms() | {name: values.tolist() for name, values in results.items()}
        rows = zip(*columns.values(), strict=True)
        return {
            "observations": self.market.size,
            "rmse_bp": self.rmse_bp,
            "residuals": [dict(zip(columns, row, strict=True)) for row in rows],
        }

    def _lines(self) -> list[str]:
        unit, factor = ("%", 100) if self._options is None else ("bp", BASIS_POINTS)
        columns = {
            name: [term if isinstance(term, str) else f"{term:.4g}" for term in terms]
            for name, terms in self._terms().items()
        }
        columns[f"market {unit}"] = [f"{factor * value:.4f}" for value in self.market]
        columns[f"fitted {unit}"] = [f"{factor * value:.4f}" for value in self.fitted]
        columns["residual bp"] = [f"{value:z.2f}" for value in self.residuals_bp]
        title = _TITLES[self.method].format(count=self.market.size, rates=self._curve.rate_name)
        table = aligned([list(columns), *zip(*columns.values(), strict=True)], left=())
        error = f"root mean square residual: {self.rmse_bp:.2f} bp"
        return [f"{self.name}: {title}", "", *self._parameter_lines(), "", *table, "", error]

    def _draw(self, figure: Any) -> None:
        if self._options is None:
            draw_curve(figure, self._curve, self, self.market, self.fitted)
        else:
            draw_options(figure, self._options, self, self.market, self.fitted)
