"""What the columns of a table mean for a cap, a floor, a swaption, or an option on an asset."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from itoforge.calibration.flat_volatility import Strips
from itoforge.calibration.reading.numerals import Cell, Floats, is_number, read_numbers
from itoforge.calibration.reading.option_tables import OptionTable
from itoforge.calibration.reading.option_words import TIMES, read_length
from itoforge.calibration.reading.tenors import LONGEST_MATURITY
from itoforge.files.errors import InputError
from itoforge.runtime.curve import Curve
from itoforge.runtime.schedule import schedule

# No quoted strike is this far from the forward rate, but one in percent taken as a decimal is.
_FURTHEST_STRIKE, _FURTHEST_WITH_NO_UNIT = 0.15, 0.07
# An asset that is worth less than this is a rate, whose strikes may be in percent.
HIGHEST_RATE = 0.25
_FROM_THE_MONEY = re.compile(r"atmf? ?(?:([-+−]) ?(\d[\d.,]* ?(?:%|bps?)))?", re.IGNORECASE)


@dataclass(frozen=True)
class Forwards:
    """An asset's price today, the short rate, and the rate at which its forward price grows."""

    spot: float
    rate: float
    growth: float


@dataclass(frozen=True, eq=False)
class Contracts:
    """The terms of each option, with words on what was read and on the defaults that were taken."""

    kind: tuple[str, ...]
    expiry: Floats
    maturity: Floats
    strike: Floats
    frequency: Floats
    strips: Strips
    is_rate: bool
    summary: list[str]
    defaults: list[str]


def rate_contracts(table: OptionTable, curve: Curve, by_volatility: bool) -> Contracts:
    """Read caps, floors and swaptions."""
    defaults: list[str] = []
    kinds = _rate_kinds(table, by_volatility, defaults)
    is_strip = np.isin(kinds, ("cap", "floor"))
    expiry, maturity = _dates(table, is_strip, defaults)
    frequency = table.frequencies()
    if titled := table.said.frequency:
        table.require(~(np.abs(frequency - titled) > 0), "frequency", "the title gives another")
        frequency[:] = titled
    else:
        is_empty = table.by_default("frequency", "2 payments a year", defaults)
        remedy = "it could be the period of the cap's index, so add a column `frequency`"
        table.require(~(is_empty & is_strip & (table.years("tenor", 100) < 1)), "tenor", remedy)
        frequency[is_empty] = 2
    table.require((frequency > 0) & (frequency <= 366), "frequency", "give the payments a year")
    forwards, times, weights = _periods(curve, expiry, maturity, frequency)
    annuity = weights.sum(axis=0)
    forward = (weights * forwards).sum(axis=0) / annuity
    strike = _rate_strikes(table, forward, ~is_strip & by_volatility, defaults)
    is_atm = strike == forward
    remedy = "away from the money a payer and a receiver differ, so say which it is"
    table.require(by_volatility | is_atm | (np.array(kinds) != "swaption"), "kind", remedy)
    if count := kinds.count("swaption"):
        alike = "volatility" if by_volatility else "price at the money"
        defaults.append(f"{count} swaptions taken as payers, which have a receiver's {alike}")
    # A swaption is one option on the par rate, so all its periods merge into the first.
    is_first = np.arange(len(weights))[:, None] == 0
    rows = slice(None if is_strip.any() else 1)
    strips = Strips(
        np.where(is_strip, forwards, forward)[rows],
        strike,
        np.where(is_strip, times, expiry)[rows],
        np.where(is_strip, weights, annuity * is_first)[rows],
    )
    payments = ", ".join(f"{f:g}" for f in np.unique(frequency))
    summary = [f"{is_atm.sum()} at the money", f"{payments} payments a year"]
    summary += ["maturities counted from today"] * ("maturity" in table.columns)
    if np.any(is_strip & (expiry == 0)) and not by_volatility:
        summary.append("a cap or a floor that starts today includes the period fixed today")
    named = tuple("payer" if kind == "swaption" else kind for kind in kinds)
    return Contracts(named, expiry, maturity, strike, frequency, strips, True, summary, defaults)


def _rate_kinds(table: OptionTable, by_volatility: bool, defaults: list[str]) -> list[str]:
    """The kind of each option, which is "swaption" where the side is not given."""
    remedy = "give one of cap, floor, payer, receiver; only European options are priced"
    expiry = table.label("expiry")
    has_swap = {"expiry", "tenor"} <= table.columns.keys() and not expiry.says("start")
    kinds = []
    for named in table.kinds(remedy):
        if "straddle" in named and not by_volatility:
            remedy = "a straddle's price is not read; at the money, give half of it as a payer's"
        sides = named - {"swaption"}
        if sides in ({"payer"}, {"receiver"}) or named in ({"cap"}, {"floor"}):
            kinds.append(min(sides))
        elif by_volatility and named == {"cap", "floor"}:
            kinds.append("cap")
        elif by_volatility and named <= {"swaption", "payer", "receiver", "straddle"}:
            kinds.append("swaption" if named or (has_swap and not table.kind_columns) else "")
        else:
            kinds.append("swaption" if named == {"swaption"} else "")
    table.require(
        list(map(bool, kinds)), "kind", remedy + "; a title such as `Caps` serves for all"
    )
    return kinds


