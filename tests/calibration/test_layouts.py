"""Layouts that publishers use, with invented numbers."""

import tracemalloc
from datetime import date

import pytest

from itoforge.calibration.reading import grids, rows
from itoforge.calibration.reading.columns import read_column
from itoforge.calibration.reading.curves import read_curve
from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.tenors import read_tenor
from itoforge.files.errors import InputError


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (path := tmp_path / "data.csv").write_text(content, encoding="utf-8")
        return path

    return saved


LISTED = """List of series
code,label
AVG.2YTO5Y,2 to 5 years
B.1YR.Y,1 year
B.2YR.Y,2 years
B.5YR.Y,5 years

Observations
date,AVG.2YTO5Y,B.1YR.Y,B.2YR.Y,B.5YR.Y
2021-06-01,9,1.5,2,3
"""
FAMILIES = """Curve,Convention,Code
Spot rate,Continuously compounded,AXX
Par yield,Annually compounded,BXX
Forward rate,Continuously compounded,CXX

Date,LEVEL0,B01,B02,B05,A01,A02,A05,C01,C02,C05
2021-06-01,9,4,4,4,1.5,2,3,7,7,7
"""
POINTS = (("1Y", 1.5), ("2Y", 2), ("5Y", 3))
STACKED = "date,code,title,value,digits\n" + "".join(
    f"2021-06-0{day},{code}_{tenor},{title} {tenor},{rate + shift},4\n"
    for day in (1, 2)
    for code, title, shift in (("P", "Par yield", 5), ("S", "Spot rate", 0))
    for tenor, rate in POINTS
)
MERGED = ",North,,,South,,\nDate,1Y,2Y,5Y,1Y,2Y,5Y\n2021-06-01,7,7,7,1.5,2,3\n"
CURVES = {
    "a list of series, and a range": (LISTED, {}),
    "a padded list of series": (LISTED.replace("s\nB", "s,,,\nB").replace("\n\n", "\n,,,,\n"), {}),
    "families in a list": (FAMILIES, {}),
    "families in the names": (
        "date,par 1y,zero 1y,par 2y,zero 2y,zero 5y,forward 7y\n2021-06-01,7,1.5,7,2,3,7\n",
        {},
    ),
    "families under merged cells": (MERGED, {"column": "south"}),
    "families one below the other": (STACKED, {}),
    "titles over codes": (
        "Title,1 year,2 years,5 years\nUnit,%,%,%\n\nID,G1D,G2D,G5D\n2021-06-01,1.5,2,3\n",
        {},
    ),
    "a maturity stated twice": (
        "date,1-year rate (K.SR_1Y),2-year rate (K.SR_2Y),5-year rate (K.SR_5Y)\n"
        "2021-06-01,1.5,2,3\n",
        {},
    ),
    "parameters over unheaded maturities": (
        ",Menu,North,South\n,Last point,20,30\n,Speed,0.1,0.2\n,1,7,1.5\n,2,7,2\n,5,7,3\n",
        {"column": "South"},
    ),
    "years over months": (
        ",2020,,2021,\nMaturity,Jan,Jul,Jan,Jul\n1,7,7,1.5,7\n2,7,7,2,7\n5,7,7,3,7\n",
        {"column": "Jan 2021"},
    ),
    "hundredths of a year": ("date,Z100YR,Z200YR,Z500YR\n2021-06-01,1.5,2,3\n", {}),
    "Japanese": ("金利,,,(%)\n基準日,1年,2年,5年\nR3.6.1,1.5,2,3\n", {}),
    "Italian": ("Data;1A;2A;5A\n2021-06-01;1,5;2;3\n", {}),
    "spreads beside the rates": (
        "date,X5Y3M,R1Y,R2Y,R5Y,7Y spread\n2021-06-01,1.4,1.5,2,3,1.1\n",
        {},
    ),
    "a row for each curve of the day": (
        "curve,date,1Y,2Y,5Y\nbanks,2021-06-01,7,7,7\nstate,2021-06-01,1.5,2,3\n",
        {"column": "state"},
    ),
    "another series among the maturities": (
        "date,key,value\n"
        + "".join(
            f"2021-06-0{d},{k},{v}\n" for d in (1, 2) for k, v in (*POINTS, ("mean rate", 7))
        ),
        {},
    ),
    "Spanish": ("Plazo (meses);Tipo\n12;1,5\n24;2\n60;3\n", {}),
}


@pytest.mark.parametrize("layout", CURVES)
def test_every_layout_gives_the_same_curve(saved, layout):
    content, options = CURVES[layout]
    curve = read_curve(saved(content), date="last", quotes="zero", **options).curve
    assert curve.times == pytest.approx((1, 2, 5))
    assert curve.zero_rates == pytest.approx((0.015, 0.02, 0.03))


def test_the_file_gives_the_compounding_of_each_family(saved):
    market = read_curve(saved(FAMILIES), quotes="par")
    assert market.curve.bond([1, 2]) == pytest.approx([1 / 1.04, 1 / 1.04**2])


def test_forward_rates_are_refused_and_not_replaced_by_others(saved):
    with pytest.raises(InputError, match="names forward rates"):
        read_curve(saved(FAMILIES), column="forward", quotes="zero")


def test_what_is_not_used_is_listed(saved):
    assert "columns not used: AVG.2YTO5Y" in read_curve(saved(LISTED), quotes="par").notes
    assert (
        "columns not used: AVG.2YTO5Y, B.1YR.Y, B.2YR.Y" in read_column(saved(LISTED), "5y").notes
    )
    market = read_curve(saved("date,1Y,2Y,20Y\n2021-06-01,1.5,2,\n"), quotes="par")
    assert market.notes[1].endswith("no value at 20")
    content, options = CURVES["parameters over unheaded maturities"]
    notes = read_curve(saved(content), quotes="zero", **options).notes
    assert "passed over as no data: line 2 ('Last point'), 3 ('Speed')" in notes


