"""A label, a date or a convention is accounted for wholly, or else the reading stops or warns."""

import tracemalloc
from datetime import date, timedelta
from math import log

import pytest

from itoforge.api.sources import load_model
from itoforge.calibration.cautions import negative_speed
from itoforge.calibration.reading.columns import read_column
from itoforge.calibration.reading.curves import read_curve
from itoforge.calibration.reading.spelling import Spelling
from itoforge.calibration.reading.tenors import read_tenor
from itoforge.files.errors import InputError


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (path := tmp_path / "data.csv").write_text(content.replace("|", "\n"), encoding="utf-8")
        return path

    return saved


@pytest.mark.parametrize(
    ("label", "years"),
    [("1/4 Y", 0.25), ("1 1/2 Y", 1.5), ("2¾Y", 2.75), ("0_25Y", 0.25), ("1p5y", 1.5),
     ("2 years and 6 months", 2.5), ("6 Ay", 0.5), ("1.825 días", 5), ("126 dias úteis", 0.5),
     ("SW", 7 / 365), ("T/N", 2 / 365)],
)  # fmt: skip
def test_the_whole_label_is_the_maturity(saved, label, years):
    assert read_curve(saved(f"tenor;zero|{label};2|30Y;3")).maturities == pytest.approx([years, 30])


def test_a_part_of_a_label_is_no_maturity():
    for label in ("2年半", "1 anno e mezzo", "3 years and a half", "-6M", "1_5Y", "2/10Y", "1Y6",
                  "10Y-3M", "1 1/3 Y", "3x6M", "1.000 days"):  # fmt: skip
        assert read_tenor(label) is None, label


@pytest.mark.parametrize(
    ("content", "years"),
    [
        ('Days,zero|365,2|"3,650",3', [1, 10]),
        ("Prazo (dias úteis),zero|252,2|504,3", [1, 2]),
        ("Maturity (weeks),zero|5,2|10,3", [35 / 365, 70 / 365]),
        ("date,1Y,2Y,Vol 30D,2Y-1Y|2021-06-01,2,3,9,1", [1, 2]),
        ("date,Zero 1Y,Zero 2Y,Par 5Y|2021-06-01,2,3,9", [1, 2]),
        ("maturity,rate,zero rate change|1Y,2,7|2Y,3,8", [1, 2]),
    ],
)
def test_only_the_curve_is_read(saved, content, years):
    curve = read_curve(saved(content), quotes="zero").curve
    assert curve.times == pytest.approx(years)
    assert curve.zero_rates == pytest.approx([0.02, 0.03])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("date,zero 1Y,zero 2Y,zero 3 xq|2021-06-01,2,3,4", {}, "looks like a maturity"),
        ("date,A 1Y,A 2Y,B 5Y|2021-06-01,2,3,4", {}, "'A', 'B', or --column all"),
        ("land,tenor,zero|A,1Y,2|A,2Y,3|B,5Y,4", {}, "'A', 'B', or --column all"),
        ("date,A 1Y,A 2Y|2021-06-01,2,3", {"column": "B"}, "none is named 'B'"),
        ("Taux par durée|tenor,taux|1Y,2|2Y,3", {}, "give --quotes"),
        ("tenor,forward zero rate|1Y,2|2Y,3", {}, "give --quotes"),
        ("Maturity (quarters),zero|1,2|5,3|10,4", {}, "give --maturity-unit"),
        ("tenor,zero (compounded daily)|1Y,2|2Y,3", {}, "give --compounding"),
        ("tenor,zero,compounding|1Y,2,simple|2Y,3,annual", {}, "give --compounding"),
        ("tenor,zero (%),unit|1Y,2,bp|2Y,3,bp", {}, "give --unit"),
        ("tenor,zero (per mille)|1Y,20|2Y,30", {}, "give --unit"),
    ],
)
def test_a_doubt_is_refused_with_its_remedy(saved, content, options, message):
    with pytest.raises(InputError, match=message):
        read_curve(saved(content), **options)


def test_labels_that_differ_are_one_curve_if_the_user_says_so(saved):
    for content in ("date,Bill 1Y,Note 2Y|2021-06-01,2,3", "tenor,rate|Bill 1Y,2|Note 2Y,3"):
        assert read_curve(saved(content), quotes="zero", column="all").maturities.tolist() == [1, 2]


@pytest.mark.parametrize(
    "content",
    [
        "tenor,zero (compounded annually)|1Y,7|2Y,7",
        "tenor,zero,Compounding|1Y,7,annual|2Y,7,annual",
        "Taux zéro coupon par durée (capitalisation annuelle)|tenor,taux|1Y,7|2Y,7",
        "tenor,zero|1Y,7|2Y,7|Rates are effective annual rates.",
    ],
)
def test_a_stated_compounding_is_used(saved, content):
    assert read_curve(saved(content)).curve.zero_rates == pytest.approx([log(1.07)] * 2)