def _dates(
    table: OptionTable, is_strip: NDArray[np.bool_], defaults: list[str]
) -> tuple[Floats, Floats]:
    expiry = table.years("expiry", 50, is_expiry=True)
    expiry[table.by_default("expiry", "starting today", defaults) & is_strip] = 0
    table.require(expiry >= 0, "expiry", "give it in years, or as 6M")
    maturity, end = table.years("maturity", 100), expiry + table.years("tenor", 60)
    remedy = "it is not the maturity less the expiry, so keep one of the two columns"
    table.require(~(np.abs(maturity - end) > 0.02), "tenor", remedy)
    _require_clear_ends(table, is_strip, expiry)
    maturity = np.where(np.isnan(maturity), end, maturity)
    is_dated = (maturity > expiry) & (maturity < LONGEST_MATURITY)
    table.require(is_dated, "maturity", "give the years from today to the end, or give a tenor")
    return expiry, maturity


def _require_clear_ends(table: OptionTable, is_strip: NDArray[np.bool_], expiry: Floats) -> None:
    """Refuse the layouts in which the market gives `maturity` or `tenor` another meaning."""
    if np.unique(expiry).size < 2 or table.label("expiry").says("start"):
        return
    ends, label = [cell.text for cell in table.cells("maturity")], table.label("maturity")
    is_grid = 1 < len(set(ends)) <= len(ends) / np.unique(expiry).size
    is_said = "tenor" in table.columns or label.says("final") or label.says("end")
    if is_grid and not is_said and all(map(read_length, ends)):
        remedy = "head it `tenor` if it is the swap's length, or `end` if it is counted from today"
        table.require(is_strip, "maturity", remedy)
    if "maturity" not in table.columns and np.all(table.years("tenor", 60) <= 1):
        remedy = "it could be the period of the cap's index; if not, head the expiry `start`"
        table.require(~is_strip, "tenor", remedy)


def _periods(curve: Curve, expiry: Floats, maturity: Floats, frequency: Floats) -> list[Floats]:
    """The forward rate, the fixing time and the discounted accrual of each period of each swap."""
    most = int(np.ceil((maturity - expiry) * frequency).max()) + 1
    starts, ends = np.tile(expiry, (2, most, 1))
    for per_year in np.unique(frequency):
        own = frequency == per_year
        periods = schedule(expiry[own], maturity[own], per_year, 1)
        count = len(periods.ends)
        starts[:count, own], ends[:count, own] = periods.starts, periods.ends
    weights = (ends - starts) * curve.bond(ends)
    interest = curve.bond(starts) - curve.bond(ends)
    return [interest / np.where(weights > 0, weights, 1), starts, weights]


def _rate_strikes(
    table: OptionTable, forward: Floats, is_smile: NDArray[np.bool_], defaults: list[str]
) -> Floats:
    """`is_smile` marks swaptions' volatilities, which are usually listed by distance."""
    cells, remedy = table.cells("strike"), "write it as 0.035, 3.5%, ATM or ATM+50bp"
    says_atm = table.said.is_atm or table.label("quote").says("atm")
    is_empty = (
        table.is_empty("strike")
        if says_atm
        else table.by_default("strike", "at the money", defaults)
    )
    found = [_FROM_THE_MONEY.fullmatch(cell.text) for cell in cells]
    is_relative = is_empty | [match is not None for match in found]
    table.require(is_relative | [is_number(cell.text) for cell in cells], "strike", remedy)
    texts = [
        (m[1] + m[2] if m[1] else "") if m else c.text for c, m in zip(cells, found, strict=True)
    ]
    amount, units = table.amounts(
        "strike", [Cell(t, c.place) for t, c in zip(texts, cells, strict=True)]
    )
    strike = np.where(is_relative, forward + np.nan_to_num(amount), amount)
    is_moved = ~table.is_empty("offset") & (table.amounts("offset")[0] != 0)
    table.require(~is_moved, "offset", "give it in the strike, as 3.5% or ATM+50bp")
    furthest = np.where(units == "", _FURTHEST_WITH_NO_UNIT, _FURTHEST_STRIKE)
    table.require(np.abs(strike - forward) < furthest, "strike", remedy)
    if says_atm:
        problem = "the file says that the quotes are at the money, and the forward rate is another"
        table.require(np.abs(strike - forward) < 0.0025, "strike", problem)
    if not table.label("strike").says("absolute"):
        # Distances from the money have a sign, are in basis points, or lie on both sides of 0.
        levels = amount[~is_relative]
        is_centred = is_relative.any() or (levels.any() and levels.min() == -levels.max())
        is_doubtful = np.array([cell.text.startswith("+") for cell in cells])
        is_doubtful |= (units == "bp") & (is_centred | (amount <= 0.02))
        is_doubtful |= (amount <= 0) & (is_centred | (forward > 0.015))
        if is_relative.any() and np.all(levels < forward[~is_relative] / 2):
            is_doubtful |= is_smile
        is_doubtful |= is_smile & (amount <= 0) & np.isin(-amount, levels)
        remedy = (
            "it could be a rate or a distance from the forward rate, so write it as ATM+50bp, "
            "or head the column `absolute strike`"
        )
        table.require(is_relative | ~is_doubtful, "strike", remedy)
    return strike


