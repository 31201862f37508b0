import math

import pytest

from itoforge.calibration.reading.number_formats import shown_number
from itoforge.calibration.reading.option_contracts import Forwards
from itoforge.calibration.reading.option_quotes import read_option_quotes
from itoforge.calibration.reading.spelling import Spelling
from itoforge.files.errors import InputError
from itoforge.runtime import Curve

CURVE = Curve.from_zero_rates([1, 30], [0.03, 0.03])
HEADER, ROW = "kind,expiry,maturity,strike,price,frequency", "receiver,2,7,0.04,0.03,1"


@pytest.fixture
def read(tmp_path):
    def read(*lines, flags=()):
        (path := tmp_path / "options.csv").write_text("\n".join(lines))
        return read_option_quotes(path, CURVE, Spelling(), *flags)

    return read


@pytest.mark.parametrize(
    "lines",
    [
        (HEADER, ROW),
        (
            "Type,Option Expiry,Swap Tenor,Strike Rate (%),Premium (bp),Freq",
            "Receiver,2Y,5Y,4,300,A",
        ),
        (
            "kind,start (months),end_days,StrikePrice,price,frequency",
            "receiver,24,2555,4%,3%,Annual",
        ),
        ("kind,expiry,maturity,K,price,frequency (months)", "receiver,2,7,0.04,0.03,12"),
        ("kind,expiry,maturity,strike,price,payments per year", ROW),
        (HEADER, ROW[:-1] + "12M"),
        ("instrument," + HEADER, "swaption," + ROW),
        ("Prices", HEADER + ",tenor", ROW + ",5", "Total,,,,0.03"),
    ],
)
def test_every_spelling_gives_the_same_option(read, lines):
    quotes = read(*lines)
    assert quotes.kind == ("receiver",)
    terms = [*quotes.expiry, *quotes.maturity, *quotes.strike, *quotes.price, *quotes.frequency]
    assert terms == pytest.approx([2, 7, 0.04, 0.03, 1])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            (HEADER.replace("strike", "Basiszins"), ROW),
            ":1:4: no column is headed strike.*Basiszins",
        ),
        ((HEADER.replace("expiry", "Beginn"), "cap,2,7,4%,0.03,1"), "headed expiry.*'Beginn'"),
        ((HEADER.replace("frequency", "Zahlungen"), ROW), "headed frequency.*'Zahlungen'"),
        ((HEADER.replace("strike", ""), ROW), "headed strike, and column 4"),
        ((HEADER, ROW[:-1] + "often"), ":2:6: the frequency is often"),
        ((HEADER, ROW, "*" + ROW), r":3:1: the kind is \*receiver"),
        ((HEADER, "cap,soon,7,4%,0.03,1"), ":2:2: the expiry is soon"),
        ((HEADER + ",tenor", ROW + ",6M"), "the tenor is 6M; it is not the maturity less"),
        ((HEADER + ",start", ROW + ",3"), "both 'expiry' and 'start'"),
        ((HEADER + ",offset (bp)", "payer,2,7,ATM,0.03,1,50"), "the offset is 50"),
        ((HEADER + ",notional", ROW + ",100"), "the notional is 100"),
        (
            (HEADER.replace("price", "Normal Vol (bp)"), ROW),
            r"'Normal Vol \(bp\)' holds volatilities",
        ),
        (
            ("Expiry,2Y,5Y,9Y", "1Y,80,81,82", "3Y,70,71,72"),
            "2 expiries by 3 tenors, as volatilities",
        ),
    ],
)
def test_a_term_in_doubt_stops_the_fit(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_defaults_and_unused_cells_are_listed(read):
    notes = read("id,kind,maturity,price,desk", "1,cap,5,0.02,London", "indicative only").notes
    assert notes[1:] == (
        "options: maturity: 5 years; from 'maturity', with no unit, so taken as years",
        "options: strike: 3.0226%, where forwards are 3.0226%; not in the file",
        "options: price: 2% of the notional, paid today; from 'price', with no unit, so taken as "
        "written",
        "options: 1 with no expiry taken as starting today; 1 with no frequency taken as "
        "2 payments a year; 1 with no strike taken as at the money",
        "options: columns not used: id, desk",
        "options: passed over as no data: line 3 ('indicative only')",
    )


SWAP = "kind,expiry,tenor,strike,price"


@pytest.mark.parametrize(
    "lines",
    [
        ("Premiums in percent of notional", SWAP, "receiver,6M,5,4%,0.85"),
        ("Prices in bp; expiries in months", SWAP, "receiver,6,5,4%,85"),
        (SWAP, ",months,years,%,bp", "receiver,6,5,4,85"),
        (SWAP, "receiver,6M,5,4%,85", "# prices in bp, as of 2024-03-15"),
        (SWAP + ",Direction", "swaption,6M,5Y,4%,85bp,Rec"),
        ("EUR receiver swaptions, 15 March 2024", "expiry,tenor,strikePct,priceBps", "6M,5Y,4,85"),
        (SWAP + ",description,# Reset", "receiver,6M,5Y,4%,85bp,6Mx5Y receiver,Qtrly"),
        ("expiry,tenor,absolute strike (bp),receiver price", "6M,4Y12M,400,0.0085"),
    ],
)
def test_what_titles_and_further_rows_and_columns_say_is_obeyed(read, lines):
    quotes = read(*lines)
    terms = [*quotes.expiry, *quotes.maturity, *quotes.strike, *quotes.price]
    assert (quotes.kind, terms) == (("receiver",), pytest.approx([0.5, 5.5, 0.04, 0.0085]))


def test_a_strike_may_be_a_distance_from_the_money(read):
    quotes = read(SWAP, "payer,1,5,ATM+50bp,0.01", "payer,1,5,ATM,0.02", "payer,1,5,ATM-1%,0.05")
    par = 2 * math.expm1(0.015)
    assert quotes.strike == pytest.approx([par + 0.005, par, par - 0.01])


OPTION = "payer,1,5,4%,0.01"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ((SWAP, "payer,1,10,ATM,0.85"), "the price is 0.85"),
        ((SWAP, "payer,1,5,+50bp,0.01"), "a distance from the forward"),
        ((SWAP, "payer,1,5,-0.5%,0.01"), "a distance from the forward"),
        ((SWAP, "payer,1,5,50bp,0.01"), "a distance from the forward"),
        ((SWAP, "payer,1,5,#N/A,0.01"), "the strike is #N/A"),
        ((SWAP, OPTION, "payer,2,5,,0.01"), "could be the one above"),
        ((SWAP, "swaption,1,5,4%,0.01"), "a payer and a receiver differ"),
        ((SWAP, "payer,1/2Y,5,4%,0.01"), "the expiry is 1/2Y"),
        ((SWAP, "cap,-6M,5,4%,0.01"), "the expiry is -6M"),
        ((SWAP, "cap,5Y,3M,4%,0.001"), "period of the cap's index"),
        ((SWAP, *(f"payer,{n},5,4%,0.01" for n in (3, 6, 12))), "may not be years"),
        ((SWAP, OPTION, OPTION + "5"), "another quote above"),
        ((SWAP, OPTION, SWAP.replace("tenor", "maturity"), OPTION), "only some of the options"),
        ((SWAP, OPTION, "Receivers", "payer,2,5,4%,0.01"), "only some of the options"),
        ((",,,%", SWAP, OPTION), "only some of the options"),
        (("Receivers", SWAP, OPTION), "the title says receiver"),
        (("Forward premiums", SWAP, OPTION), "'forward' could state"),
        (("Prämien in Promille", SWAP, OPTION), "not understood"),
        (("In percent", SWAP, "payer,1,5,0.04,0.5"), "may or may not be that of the strikes"),
        (("Prices in bp", SWAP + " (%)", OPTION), "two units: bp and percent"),
        ((SWAP + ",type", OPTION + ",Bermudan"), "only European"),
        ((SWAP + ",type", OPTION + ",straddle"), "the kind is payer straddle"),
        ((SWAP + ",unit", OPTION + ",%"), "column 'unit'"),
        ((SWAP + ",index", OPTION + ",Euribor 3M"), "'3m' in 'Euribor 3M'"),
        ((SWAP + ",index", OPTION + ",3"), "column 'index'"),
        (("Percent strikes", SWAP, OPTION), "'percent' could state"),
        (("Normal vols (bp)", SWAP, OPTION), "column 'price' holds volatilities"),
        ((SWAP + ",frequency", OPTION + ",3"), "could be a period"),
        ((SWAP + ",Mid price", OPTION + ",0.02"), "could be the price"),
        ((SWAP + ",date", OPTION + ",2024-01-02", "cap,1,5,4%,0.01,2020-01-02"), "one day"),
        (("# strike,kind,expiry,tenor,price", "4%,payer,1,5,0.01"), "the whole header"),
    ],
)
def test_text_that_could_change_a_price_stops_the_fit(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


@pytest.mark.parametrize(
    ("lines", "flags"),
    [
        (("Expiry,2Y,5Y", "6M,80,90", "3Y,70,"), ()),
        ((",2Y,5Y", "6M,0.8,0.9", "3Y,0.7,n/a"), ()),
        (("Tenor \\ Expiry,6M,3Y", "2Y,0.008,0.007", "5Y,0.009,-"), ()),
        (("USD swaption normal vols (bp)", ",Tenor", "Expiry,2Y,5Y", "6M,80,90", "3Y,70"), ()),
        (("expiry (months) / tenor (years);2;5", "6;0,8;0,9", "36;0,7;"), ("percent",)),
        (("expiry,tenor,Black vol,Normal vol", "6M,2,25,80", "6M,5,27,90", "3,2,22,70"), ()),
    ],
)
def test_every_layout_gives_the_same_volatilities(read, lines, flags):
    quotes = read(*lines, flags=("normal", *flags))
    found = sorted(zip(quotes.expiry, quotes.maturity, quotes.volatility, strict=True))
    expected = [0.5, 2.5, 0.008, 0.5, 5.5, 0.009, 3, 5, 0.007]
    assert [x for option in found for x in option] == pytest.approx(expected)


def test_caps_may_be_a_matrix_of_maturities_by_strikes(read):
    lines = "Caps, quarterly payments", "Maturity,ATM,2%,4%", "5Y,25,31,23"
    quotes = read(*lines, flags=("black",))
    assert (quotes.kind, list(quotes.frequency)) == (("cap",) * 3, [4] * 3)
    assert quotes.strike == pytest.approx([4 * math.expm1(0.0075), 0.02, 0.04])
    assert quotes.volatility == pytest.approx([0.25, 0.31, 0.23])


@pytest.mark.parametrize(
    ("lines", "basis", "message"),
    [
        (("Expiry,2Y,5Y", "1Y,5.1,6.2"), "normal", "could be percent or bp"),
        (("Expiry,2Y,5Y", "1Y,0.9,1.2"), "black", "could be percent or decimal"),
        (("Expiry,2Y,5Y", "1Y,25%,26%"), "normal", "no normal volatility is of that size"),
        (("Expiry,2Y,5Y", "1Y,80bp,0.9"), "normal", "give it a unit"),
        (("Black vols", "Expiry,2Y,5Y", "1Y,25,26"), "normal", "the title says black"),
        (("Shifted lognormal", "Expiry,2Y,5Y", "1Y,25,26"), "black", "'shifted' could state"),
        (("Vols, bp/day", "Expiry,2Y,5Y", "1Y,5,6"), "normal", "'day' could state"),
        (("Premiums (bp)", "Expiry,2Y,5Y", "1Y,80,90"), "normal", "the matrix holds prices"),
        (("Tenor,2Y,5Y", "1Y,80,90"), "normal", "what its rows and its columns are"),
        ((",2Y,5Y", "1Y,80,90"), "normal", "what its rows and its columns are"),
        (("Fälligkeit,2Y,5Y", "6M,80,90"), "normal", "not understood"),
        (("expiry/tenor (months),24,60", "6,80,90"), "normal", "for the rows too"),
        (("Expiry,2Y", "1Y,80", "Expiry,2Y", "2Y,90"), "normal", "a second matrix"),
        (("Expiry  2Y  5Y", "1Y  80  90", "2Y  85"), "normal", "spaces split this row"),
        (("expiry,tenor,vol (bp/day)", "1,5,6"), "normal", "not understood"),
        (("expiry,tenor,black vol", "1,5,26"), "normal", "give --volatility black"),
        (("expiry,tenor,absolute strike,vol", "1,5,-1%,26"), "black", "above 0"),
        ((SWAP, OPTION), "normal", "leave out --volatility"),
    ],
)
def test_a_volatility_in_doubt_stops_the_fit(read, lines, basis, message):
    with pytest.raises(InputError, match=message):
        read(*lines, flags=(basis,))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (("K/S,0.9,1.1", "1Y,21,19"), "the corner of the matrix"),
        (("Expiry,90%,110%", "1Y,21,19"), "the strike is 90%"),
        (("Expiry,10D,25D", "1Y,21,19"), "what its rows and its columns are"),
        (("Expiry,90,110", "1Y,21,19"), "far from the forward price"),
        (("Expiry,1,1.2", "7,21,19"), "may not be years"),
        (("expiry,strike,vol", "1Y,ATM,20"), "ATMF for the forward"),
        (("expiry,strike,vol,style", "1Y,1,20,American"), "only European"),
        (("expiry,strike,vol", "1D,2,20"), "no price shows its volatility"),
    ],
)
def test_a_doubt_about_options_on_an_asset_stops_the_fit(tmp_path, lines, message):
    (path := tmp_path / "options.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=message):
        read_option_quotes(path, Forwards(1.1, 0.03, 0.01), Spelling(), "black")


@pytest.mark.parametrize(
    ("text", "basis", "message"),
    [
        ("Expiry,5Y|1,90|2,91|3,92|6,93", "normal", "may not be years"),
        ("Expiry,5Y|1,90|3,91", "normal", "may not be years"),
        ("Caps|Maturity,Strike,Vol|12,3%,90|36,3%,95", "normal", "may not be years"),
        ("Caps|Maturity,ATM,2%,4%|3Y,3.05,0.8,0.9", "normal", "hold the forwards"),
        ("Annualized premiums|kind,maturity,price|cap,3,20bp", None, "amounts a year"),
        ("kind,maturity,price|cap,3,20bp|Quotes p.a.", None, "amounts a year"),
        ("kind,maturity,strike (EUR),price (CHF)|cap,3,3%,20bp", None, "CHF and EUR"),
        ("Expiry,5Y|1Y,90|2024-05-02|2Y,70", "normal", "only some of the options"),
        ("Name,Expiry,Tenor,Vol|GBP,1Y,5Y,90|JPY,2Y,5Y,40", "normal", "one market"),
        ("Tenor / Expiry,2Y|3M,90|1Y,80", "normal", "as if reversed"),
    ],
)
def test_a_unit_or_a_market_that_is_not_certain_stops_the_fit(read, text, basis, message):
    with pytest.raises(InputError, match=message):
        read(*text.split("|"), flags=(basis,))


@pytest.mark.parametrize(
    ("text", "basis", "warning"),
    [
        ("Expiry,2Y,5Y,9Y|1Y,80,160,82", "normal", "neighbouring options"),
        ("Vols (bp)|Expiry,2Y|1Y,95", "black", "outside the usual"),
        ("kind,maturity,strike,price|cap,3,2%,4%", None, "leave that period out"),
        ("Halved|Expiry,2Y|1Y,95", "normal", "'Halved' is not understood"),
    ],
)
def test_what_is_read_but_implausible_warns(read, text, basis, warning):
    assert warning in " ".join(read(*text.split("|"), flags=(basis,)).warnings)


def test_a_symbol_a_yearly_unit_and_a_pivot_table_are_read(read):
    quotes = read("TONA vols (bp/yr)", "tenor,2Y", "expiry,", "6M,45", flags=("normal",))
    assert [*quotes.expiry, *quotes.maturity, *quotes.quoted] == pytest.approx([0.5, 2.5, 0.0045])
    assert not quotes.warnings


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (3, '0"M"', "3M"),
        (2, r"General\Y", "2Y"),
        (18, '[<12]0"M";0" months"', "18months"),
        (-0.005, '"ATM"+0.0%;"ATM"-0.0%;"ATM"', "ATM-0.5%"),
        (0, '"ATM"+0.0%;"ATM"-0.0%;"ATM"', "ATM"),
        (0.005, "+0.0%;-0.0%", "+0.5%"),
        (-1234.5, '_("$"* #,##0.00_);[Red]\\(#,##0.00\\);_("-"??_)', "-1234.5"),
        (0.0123, "0.00E+00", "0.0123"),
        (4500, '0.0,"k"', "4500"),
    ],
)
def test_a_number_format_keeps_its_text(value, number_format, text):
    assert shown_number(value, number_format) == text