@pytest.mark.parametrize("words", ["ACT/360", "annual", "spread"])
def test_words_that_may_state_a_convention_give_a_warning(saved, words):
    assert read_curve(saved(f"tenor,zero {words}|1Y,2|2Y,3")).notes[-1].startswith("warning: ")
    assert "warning" not in str(read_curve(saved("tenor,zero ACT/365|1Y,2|2Y,3")).notes[1:])


def numbered(form, count):
    return [form.format(year, n) for year in (2001, 2002) for n in range(1, count + 1)]


@pytest.mark.parametrize(
    ("heading", "texts", "order", "second"),
    [
        ("date", numbered("{}:{}", 4), None, "2001-04-01"),
        ("date", numbered("{}.{}", 4), None, "2001-04-01"),
        ("date", numbered("{}{}", 4), None, "2001-04-01"),
        ("quarter", numbered("{}{:02}", 4), None, "2001-04-01"),
        ("year,quarter", numbered("{},{}", 4), None, "2001-04-01"),
        ("date", numbered("{}.{}", 12), None, "2001-02-01"),
        ("month", numbered("{}-{:02}", 4), None, "2001-02-01"),
        ("week", numbered("{}{:02}", 12), None, "2001-01-08"),
        ("date", numbered("{}{:02}", 52), None, "2001-01-08"),
        ("date", numbered("{}:{}", 2), "yh", "2001-07-01"),
        ("year", ["2010-11", "2011-12", "2012-13"], None, "2011-01-01"),
        ("date", ["R6.1", "R6.2", "R6.3"], None, "2024-02-01"),
        ("date", ["99/12/30", "99/12/31", "100/01/03"], None, "2010-12-31"),
        ("date", ["2567-01-02", "2567-01-03", "2567-01-04"], None, "2024-01-03"),
    ],
)
def test_the_whole_column_explains_a_date(saved, heading, texts, order, second):
    path = saved(f"{heading},rate|" + "|".join(f"{text},2.5" for text in texts))
    dates = read_column(path, None, Spelling(date_order=order)).dates
    assert (dates.size, str(dates[1])[:10]) == (len(texts), second)


def test_numbers_that_do_not_cover_a_year_are_refused(saved):
    with pytest.raises(InputError, match=r"never passes 2, .* --date-order ym"):
        read_column(saved("date,rate|" + "|".join(f"{t},2.5" for t in numbered("{}:{}", 2))))


def test_series_of_several_tenors_are_never_spliced(saved):
    rows = [f"2021-06-{d:02},{t},{r}" for d in range(1, 9) for t, r in ((91, 2.5), (182, 3.5))]
    for kept in (rows + rows[:6], rows[:8:2] + rows[9::2]):
        path = saved("date,Tenor,rate|" + "|".join(kept))
        with pytest.raises(InputError, match="differ in 'Tenor'"):
            read_column(path, "rate", repeats=True)
        assert set(read_column(path, "91", repeats=True).values) == {0.025}


def test_a_missing_number_among_numbered_columns_is_no_position(saved):
    with pytest.raises(InputError, match="no columns with numbers match '3'"):
        read_column(saved("date,10,5,2|2021-06-01,4,3,2"), "3")


def test_a_narrow_file_takes_little_memory(saved):
    days = (date(1950, 1, 1) + timedelta(n) for n in range(10_000))
    path = saved("date,rate|" + "|".join(f"{day},3.125" for day in days))
    tracemalloc.start()
    try:
        read_column(path)
        assert tracemalloc.get_traced_memory()[1] < 20 * path.stat().st_size
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("drift", ["x*(a - b*log(x))", "b*x*(a - x)"])
def test_a_nonlinear_drift_that_pushes_outwards_gives_a_warning(drift):
    model = load_model(f"dx = {drift} dt + s*x dW", "")
    assert "negative" in negative_speed(model, {"a": 0.05, "b": -0.07, "s": 0.1})[0]
    assert negative_speed(model, {"a": 0.05, "b": 0.07, "s": 0.1}) == []


def test_a_name_that_changes_along_a_series_gives_a_warning(saved):
    rows = [f"2021-06-{day:02},{'AB'[day > 4]},2.5" for day in range(1, 9)]
    notes = read_column(saved("date,security,rate|" + "|".join(rows))).notes
    assert "warning: the rows differ in 'security', and are taken as one series" in notes
