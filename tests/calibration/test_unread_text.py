"""Text that could change a curve or an option is obeyed, refused or quoted in a warning."""

import pytest

from itoforge.calibration.reading.curves import read_curve
from itoforge.calibration.reading.option_quotes import read_option_quotes
from itoforge.calibration.reading.spelling import Spelling
from itoforge.files.errors import InputError
from itoforge.runtime.curve import Curve


def written(folder, text):
    path = folder / "quotes.csv"
    path.write_text(text.replace("|", "\n") + "\n")
    return path


@pytest.mark.parametrize(
    ("text", "flags", "years"),
    [
        ("TenorMonths,Rate|0.5,4.1|6,4.2|12,4.3", {}, [1 / 24, 0.5, 1]),
        ("Tenor,Tenor type,Rate|1,Day,4.1|10,Day,4.3", {}, [1 / 365, 10 / 365]),
        ("Date,M3,M6,M24|2024-01-02,4.1,4.2,4.3", {"maturity_unit": "months"}, [0.25, 0.5, 2]),
        (
            "Date,Rate|2022-01-01,4.1|2023-01-01,4.2",
            {"maturity_unit": "days", "date": "2021-01-01"},
            [1, 2],
        ),
    ],
)
def test_maturities(tmp_path, text, flags, years):
    found = read_curve(written(tmp_path, text), quotes="zero", **flags)
    assert found.maturities == pytest.approx(years)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,M3,M6|2024-01-02,4.1,4.2", "--maturity-unit months"),
        ("Date,Rate|2022-01-01,4.1|2023-01-01,4.2", "--maturity-unit days"),
        ("Tenor,Rate|1,4.1|5,4.2|10,4.3|Tenors are in days", "--maturity-unit"),
        ("Tenor,Rate|1Y,41|2Y,42|In hundredths of a percent", "--unit"),
        ("Tarih,3A,6A,1Y|2024-01-02,4.1,4.2,4.3", "months or years"),
        ("Tenor,1+rate|1Y,1.03|2Y,1.04", "1 added"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_curve(written(tmp_path, text), quotes="zero")


def test_capitals_part_a_unit_from_its_word(tmp_path):
    found = read_curve(written(tmp_path, "Tenor,RateBps|1Y,12|2Y,14"), quotes="zero")
    assert found.curve.zero_rate(1.0) == pytest.approx(0.0012)


@pytest.mark.parametrize(("heading", "text"), [("Comment", "stripped"), ("ID", "USD_P100")])
def test_a_remark_is_quoted(tmp_path, heading, text):
    path = written(tmp_path, f"Kind,Expiry,Tenor,Vol (bp),{heading}|payer,1Y,5Y,100,{text}")
    curve = Curve.from_zero_rates([1, 10], [0.03, 0.03])
    assert any(text in w for w in read_option_quotes(path, curve, Spelling(), "normal").warnings)
