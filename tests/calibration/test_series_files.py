from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from itoforge.calibration.reading.columns import column_from, read_column
from itoforge.calibration.reading.series import Selection, make_series
from itoforge.calibration.reading.spelling import Spelling
from itoforge.files.errors import InputError

DATA = Path(__file__).parent / "data"
DAYS = [date(1999, 12, 29), date(1999, 12, 30), date(1999, 12, 31)]
DAYS += [date(2000, 1, 3), date(2000, 1, 5), date(2000, 1, 13)]
PERCENT = [1.25, 0.5, -0.125, 2.0, 3.75, 4.68]
DECIMALS = [0.0125, 0.005, -0.00125, 0.02, 0.0375, 0.0468]
WEEKDAYS = [1, 1, 1, 2, 6]


def table(header="date,rate", row="{d},{v}", number=str, days=DAYS, end="\n"):
    rows = [
        row.format(d=d, v=number(v), i=i)
        for i, (d, v) in enumerate(zip(days, PERCENT, strict=True))
    ]
    return end.join([header, *rows] if header else rows) + end


def comma(value):
    return str(value).replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, column=None, selection=None, **spelling):
        path = tmp_path / "rates.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_column(path, column, Spelling(**spelling))
        return make_series(found, Selection(**selection or {}))

    return read


def assert_is_the_clean_series(series):
    assert series.values.tolist() == DECIMALS
    assert series.column.dates.astype("M8[D]").tolist() == DAYS
    assert series.steps * 261 == pytest.approx(WEEKDAYS)


LINES = table().splitlines()
FORMS = {
    "clean": table(),
    "no header": table(header=""),
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16 with tabs": table("date\trate", "{d}\t{v}", end="\r\n").encode("utf-16"),
    "code page": table("Datum;Höhe in €", "{d};{v}", comma).encode("cp1252"),
    "old Mac line ends": table(end="\r"),
    "bars": table("| date | rate |\n|---|---|", "| {d} | {v} |"),
    "spaces": "Title: some rate\nUnits: Percent\n\n" + table("DATE   VALUE", "{d}   {v}"),
    "one space and decimal commas": table("date rate", "{d} {v}", comma),
    "quoted decimal commas": table(row='{d},"{v}"', number=comma),
    "percent signs": table(row="{d},{v} %"),
    "basis points": table("date,rate (bp)", number=lambda v: f"{100 * v:g}"),
    "exponents": table(number=lambda v: f"{v:.3E}"),
    "typographic minus": table().replace(",-", ",−"),
    "accounting minus": table().replace("-0.125", "(0.125)"),
    "titles": "Rates, daily\nAs of,2024-05-06\nRows,6\n\n" + table(),
    "a dated title": "2024-05-06\n" + table(),
    "separator line": "sep=;\n" + table("date;rate", "{d};{v}"),
    "footer": table() + ",\nAverage,2.009\nSource: a central bank, 2024\n",
    "repeated header": "\n".join([*LINES[:3], LINES[0], *LINES[3:]]),
    "newest first": "\n".join([LINES[0], *LINES[:0:-1]]),
    "shuffled": "\n".join(LINES[i] for i in (0, 3, 1, 6, 2, 5, 4)),
    "row numbers and flags": table(",rate,date,flag", "{i},{v},{d},A"),
    "export date beside the date": table("vintage,date,rate", "2024-05-06,{d},{v}"),
    "dates across": "\n".join(
        ",".join(c) for c in zip(*(x.split(",") for x in LINES), strict=True)
    ),
    "date in three columns": table("Year,Month,Day,rate", "{d.year},{d.month},{d.day},{v}"),
    "serial numbers": table(days=[(d - date(1899, 12, 30)).days for d in DAYS]),
    "Unix time": table("timestamp,rate", days=[(d - date(1970, 1, 1)).days * 86400 for d in DAYS]),
    "German months": table(row="{d:%d. %b %Y},{v}").replace("Dec", "Dez"),
    "Japanese": table("日付,金利", "{d.year}年{d.month}月{d.day}日,{v}"),
}
for spelled in (
    *("%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y"),
    *("%d%b%Y", "%A, %B %d, %Y", "%Y-%m-%dT16:30:00+01:00", "%m/%d/%Y 4:30 PM", "%d %B %Y"),
):
    FORMS[spelled] = table(row=f'"{{d:{spelled}}}",{{v}}')
for mark in ("", ".", "NA", "#N/A", "#DIV/0!", "ND", "-", "Kein Wert vorhanden", "-999", "NaN"):
    FORMS[f"missing as {mark}"] = table() + f"2000-01-04,{mark}\n"


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, form):
    assert_is_the_clean_series(read(FORMS[form]))


