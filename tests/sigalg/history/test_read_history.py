"""Many days, from many files or from one."""

import datetime as dt

import pandas as pd
import pytest

from sigalg import read_quotes
from sigalg.datasets import make_history, make_index_chains
from sigalg.history import read_history, tables

HISTORY = make_history(n_days=12)
DAYS = [day for _, day in HISTORY.groupby("date")]


def dates(days):
    return [f"{day.market.as_of:%d}" for day in days]


def with_odd_days(table):
    """A quote far off its smile, one that is missing, and a day in percent."""
    table = table.copy()
    table.loc[3 * 35 + 3, "vol"] *= 3
    table.loc[table.date == table.date[7 * 35], "vol"] *= 100
    return table.drop(index=5 * 35)


@pytest.mark.parametrize(
    ("table", "n_read_in_full"),
    [
        (with_odd_days(HISTORY), 5),
        (
            HISTORY.assign(moneyness=(HISTORY.strike / HISTORY.spot).round(6), rate=0.03).drop(
                columns="strike"
            ),
            2,
        ),
    ],
    ids=["strikes", "moneyness"],
)
def test_the_shortcut_through_grids_reads_each_day_as_the_reader_does(
    table, n_read_in_full, monkeypatch
):
    calls, read = [], tables.quotes_of_table
    monkeypatch.setattr(tables, "quotes_of_table", lambda *given: calls.append(1) or read(*given))
    days = read_history(table)
    assert len(calls) == 1 + n_read_in_full
    for day, (_, rows) in list(zip(days, table.groupby("date"), strict=True))[2:8]:
        alone = read_quotes(rows)
        pd.testing.assert_frame_equal(*(q.table.drop(columns="line") for q in (day, alone)))
        assert day.market.forwards == pytest.approx(alone.market.forwards)
        assert (day.market.as_of, day.dropped) == (alone.market.as_of, alone.dropped)


def test_a_folder_skips_bad_repeated_and_foreign_days(tmp_path):
    files = {
        "b.csv": DAYS[0].assign(ticker="SPX"),
        "a.csv": DAYS[1].assign(ticker="SPX"),
        "again.csv": DAYS[1].assign(vol=0.5),
        "stalled.csv": DAYS[1].assign(date=DAYS[2].date.iloc[0]),
        "other.csv": DAYS[3].assign(ticker="NDX"),
        "spx_20240109.csv": DAYS[5].drop(columns="date"),
        "undated.csv": DAYS[6].drop(columns="date"),
        "notes.csv": pd.DataFrame({"a": [1]}),
    }
    for name, table in files.items():
        table.to_csv(tmp_path / name, index=False)
    with pytest.warns(UserWarning, match="is skipped") as caught:
        days = read_history(tmp_path)
    assert dates(days) == ["02", "03", "09"]
    assert days[1].y == pytest.approx(DAYS[1].vol)
    reasons = dict(str(each.message).split(" is skipped: ") for each in caught)
    assert reasons.pop("notes.csv").startswith("found no strike")
    assert reasons.pop("undated.csv").startswith("the day of its quotes is unknown")
    assert reasons == {
        "again.csv": "it repeats the day 2024-01-03",
        "stalled.csv": "it repeats the quotes of 2024-01-03",
        "other.csv": "it is of NDX, and most days of SPX",
    }


def test_prices_that_a_stalled_feed_repeats_are_no_new_day():
    index, _ = make_index_chains(horizon=0.2)
    with pytest.warns(UserWarning, match="table 2 is skipped: it repeats the quotes of 2024-03-15"):
        days = read_history([index, index.assign(date=index.date + pd.Timedelta(days=3))])
    assert dates(days) == ["15"]


def test_a_workbook_may_have_a_sheet_a_day_or_state_each_date_once(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "days.xlsx") as book:
        for name, day in {"2024-01-03": DAYS[1].drop(columns="date"), "first": DAYS[0]}.items():
            day.to_excel(book, sheet_name=name, index=False)
    table = pd.concat(DAYS[:2])
    for source in (path, table.assign(date=table.date.mask(table.date.duplicated()))):
        days = read_history(source)
        assert dates(days) == ["02", "03"]
        assert days[1].y == pytest.approx(DAYS[1].vol)


def test_one_file_settles_its_dates_as_a_whole_and_a_bad_day_fails_alone():
    table = pd.concat([DAYS[0], DAYS[1].assign(vol=0.0), DAYS[-1]])
    with pytest.warns(UserWarning, match="2024-01-03 in table 1 is skipped"):
        days = read_history(table.assign(date=table.date.dt.strftime("%d/%m/%Y")))
    assert [day.market.as_of for day in days] == [dt.date(2024, 1, 2), dt.date(2024, 1, 17)]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (HISTORY, {"spot": 100}, "--spot .* describes one day"),
        ([], {}, "at least one file"),
        ("absent.csv", {}, "no day could be read; absent.csv: there is no file"),
        (7, {}, "expected paths or DataFrames, got int"),
    ],
)
def test_bad_requests(source, options, message):
    with pytest.raises(ValueError, match=message):
        read_history(source, **options)
