"""What was understood of each term of some options, and doubts about quotes that were read."""

import numpy as np
from numpy.typing import NDArray

from itoforge.calibration.reading.numerals import Floats, is_number
from itoforge.calibration.reading.option_contracts import Contracts
from itoforge.calibration.reading.option_tables import OptionTable
from itoforge.calibration.reading.option_words import TIMES

# The median volatility of a market, by its basis and by whether the underlying is a rate.
_USUAL = {
    ("normal", True): (0.001, 0.03),
    ("black", True): (0.04, 2.5),
    ("normal", False): (0.015, 2.0),
    ("black", False): (0.015, 2.0),
}


def understood(
    table: OptionTable, terms: Contracts, quoted: Floats, basis: str | None, unit: str
) -> list[str]:
    """Say for each term where it was found, its unit, and the range of its values."""

    def line(key: str, name: str, values: str, how: str) -> str:
        if key not in table.columns:
            return f"{name}: {values}; not in the file"
        text = table.label(key).text
        return f"{name}: {values}; from {repr(text) if text else 'the matrix'}, {how}"

    def is_bare(key: str) -> bool:
        return any(is_number(c.text) and c.text[-1].isdigit() for c in table.cells(key))

    def rates(values: Floats) -> str:
        if terms.is_rate:
            return _span(100 * values, "%")
        return _span(values, " in the units of the spot")

    lines = []
    times = {"expiry": terms.expiry, "maturity": terms.maturity}
    is_asset = terms.kind[0] in ("call", "put")
    times["tenor"] = terms.maturity - (0 if is_asset else terms.expiry)
    for key in TIMES:
        if key in table.columns and not table.is_empty(key).all():
            is_taken = is_bare(key) and not table.label(key).years
            how = "with no unit, so taken as years" if is_taken else "in the unit stated"
            lines.append(line(key, key, _span(times[key], " years"), how))
    how = "as written"
    if terms.is_rate and is_bare("strike"):
        stated = table.label("strike").unit
        how = f"in {stated}, as stated" if stated else "with no unit, so taken as decimals"
    forwards = terms.strips.forward[terms.strips.is_live]
    beside = f", where forwards are {rates(forwards)}" if forwards.size else ""
    lines.append(line("strike", "strike", rates(terms.strike) + beside, how))
    if basis:
        values = _span(100 * quoted, "%") if basis == "black" else rates(quoted)
        return [*lines, line("quote", f"{basis} volatility", f"{values} a year", unit)]
    units = [unit for unit in dict.fromkeys(table.numbers("quote")[1]) if unit]
    how = f"in {' and '.join(units)}, as stated" if units else "with no unit, so taken as written"
    of = "" if is_asset else " of the notional"
    return [*lines, line("quote", "price", f"{rates(quoted)}{of}, paid today", how)]


def _span(values: Floats, unit: str) -> str:
    return " to ".join(dict.fromkeys(f"{x:.5g}" for x in (values.min(), values.max()))) + unit


def require_no_forwards(table: OptionTable, terms: Contracts) -> None:
    """Refuse a matrix whose column `ATM` holds the forwards, as brokers' screens have it."""
    is_atm = np.array([cell.text.lower() in ("atm", "atmf") for cell in table.cells("strike")])
    if table.label("quote").text or is_atm.all() or not is_atm.any():
        return
    values = table.numbers("quote")[0]
    at, others = values[is_atm], values[~is_atm]
    if not (np.all(at > 0) and np.all(others > 0)):
        return
    scales = (1, 100, 10_000) if terms.is_rate else (1,)
    gap = min(np.abs(terms.strike[is_atm] * scale / at - 1).max() for scale in scales)
    is_apart = np.all(at > 1.25 * others.max()) or np.all(at < others.min() / 1.25)
    remedy = "the column ATM seems to hold the forwards, and not volatilities; remove it"
    table.require(~is_atm | (gap > (0.3 if is_apart else 0.02)), "quote", remedy)


def doubts_of_volatilities(
    table: OptionTable, terms: Contracts, volatility: Floats, basis: str, spot: float | None
) -> list[str]:
    """Warn of quotes far from their neighbours, and of a level that is unusual for the kind."""
    doubts, middle = [], float(np.median(volatility))
    for is_odd, how in (
        (
            np.abs(np.log(volatility / middle)) > np.log(5),
            "over 5 times or under a fifth of the median",
        ),
        (_far_from_neighbours(terms, volatility), "far from those of the neighbouring options"),
    ):
        if is_odd.any():
            cell = table.cells("quote")[int(is_odd.argmax())]
            doubts.append(
                f"{is_odd.sum()} of the volatilities, such as {cell.text} at {cell.place}, are "
                f"{how}; check that they are volatilities, and in the same unit"
            )
            break
    low, high = _USUAL[basis, terms.is_rate]
    is_amount = basis == "normal" and not terms.is_rate
    share = middle / abs(spot) if is_amount and spot else middle
    if not low <= share <= high:
        doubts.append(
            f"the median {basis} volatility is {100 * share:.3g}%{' of the spot' * is_amount} a "
            f"year, outside the usual {100 * low:g}% to {100 * high:g}%; check its unit, and "
            "whether it is normal or Black's"
        )
    return doubts


def _far_from_neighbours(terms: Contracts, volatility: Floats) -> NDArray[np.bool_]:
    """Mark the spikes along each of expiry, tenor and strike, with the other two the same."""
    forward = terms.strips.forward[0]
    strike = np.where(terms.strike == forward, np.inf, terms.strike)
    axes = np.round([terms.expiry, terms.maturity - terms.expiry, strike], 9)
    is_odd = np.zeros(volatility.size, dtype=bool)
    for axis, along in enumerate((*axes[:2], terms.strike)):
        lines: dict[tuple[float, ...], list[int]] = {}
        rest = np.delete(axes, axis, axis=0).T.tolist()
        for i in np.argsort(along).tolist():
            lines.setdefault(tuple(rest[i]), []).append(i)
        for line in (line for line in lines.values() if len(line) > 2):
            rises = np.diff(np.log(volatility[line]))
            is_odd[line[1:-1]] |= np.minimum(rises[:-1], -rises[1:]) > np.log(1.5)
            is_odd[line[1:-1]] |= np.minimum(-rises[:-1], rises[1:]) > np.log(2)
            is_odd[[line[0], line[-1]]] |= np.abs(rises[[0, -1]]) > np.log(3)
    return is_odd


def doubts_of_caps(terms: Contracts) -> list[str]:
    """Warn where a price depends on whether the period that is fixed today is part of it."""
    strips, kinds = terms.strips, np.array(terms.kind)
    sign = (kinds == "cap").astype(int) - (kinds == "floor")
    count = np.sum((terms.expiry == 0) & (sign * (strips.forward[0] - terms.strike) > 1e-9))
    doubt = (
        f"{count} caps or floors start today with their first period in the money, and its payment "
        "is taken as part of the price; market quotes leave that period out, and for those give "
        "its end, such as 6M, in a column `start`"
    )
    return [doubt] if count else []
