import pytest

from itoforge.calibration.reading.option_quotes import read_option_quotes
from itoforge.calibration.reading.spelling import Spelling
from itoforge.files.errors import InputError
from itoforge.runtime import Curve

CURVE = Curve.from_zero_rates([1, 30], [0.03, 0.03])
HEADER, ROW = "kind,expiry,maturity,strike,price,frequency", "receiver,2,7,0.04,0.03,1"


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        (path := tmp_path / "options.csv").write_text("\n".join(lines))
        return read_option_quotes(path, CURVE, Spelling())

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
        "options: 1 with no expiry taken as starting today; 1 with no frequency taken as "
        "2 payments a year; 1 with no strike taken as at the money",
        "options: columns not used: id, desk",
        "options: passed over as no data: line 3 ('indicative only')",
    )