@pytest.mark.parametrize(
    ("content", "quotes", "message"),
    [
        (
            FAMILIES,
            None,
            r"2 curves .* --quotes, or --column with one of 'B' \(par\), 'A' \(zero\)",
        ),
        (MERGED, "zero", "--column with one of 'North', 'South'"),
        ("maturity,zero\n1Y,2\n360Y,3\n", None, ":3:1: .* would be 360 years"),
        ("date,Z025YR,Z050YR\n2021-06-01,2,3\n", "zero", "25 or 0.25 years; give --maturity-unit"),
        ("maturity,zero\nhalf,2\n1,2\n2,2\n5,3\n", None, ":2:1: 'half' is not a maturity"),
        ("Forward curve\ndate,1Y,2Y\n2021-06-01,2,3\n", None, "forward rates, by the title"),
        (",zero\n" + "".join(f"{n},2.5\n" for n in range(1, 11)), None, "--maturity-unit"),
    ],
)
def test_a_curve_in_doubt_is_refused(saved, content, quotes, message):
    with pytest.raises(InputError, match=message):
        read_curve(saved(content), quotes=quotes)


def test_a_column_is_picked_by_its_own_labels(saved):
    for wanted, rate in (
        ("5y", 0.03),
        ("2 years", 0.02),
        ("1 year", 0.015),
        ("2 to 5 years", 0.09),
    ):
        assert read_column(saved(LISTED), wanted).values.tolist() == [rate]
    with pytest.raises(InputError, match="no columns with numbers match '4y'"):
        read_column(saved("Also published,4y\n\ndate,a,b,c\n2021-06-01,1,2,3\n"), "4y")
    assert (
        read_column(saved("date,Z025YR,Z100YR,Z2500YR\n2021-06-01,1,2,3\n"), "25y").values == 0.03
    )


def test_choices_are_told_apart_by_their_titles(saved):
    path = saved(
        "Title,3-month bills,3-month swaps\nPublication date,02-Jun-2021,02-Jun-2021\n"
        "ID,BILL90D,SWAP3D\n01-Jun-2021,1.5,2\n"
    )
    with pytest.raises(
        InputError, match=r"'BILL90D' \(3-month bills\), 'SWAP3D' \(3-month swaps\)"
    ):
        read_column(path, "3m")
    assert read_column(path, "swaps").name == "SWAP3D"


def test_one_series_is_taken_from_a_stack(saved):
    with pytest.raises(InputError, match="6 series, which differ in 'code'; give --column"):
        read_column(saved(STACKED))
    for wanted in ("S_2Y", "spot 2y"):
        column = read_column(saved(STACKED), wanted)
        assert (column.values.tolist(), column.lines.tolist()) == ([0.02, 0.02], [6, 12])


def test_years_may_run_across_and_a_header_may_give_its_unit_once(saved):
    years = (
        "Last date,2024-03-28\n\nLand,2001,2002,2003,2004,2005\nNorth,1,2,3,4,5\nSouth,6,7,8,9,9\n"
    )
    column = read_column(saved(years), "North")
    assert column.values.tolist() == [0.01, 0.02, 0.03, 0.04, 0.05]
    assert column.dates[-1].astype("M8[D]").item() == date(2005, 1, 1)
    assert read_column(saved("years:,0.5,1\n2021-06-01,2,3\n"), "6m").values.tolist() == [0.02]


def test_maturities_in_other_languages():
    for label in ("2 Jahre", "2 ans", "2 años", "2 anos", "2 anni", "2 jaar", "2 år", "2 года",
                  "2年物", "2년", "24ヶ月", "24个月", "24 mesi", "X.2YR.Y", "1Y12M"):  # fmt: skip
        assert read_tenor(label) == pytest.approx(2), label
    for label in (
        "1 to 3 year",
        "3-5 years",
        "over 10 years",
        "5Y5Y",
        "1Y x 5Y",
        "2024年3月",
        ".5Y",
    ):
        assert read_tenor(label) is None, label


def test_dates_in_japanese_eras(saved):
    days = ("S64.1.7", "H1.1.8", "平成31年4月30日", "令和元年5月1日", "R2/1/6")
    column = read_column(saved("日付,金利\n" + "".join(f"{day},1.5\n" for day in days)))
    expected = [(1989, 1, 7), (1989, 1, 8), (2019, 4, 30), (2019, 5, 1), (2020, 1, 6)]
    assert column.dates.astype("M8[D]").tolist() == [date(*day) for day in expected]
    assert not is_date("H15.1")


def test_a_wide_file_takes_a_few_times_its_size_in_memory(saved):
    header = "date," + ",".join(f"c{i}" for i in range(200))
    path = saved(header + "".join(f"\n{1700 + n}-01-01" + ",3.1415" * 200 for n in range(400)))
    tracemalloc.start()
    try:
        assert read_column(path, "c7").values.size == 400
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 7 * path.stat().st_size


def test_limits_and_lack_of_memory_are_stated(saved, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    path = saved(LISTED)
    monkeypatch.setattr(rows, "MOST_DATA_ROWS", 3)
    with pytest.raises(InputError, match="more rows than the limit of 3"):
        read_column(path)
    monkeypatch.setattr(grids, "split_text", exhaust)
    with pytest.raises(InputError, match=r"data\.csv: memory ran out"):
        read_column(path)
    monkeypatch.setattr(grids, "LARGEST_DATA_FILE", 10)
    with pytest.raises(InputError, match="and the limit is"):
        read_curve(path)
