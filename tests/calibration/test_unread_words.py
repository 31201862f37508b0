"""Words beside a heading's unit are understood or quoted in a warning."""

import pytest

from itoforge.calibration.reading.columns import read_column
from itoforge.calibration.reading.curves import read_curve
from itoforge.calibration.reading.spelling import Spelling


def warnings_of(read):
    return " ".join(note for note in read.notes if note.startswith("warning"))


def series(folder, heading, level=2, **flags):
    path = folder / "rates.csv"
    rows = "".join(f"2024-03-1{day},{level}.{day}\n" for day in range(1, 6))
    path.write_text(f'Date,"{heading}"\n{rows}', encoding="utf-8")
    return read_column(path, None, Spelling(**flags))


def curve(folder, headings, **flags):
    path = folder / "curve.csv"
    path.write_text(f"{headings}\n1,3.1\n2,3.2\n3,3.3\n4,3.4\n", encoding="utf-8")
    return read_curve(path, **flags)


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Juros (% ao mês)", "% ao mês"),
        ("Juros % ao mês", "% ao mês"),
        ("Zins (%) pro Monat", "% pro Monat"),
        ("Yield [basis pts]", "basis pts"),
        ("Yield (%) s.a.", "% s.a."),
        ("利率(基点)", "基点"),
    ],
)
def test_unknown_words_of_a_series_are_quoted_until_the_unit_is_given(tmp_path, heading, words):
    said = warnings_of(series(tmp_path, heading))
    assert all(part in said for part in (repr(words), "percent a year", "--unit"))
    assert not warnings_of(series(tmp_path, heading, unit="percent"))


@pytest.mark.parametrize(
    "heading",
    [
        "DTB3",
        "Yield (YC.B.U2.SR_1Y)",
        "Bank Rate (%)",
        "Yield (% p.a.)",
        "Rate (3M)",
        "Rate, percent per annum",
    ],
)
def test_ordinary_headings_give_no_warning(tmp_path, heading):
    column = series(tmp_path, heading)
    assert not warnings_of(column)
    assert any(note.startswith("unit: percent a year") for note in column.notes)


def test_a_guessed_unit_that_gives_high_rates_is_doubted(tmp_path):
    assert "30.5% a year" in warnings_of(series(tmp_path, "Rate", 30))
    assert not warnings_of(series(tmp_path, "Rate (%)", 30))
    assert not warnings_of(series(tmp_path, "Rate", 30, unit="bp"))


@pytest.mark.parametrize(
    ("headings", "parts", "flags"),
    [
        (
            "Years,Zero (% EAR)",
            ("'% EAR'", "continuous", "--compounding"),
            {"compounding": "annual"},
        ),
        ("Term (half-years),Zero (%)", ("'half-years'", "4 years"), {"maturity_unit": "years"}),
    ],
)
def test_unknown_words_of_a_curve_are_quoted_until_settled(tmp_path, headings, parts, flags):
    said = warnings_of(curve(tmp_path, headings))
    assert all(part in said for part in parts)
    assert not warnings_of(curve(tmp_path, headings, **flags))
