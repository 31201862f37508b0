"""One model fitted to a curve, or to the quotes of options: the result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from itoforge.calibration.plots import draw_curve, draw_options, shown_unit
from itoforge.calibration.reading.curves import MarketCurve
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.reading.option_quotes import OptionQuotes
from itoforge.calibration.results import FittedModel, aligned

BASIS_POINTS = 10_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CurveFit(FittedModel):
    """`market` and `fitted` are rates by maturity, or options' prices or volatilities as quoted."""

    market: Floats
    fitted: Floats
    _curve: MarketCurve | None
    _options: OptionQuotes | None

    @property
    def quoted(self) -> str:
        """What `market` holds: "rate", "price", "normal volatility" or "black volatility"."""
        if self._options is None:
            return "rate"
        return f"{self._options.basis} volatility" if self._options.basis else "price"

    @property
    def maturities(self) -> Floats:
        if self._options is not None:
            return self._options.maturity
        assert self._curve is not None
        return self._curve.maturities

    @property
    def residuals_bp(self) -> Floats:
        """Fitted minus market, in basis points; of the spot, for prices of options on an asset."""
        scale = self._options.scale if self._options else 1.0
        return (self.fitted - self.market) * BASIS_POINTS / scale

    @property
    def rmse_bp(self) -> float:
        return float(np.sqrt(np.mean(self.residuals_bp**2)))

    def _terms(self) -> dict[str, list[Any]]:
        if (options := self._options) is None:
            return {"maturity": self.maturities.tolist()}
        names = ("expiry", "strike") if options.spot else ("expiry", "maturity", "strike")
        numbers = {name: getattr(options, name).tolist() for name in names}
        return {"kind": list(options.kind), **numbers}

    def _findings(self) -> dict[str, Any]:
        results = {"market": self.market, "fitted": self.fitted, "residual_bp": self.residuals_bp}
        columns = self._terms() | {name: values.tolist() for name, values in results.items()}
        rows = zip(*columns.values(), strict=True)
        return {
            "quoted": self.quoted,
            "observations": self.market.size,
            "rmse_bp": self.rmse_bp,
            "residuals": [dict(zip(columns, row, strict=True)) for row in rows],
        }

    def _lines(self) -> list[str]:
        unit, factor = ("%", 100) if self._options is None else shown_unit(self._options)
        columns = {
            name: [
                term
                if isinstance(term, str)
                else f"{term:.{6 if name == 'strike' and self._curve is None else 4}g}"
                for term in terms
            ]
            for name, terms in self._terms().items()
        }
        columns[f"market {unit}".strip()] = [f"{factor * value:.4f}" for value in self.market]
        columns[f"fitted {unit}".strip()] = [f"{factor * value:.4f}" for value in self.fitted]
        columns["residual bp"] = [f"{value:z.2f}" for value in self.residuals_bp]
        table = aligned([list(columns), *zip(*columns.values(), strict=True)], left=())
        error = f"root mean square residual: {self.rmse_bp:.2f} bp"
        if self._options and (self._options.basis or self._options.spot):
            error += f" of {self.quoted if self._options.basis else 'the spot'}"
        return [
            f"{self.name}: {self._title()}",
            "",
            *self._parameter_lines(),
            "",
            *table,
            "",
            error,
        ]

    def _title(self) -> str:
        count = self.market.size
        if self._options is not None:
            quotes = (
                f"{self._options.basis} volatilities" if self._options.basis else "option prices"
            )
            return (
                "built on the curve, and " * bool(self._curve) + f"calibrated to {count} {quotes}"
            )
        assert self._curve is not None
        how = "built on the curve through" if self.method == "from_curve" else "least squares on"
        return f"{how} {count} {self._curve.rate_name}"

    def _draw(self, figure: Any) -> None:
        if self._options is not None:
            draw_options(figure, self._options, self, self.market, self.fitted)
        elif self._curve is not None:
            draw_curve(figure, self._curve, self, self.market, self.fitted)
