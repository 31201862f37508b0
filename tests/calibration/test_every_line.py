"""Each line of a file is used, or listed in the notes, or stops the reading."""

import random

import pytest

from itoforge.calibration.reading.columns import read_column
from itoforge.calibration.reading.curves import read_curve
from itoforge.calibration.reading.option_contracts import Forwards
from itoforge.calibration.reading.option_quotes import read_option_quotes
from itoforge.calibration.reading.spelling import Spelling
from itoforge.files.errors import InputError
from itoforge.runtime import Curve

FLAT = Curve.from_zero_rates([1, 30], [0.03, 0.03])


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (path := tmp_path / "data.csv").write_text(content.replace("|", "\n"), encoding="utf-8")
        return path

    return saved


@pytest.mark.parametrize("is_curve", [True, False])
def test_no_line_vanishes(saved, is_curve):
    draw, read = random.Random(5), 0
    for _ in range(120):
        keys = [f"{n}Y" if is_curve else f"2023-05-0{n}" for n in range(1, 8)]
        values = [f"2.{n}5" for n in range(1, 8)]
        at, form = draw.choice([0, 0, 1, 3, 6]), draw.choice(["{}", "{}", "n/a", "△{}", "{} e"])
        values[at] = form.format(values[at])
        lines = ["Key,Zero rate (%)", *map(",".join, zip(keys, values, strict=True))]
        texts = draw.sample(["Desk copy", "Provisional", "Spreads", "See below"], draw.randrange(3))
        for text in texts:
            lines.insert(draw.choice([0, len(lines), draw.randrange(len(lines))]), f"{text},")
        path = saved("|".join(lines))
        try:
            found = read_curve(path) if is_curve else read_column(path)
        except InputError:
            continue
        read, notes = read + 1, " ".join(found.notes)
        assert form in ("{}", "n/a"), lines
        assert all(text in notes for text in texts), lines
        if is_curve:
            assert len(found.maturities) == 7 - (form == "n/a"), lines
            assert form == "{}" or f"no value at {at + 1}" in notes, lines
        else:
            assert len(found.values) == 7 or f"{keys[at]}, n/a" in notes, lines
    assert read > 30


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Term,Zero (%)|6M,△0.2|2Y,0.1|5Y,0.3", "'△0.2' is not a number"),
        ("Term,Zero (%)|6M,0.2|2Y,0.1|5Y,0.3 e", "'0.3 e' is not a number"),
        ("Term,Zero (%)|Depo 6M,1.2*|2Y,1.1|5Y,1.3", "looks like data"),
        ("Term,Zero (%)|1Y,2|2Y,2.1|Forwards,|7Y,3|9Y,3.1", "may head rows"),
        ("Term,Zero (%)|Spreads,|1Y,2|2Y,2.1", "may head rows"),
        ("Date,Term,Zero (%)|2023-05-02,1Y,2|Changes,,|2023-05-02,2Y,0.1", "may head rows"),
        ("Zero curve|Date,6,9,1,5,10|2023-05-02,2,2.1,2.2,2.3,2.4", "has no unit"),
        ("Zero curve|,,Months,,Years,|Date,6,9,1,5,10|2023-05-02,2,2,2,2,2.4", "unclear which"),
        ("Term,Par yield (%),Coupon frequency|1Y,2,1Y|2Y,2.1,1Y", "give --compounding"),
        ("Term,Zero rate|1Y,12|2Y,21|Quoted in basis points,", "footnote"),
    ],
)
def test_a_line_that_could_change_the_curve_stops_the_reading(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_curve(saved(content))


def test_a_unit_among_the_rows_of_a_series_stops_the_reading(saved):
    with pytest.raises(InputError, match="may head rows"):
        read_column(saved("Date,Rate %|2023-05-02,2.1|2023-05-03,2.2|in bp,|2023-05-04,22"))


@pytest.mark.parametrize(
    "content",
    [
        "Zero curve|,Months,,Years,|Date,3,6,3,10|2023-05-02,2,2.1,2.2,2.3",
        "Zero curve|,Months,,,|Date,3,6,36,120|2023-05-02,2,2.1,2.2,2.3",
        "code,zero,maturity|Z_3M,2,0.25|Z_6M,2.1,0.5|Z_3Y,2.2,3|Z_10Y,2.3,10",
    ],
)
def test_each_maturity_has_its_own_unit(saved, content):
    found = read_curve(saved(content))
    assert found.maturities == pytest.approx([0.25, 0.5, 3, 10])
    assert found.rates_of(found.curve) == pytest.approx([0.02, 0.021, 0.022, 0.023])


@pytest.mark.parametrize(
    ("content", "market", "message"),
    [
        ("XYZ swaption vols|Expiry,Tenor,Vol (%)|1Y,5Y,20", FLAT, "'XYZ' in the title"),
        ("Expiry,Tenor,Vol (%),Note|1Y,5Y,20,struck @ 3.25", FLAT, "could state one"),
        ("Expiry,Tenor,Vol (%),Index|1Y,5Y,20,SONIA|2Y,5Y,20,SOFR", FLAT, "one market"),
        (
            "Swaptions|Expiry,Maturity,Vol (%)|1Y,4Y,9|2Y,4Y,9|1Y,7Y,9|2Y,7Y,9",
            FLAT,
            "swap's length",
        ),
        ("Caps|Expiry,Tenor,Vol (%)|3Y,1Y,20|4Y,1Y,20", FLAT, "cap's index"),
        ("Expiry,Tenor,Strike,Vol (%)|1Y,5Y,ATM,20|1Y,5Y,0.5%,20", FLAT, "a distance"),
        ("Expiry,Strike,Vol (%),Underlying|1Y,50,20,55", Forwards(50, 0, 0), "underlying is 55"),
        ("Expiry,90,100,110|1Y,22,21,20", Forwards(130, 0.02, 0.02), "moneyness"),
    ],
)
def test_text_that_could_hold_a_term_of_options_stops_the_fit(saved, content, market, message):
    with pytest.raises(InputError, match=message):
        read_option_quotes(saved(content), market, Spelling(), "black")