EARLY = [date(2000, month, 1) for month in range(1, 7)]
REFUSALS = {
    "day or month first": (table(row="{d:%d/%m/%Y},{v}", days=EARLY), r":3:1: .*--date-order dmy"),
    "orders mixed": (table(row="{d:%d/%m/%Y},{v}").replace("13/01", "01/13"), ":7:1: '01/13/2000'"),
    "percent or decimal": (table(number=lambda v: v / 10), "--unit percent or --unit decimal"),
    "perhaps basis points": (table(number=lambda v: 100 * v), "--unit bp"),
    "units mixed": (table(number=lambda v: v if v > 4 else v / 100), ":7:2: .*mixed"),
    "two files joined": (table(number=lambda v: v if v > 1 else abs(v) / 100), "mixed"),
    "one percent sign": (table().replace("0.5", "0.5%"), ":2:2: '1.25' lacks"),
    "several columns": (table("date,a,b", "{d},{v},1.5"), "--column with one of 'a', 'b'"),
    "decimals or thousands": (
        table(row='{d},"{v}"', number=lambda v: f"{v + 2:.3f}".replace(".", ",")),
        "--decimal",
    ),
    "marks mixed": (table("d;r", "{d};{v}").replace("3.75", "3,75"), ":6:2: '3,75' and '1.25'"),
    "commas do both jobs": (table(number=comma), ":2:1: this row has more cells"),
    "a mistyped number": (table().replace("3.75", "3.7o"), ":6:2: '3.7o' is not a number"),
    "a footnote": (table().replace("3.75", "3.75¹"), ":6:2: .* is not a number"),
    "infinity": (table().replace("3.75", "inf"), ":6:2: 'inf' is not a number"),
    "no such day": (table().replace("01-05", "02-30"), ":6:1: '2000-02-30' is not a date"),
    "a mistyped first date": (table().replace("1999-12-29", "1999-1229x"), ":2:1: .* not a date"),
    "a mistyped last date": (table().replace("2000-01-13", "200-01-13"), ":7:1: .* not a date"),
    "a value with no date": (table().replace("2000-01-03", ""), ":5:1: this row has no date"),
    "a second table": (table() + "date,other\n2001-01-01,3.5\n", ":8:1: a second table"),
    "an open quote": (table().replace(",0.5", ',"0.5'), ":3: a quotation mark"),
    "a cell lost among spaces": (
        table("d a b", "{d} {v} 1.5").replace(" 0.5 ", " "),
        ":3:1: spaces",
    ),
    "duplicates": (table() + "2000-01-03,2.5\n", r"2000-01-03 \(line 5\) again at 8.*--duplicates"),
    "no dates": (table("rate", "{v}"), "--step"),
    "no rows": ("date,rate\n", "no rows of data"),
    "nothing": ("\n", "empty"),
    "an old workbook": (b"\xd0\xcf\x11\xe0" + bytes(60), "save it as .xlsx"),
    "a broken workbook": (b"PK\x03\x04" + bytes(60), "not a readable .xlsx"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_doubt_stops_with_the_place_and_the_remedy(read, case):
    content, message = REFUSALS[case]
    with pytest.raises(InputError, match=message):
        read(content)


def test_each_flag_settles_its_doubt(read):
    early = read(REFUSALS["day or month first"][0], date_order="dmy")
    assert early.column.dates.astype("M8[D]").tolist() == EARLY
    assert read(REFUSALS["percent or decimal"][0], unit="decimal").values[0] == 0.125
    assert read(REFUSALS["decimals or thousands"][0], decimal="comma").values[0] == 0.0325
    assert read(REFUSALS["decimals or thousands"][0], decimal="point", unit="bp").values[0] == 0.325
    for name in ("a", "A", "2"):
        assert_is_the_clean_series(read(REFUSALS["several columns"][0], name))
    assert_is_the_clean_series(
        read(table("日,金利").encode("shift_jis"), "金利", encoding="shift_jis")
    )
    for keep, value in (("first", 0.02), ("last", 0.025), ("mean", 0.0225)):
        series = read(REFUSALS["duplicates"][0], selection={"duplicates": keep})
        assert series.values[3] == pytest.approx(value)
        assert f"1 duplicate ({keep} kept)" in series.notes()[-2]


def test_part_of_a_name_is_never_taken_for_another_column(read):
    with pytest.raises(InputError, match="no columns with numbers match 'r1'"):
        read(table("date,r12,r3", "{d},{v},1.5"), "r1")


def test_the_whole_column_shows_the_unit_of_a_window(read):
    low = table(number=lambda v: v / 5) + "2000-02-01,1.1\n"
    assert read(low, selection={"end": "2000-01"}).values[0] == 0.0025


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("2001-01 2001-02 2001-03 2001-06 2001-07 2001-08", np.array([1, 1, 3, 1, 1]) / 12),
        ("2001-01-31 2001-02-28 2001-03-30 2001-04-30 2001-05-31 2001-06-29", [1 / 12] * 5),
        ("Nov-68 Dec-68 Jan-69 Feb-69 Mar-69 Apr-69", [1 / 12] * 5),
        ("196811 196812 196901 196902 196903 196904", [1 / 12] * 5),
        ("2001Q3 2001Q4 2002Q1 2002Q2 2002Q3 2003Q1", [0.25, 0.25, 0.25, 0.25, 0.5]),
        ("1990 1991 1992 1993 1995 1996", [1, 1, 1, 2, 1]),
        ("2020-W51 2020-W52 2020-W53 2021-W01 2021-W03 2021-W04", np.array([1, 1, 1, 2, 1]) / 52),
        (" ".join(f"2001-01-0{d}" for d in (3, 4, 5, 6, 7, 9)), np.array([1, 1, 1, 1, 2]) / 365),
        (" ".join(f"2001-01-03T1{h}:00" for h in range(6)), [1 / 365 / 24] * 5),
        ("0.5 0.75 1 1.25 2 2.5", [0.25, 0.25, 0.25, 0.75, 0.5]),
    ],
)
def test_steps_come_from_the_dates_and_a_gap_is_a_longer_step(read, labels, expected):
    assert read(table(days=labels.split())).steps == pytest.approx(expected)


