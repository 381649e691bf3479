import numpy as np
import pandas as pd
import pytest

from sigalg.reading import read_series

DAYS = pd.to_datetime(["2024-03-12", "2024-03-13", "2024-03-14"])
CLEAN = "Date,Close\n2024-03-12,45175.25\n2024-03-13,\n2024-03-14,45150\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", "\t").encode("utf-16"),
        'Date,Close\n03/14/2024,"$45,150"\n03/13/2024,.\n03/12/2024,"$45,175.25"\n',
        b"Cl\xf4ture\n\nDate;Close\n12.03.2024;45.175,25\n13.03.2024;-\n;\n14.03.2024;45.150\n",
        "As of,2024-04-02\nClose,Name,Date\n45175.25,X,20240312\nnull,X,20240313\n45150,X,20240314",
        "Price,Close\nTicker,^X\nDate,\n" + CLEAN.partition("\n")[2],
        ",Date,Close\n0,2024-03-12 00:00:00+01:00,45175.25\n1,2024-03-13 00:00:00+01:00,\n"
        "2,2024-03-14 00:00:00+01:00,45150\n",
        CLEAN + "2024-03-14,45150\n",
    ],
)
def test_forms_of_one_series(write, content):
    frame = read_series(write(content))
    assert frame.index.tolist() == DAYS.tolist()
    assert frame.columns.tolist() == ["Close"]
    assert frame.Close.tolist() == pytest.approx([45175.25, np.nan, 45150], nan_ok=True)


def test_times_of_day(write):
    frame = read_series(write("date,time,p\n2024-03-12,9:30 AM,1\n2024-03-12,1:05 PM,2\n"))
    assert frame.index.strftime("%H:%M").tolist() == ["09:30", "13:05"]
    frame = read_series(write("t,p\n2024-03-08 09:30-05:00,1\n2024-03-11 09:30-04:00,2\n"))
    assert frame.index.strftime("%H:%M").tolist() == ["14:30", "13:30"]


def test_files_are_joined_on_their_common_dates(write):
    vix = write(
        "DATE,Close\n2024-03-15 16:15,14\n2024-03-14 16:15,15\n2024-03-12 16:15,13", "vix.csv"
    )
    joined = read_series(write(CLEAN, "index.csv"), vix)
    assert joined.to_dict("list") == {"index Close": [45175.25, 45150], "vix Close": [13, 15]}
    with pytest.raises(ValueError, match="share none"):
        read_series(vix, pd.DataFrame({"p": [1.0, 2]}, index=pd.date_range("2020", periods=2)))


def test_text_among_the_numbers_is_warned_of(write):
    with pytest.warns(UserWarning, match="line 3: 'closed' under 'Close' is not a number"):
        read_series(write(CLEAN.replace("13,", "13,closed")))
    with pytest.warns(UserWarning, match="from line 5 on have no date"):
        assert len(read_series(write(CLEAN + "Total,90325.25\n"))) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "quotes.csv: the file is empty"),
        ("a,b\n1,2\n3,4\n", "needs a column of dates"),
        ("Date,p\n01/02/2024,1\n01/03/2024,2\n", "--day-first"),
        (CLEAN + "2024-03-14,1\n", "each date must come once"),
        (CLEAN + "2024-03-41,1\n2024-03-18,1\n", "line 5 has '2024-03-41'"),
        (CLEAN.replace("2024-03-12", "2024-03-41"), "line 2 has '2024-03-41'"),
        (CLEAN.replace("2024-03-13", "soon"), "line 3 has 'soon'"),
        (CLEAN + "2024-03-15,45,100\n", "line 5 does not have the header's 2 fields"),
    ],
)
def test_bad_series(write, content, message):
    with pytest.raises(ValueError, match=message):
        read_series(write(content))


@pytest.mark.parametrize("order", [1, -1])
def test_yfinance_download_of_several_tickers(write, order):
    levels = ["Price,Close,Close,Open,Open", "Ticker,^X,^VIX,^X,^VIX"][::order]
    rows = ["Date,,,,", "2024-03-12,100,15,99,16", "2024-03-13,101,14,100,15"]
    frame = read_series(write("\n".join(levels + rows)))
    assert frame["^X Close"].tolist() == [100, 101]
    assert frame["^VIX Open"].tolist() == [16, 15]


def test_series_side_by_side_must_share_their_dates(write):
    text = "Date,X,Date,Y\n2024-03-12,1,2024-03-12,5\n2024-03-13,2,2024-03-13,6\n"
    assert read_series(write(text)).Y.tolist() == [5, 6]
    with pytest.raises(ValueError, match="line 3 has two dates"):
        read_series(write(text.replace("13,6", "14,6")))


@pytest.mark.parametrize("order", [1, -1])
def test_two_digit_years_before_1969(write, order):
    rows = ["12/30/68,1", "12/31/68,2", "01/02/69,3"][::order]
    frame = read_series(write("\n".join(["Date,Close", *rows])))
    assert frame.index.year.tolist() == [1968, 1968, 1969]
    assert frame.Close.tolist() == [1, 2, 3]


def test_a_time_column_without_colons(write):
    frame = read_series(write("<DATE>,<TIME>,<CLOSE>\n20240102,093000,5\n20240102,160500,6\n"))
    assert frame.index.strftime("%F %T").tolist() == ["2024-01-02 09:30:00", "2024-01-02 16:05:00"]
    assert frame.to_dict("list") == {"<CLOSE>": [5, 6]}
