"""The same quotes, as spreadsheets and other systems save them."""

import gzip
import io
import re
import zipfile

import numpy as np
import pytest

from sigalg import read_quotes
from sigalg.reading.cells import sheets, sources, workbooks
from sigalg.reading.cells.dates import read_stamp, read_tenor
from sigalg.reading.cells.numerals import read_number


def continental(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("Société – cotées en €\n" + text).encode("cp1252"),
    "Cyrillic code page": lambda text: ("Котировки опционов\n" + text).encode("cp1251"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": continental,
    "thousands points": lambda text: re.sub(r";(\d)(\d00);", r";\1.\2;", continental(text)),
    "thousands commas": lambda text: re.sub(r",(\d)(\d00),", r',"\1,\2",', text),
    "capitals": str.upper,
    "spaces": lambda text: text.replace(",", " , "),
    "empty rows": lambda text: text.replace("\n", "\r\n,,,,,\r\n\r\n"),
    "old line ends": lambda text: text.replace("\n", "\r"),
    "title": lambda text: "Option prices, exported 2025-01-31\n\n" + text,
    "repeated header": lambda text: text + text.splitlines()[0] + "\n",
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_does_not_change_the_result(world, prices, read, form):
    quotes = read(FORMS[form](prices.to_csv(index=False, lineterminator="\n")))
    world.check(quotes)
    assert (quotes.dropped, quotes.warnings) == ({"in the money": 39}, ())


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y"])
def test_the_order_of_day_and_month_comes_from_all_dates(world, prices, read, form):
    dates = {"expiry": prices.expiry.dt.strftime(form), "date": world.day.strftime(form)}
    world.check(read(prices.assign(**dates)))


def test_ambiguous_dates_and_numbers_ask_for_an_option(read):
    text = "date,expiry,moneyness,iv\n01/02/2024,01/08/2024,1,0.2\n"
    with pytest.raises(ValueError, match=r"'01/08/2024' may have the day.*--day-first"):
        read(text)
    assert read(text, day_first=True).market.maturities == (182 / 365,)
    assert read(text, day_first=False).market.maturities == (6 / 365,)
    with pytest.raises(ValueError, match="write all dates one way"):
        read("date,expiry,moneyness,iv\n13/02/2024,08/13/2024,1,0.2\n")
    text = "days;strike;iv;forward\n30;4.100;20;4.000\n"
    with pytest.raises(ValueError, match=r"thousands mark.*--decimal"):
        read(text)
    assert read(text, decimal=",").table.strike[0] == 4100


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("$1,234.50", 1234.5),
        ("1 234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("(2.5)", -2.5),
        ("−1e-2", -0.01),
        ("97,5 %", 0.975),
        ("1,2,3", np.nan),
        ("18M", np.nan),
        ("inf", np.nan),
    ],
)
def test_numbers(text, value):
    assert read_number(text) == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    "text",
    [
        "45366",
        "20240315",
        "1710500000",
        "1710500000000000",
        "2024/3/15",
        "15 mars 2024",
        "March 15th, 2024",
    ],
)
def test_dates(text):
    assert str(read_stamp(text, day_first=False).date()) == "2024-03-15"


def test_tenors():
    years = [read_tenor(text) for text in ("ON", "2w", "1Y6M", "3 months", "25DP")]
    assert years == pytest.approx([1 / 365, 14 / 365, 1.5, 0.25, np.nan], nan_ok=True)


def test_rows_that_are_cut_short_or_spill_over_are_dropped(prices, read):
    lines = prices[["date", "expiry", "type", "strike", "bid", "ask"]].to_csv(index=False).split()
    lines[2] = lines[2].replace("3400", "3,400")
    lines[-1] = lines[-1][:-15]
    assert read("\n".join(lines)).dropped["misaligned row"] == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (bytes(range(256)) * 9, "not a text file"),
        (b"\xd0\xcf\x11\xe0", "cannot read this as an xls workbook"),
        (b"PK\x03\x04 cut short", "cannot read this as an xlsx workbook"),
        (gzip.compress(b"a,b\n" * 99)[:20], "gzip file is damaged"),
        (b'[{"a": 1', "not valid"),
        (b"T,moneyness,iv\n0,5,1,0,2\n0,5,1,1,0,2\n", "line 2 has 5 fields and the header 3"),
        (b'T,moneyness,iv\n1,"1,0.2\n1,1.1,0.2\n1,1.2,0.2\n', "line 2 opens a quote"),
    ],
)
def test_files_that_cannot_be_read(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_size_limits(tmp_path, read, monkeypatch):
    with (tmp_path / "large.csv").open("wb") as stream:
        stream.truncate(sheets.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit is 100 MB"):
        read_quotes(tmp_path / "large.csv")
    with pytest.raises(ValueError, match="5,001 rows of up to 5,001 cells"):
        read("a,b\n" * 5000 + "a," * 5000)
    for module in (sources, workbooks):
        monkeypatch.setattr(module, "MAX_BYTES", 10**6)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 2_000_000)
    with pytest.raises(ValueError, match="workbook unpacks to 2 MB"):
        read(buffer.getvalue())
    with pytest.raises(ValueError, match="unpacks to more"):
        read(gzip.compress(b" " * 2_000_000))