def test_the_rule_for_steps_can_be_overridden(read):
    assert read(table(), selection={"step": "1/252"}).steps == pytest.approx([1 / 252] * 5)
    assert read(table(), selection={"step": "calendar"}).steps * 365 == pytest.approx(
        [1, 1, 3, 2, 8]
    )
    undated = read(table("rate", "{v}", comma).replace("2,0", "NA"), selection={"step": 0.5})
    assert undated.steps.tolist() == [0.5, 0.5, 1, 0.5]
    with pytest.raises(InputError, match="no time passes"):
        read(table(), selection={"step": "monthly"})


def test_a_workbook_gives_the_values_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the data", 2024])
    sheet = book.create_sheet("Rates")
    for row in (["Overnight rate"], [], ["Day", "Rate"]):
        sheet.append(row)
    for day, value in zip(DAYS, DECIMALS, strict=True):
        sheet.append([datetime(day.year, day.month, day.day), value])
        sheet.cell(sheet.max_row, 2).number_format = "0.0%"
    book.save(path := tmp_path / "rates.xlsx")
    assert_is_the_clean_series(make_series(read_column(path), Selection()))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet with one of 'Rates', 'Rates Copy'"):
        read_column(path)
    assert read_column(path, None, Spelling(sheet="rates")).values.tolist() == DECIMALS


def test_pandas_objects_bring_their_dates():
    series = pd.Series(DECIMALS, index=pd.DatetimeIndex(DAYS), name="rate")
    for data in (series, series[::-1], series.tz_localize("Asia/Tokyo"), series.to_period("D"),
                 series.astype("Float64"), series.to_frame(), series.reset_index()):  # fmt: skip
        assert_is_the_clean_series(
            make_series(column_from(data, None, None, Spelling()), Selection())
        )
    with pytest.raises(InputError, match="may be in percent"):
        column_from(100 * series, None, None, Spelling())


@pytest.mark.parametrize("name", ["daily_dots.csv", "daily_blanks.csv"])
def test_a_holiday_is_dropped_and_stated(name):
    series = make_series(read_column(DATA / name), Selection())
    assert series.values.tolist() == [0.0102, 0, -0.0001, 0.004, 0.0003, 0.0005]
    assert series.steps * 261 == pytest.approx([1, 1, 2, 1, 1])
    assert "rows: 6 used, 2015-09-28 to 2015-10-06; dropped: 1 missing" in series.notes()


def test_a_column_is_found_by_its_maturity():
    series = make_series(read_column(DATA / "par_newest_first.csv", "12m"), Selection())
    assert series.values.tolist() == [0.0255, 0.025, 0.026, 0.0265, 0.027]
    assert read_column(DATA / "german_flags.csv", "10y").values[1:].tolist() == [0.009, 0.0082]
    assert make_series(read_column(DATA / "monthly.csv"), Selection()).usual_step == 1 / 12


@pytest.mark.parametrize(
    ("name", "column", "reading"),
    [
        ("fred_FEDFUNDS_old.csv", "FEDFUNDS", {}),
        ("fred_DTB3_old.csv", "DTB3", {"na_values": "."}),
        ("fred_DTB3_new.csv", "DTB3", {}),
        ("treasury_par_2023.csv", "3 Mo", {}),
        ("Irates.csv", "r1", {}),
    ],
)
def test_published_files_read_as_pandas_reads_them(shared, name, column, reading):
    path = shared / "data" / name
    expected = (
        pd.read_csv(path, index_col=0, parse_dates=True, **reading)[column].dropna().sort_index()
    )
    series = make_series(read_column(path, column), Selection())
    np.testing.assert_allclose(series.values, expected / 100, rtol=1e-14)
    assert (series.column.dates == expected.index.to_numpy()).all()