def asset_contracts(table: OptionTable, market: Forwards, by_volatility: bool) -> Contracts:
    """Read calls and puts."""
    for term in ("frequency", "notional", "offset"):
        table.require(table.is_empty(term), term, "a call or a put has none, so remove the column")
    term, *others = [term for term in TIMES if term in table.columns] or ["expiry"]
    for other in others:
        table.require(table.is_empty(other), other, f"a call or a put has only its {term}")
    has_fraction = any(re.fullmatch(r"\d*[.,]\d*[1-9]\d*", c.text) for c in table.cells(term))
    expiry = table.years(term, 30 if has_fraction else 5, is_expiry=True)
    table.require((expiry > 0) & (expiry < 100), term, "give it in years from today, or as 6M")
    for cell in table.said.spots:
        if not abs(read_numbers([cell], None).values[0] - market.spot) <= 0.01 * abs(market.spot):
            problem = f"the underlying is {cell.text}, and the spot is {market.spot:g}"
            raise InputError(problem, "correct the spot, or put # before this heading", cell.place)
    forward = market.spot * np.exp(market.growth * expiry)
    is_rate = abs(market.spot) < HIGHEST_RATE
    strike = _asset_strikes(table, forward, is_rate)
    remedy = "give call or put; only European options are priced"
    named = table.kinds(remedy)
    is_open = [by_volatility and own <= {"call", "put", "straddle"} for own in named]
    is_sided = [own in ({"call"}, {"put"}) for own in named]
    table.require(np.logical_or(is_open, is_sided), "kind", remedy)
    sides = zip(named, is_sided, strike >= forward, strict=True)
    kinds = tuple(min(own) if it else "call" if above else "put" for own, it, above in sides)
    strips = Strips(forward[None], strike, expiry[None], np.exp(-market.rate * expiry)[None])
    ones = np.ones(expiry.size)
    return Contracts(kinds, expiry, expiry, strike, ones, strips, is_rate, [], [])


def _asset_strikes(table: OptionTable, forward: Floats, is_rate: bool) -> Floats:
    cells, remedy = (
        table.cells("strike"),
        "write it in the units of the spot, or ATMF for the forward",
    )
    is_forward = np.array([cell.text.lower() == "atmf" for cell in cells])
    is_level = [is_number(cell.text) and not cell.text.startswith("+") for cell in cells]
    table.require(is_forward | is_level, "strike", remedy)
    amount, units = table.amounts("strike")
    table.require(
        is_forward | np.isin(units, ("", "decimal")) | (is_rate & (units != "bp")), "strike", remedy
    )
    strike = np.where(is_forward, forward, amount)
    table.require(strike > 0, "strike", remedy)
    if table.said.is_atm or table.label("quote").says("atm"):
        problem = "the file says that the quotes are at the money, and the forward price is another"
        table.require(np.abs(strike / forward - 1) < 0.05, "strike", problem)
    # Strikes as a share of the spot, or in another unit, lie all on one side of it.
    is_near = (strike < 2 * forward) & (strike > forward / 2)
    is_near = is_near.any() & (strike < 50 * forward) & (strike > forward / 50)
    table.require(
        is_near, "strike", f"it is far from the forward price, so check the spot, or {remedy}"
    )
    if not table.label("strike").text:  # The heads of a matrix may be moneyness or deltas.
        is_one_sided = np.all(strike < forward) or np.all(strike > forward)
        is_centred = any(np.isclose(strike.min() + strike.max(), 2 * x) for x in (1, 100))
        is_delta = {25, 50, 75} <= set(strike) and strike.max() < 100
        is_share = is_centred and np.all(np.abs(np.median(strike) / forward - 1) > 0.05)
        remedy = "it could be a moneyness or a delta; if not, write `strike` in the matrix's corner"
        table.require(is_forward | (not (is_one_sided or is_delta or is_share)), "strike", remedy)
    return strike
