import io
import re
import zipfile

import openpyxl
import pytest

from sigalg.reading.cells import workbooks
from sigalg.reading.cells.workbooks import UNSAVED, workbook_sheets

HEADER = ["years", "moneyness", "iv"]


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    return book


def edited(book, old, new):
    """The workbook as a program other than openpyxl might write it."""
    source = zipfile.ZipFile(io.BytesIO(saved(book)))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(old, new))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("code", "value", "text"),
    [
        ("0.00%", 0.975, "97.5%"),
        ("0.0%;[Red]-0.0%", -0.07, "-7%"),
        ("0.0%_)", 0.5, "50%"),
        ("0.00_%", 97.5, "97.5"),
        ('0.0"%"', 97.5, "97.5"),
        (r"0.0\%", 97.5, "97.5"),
        ('0 "days"', 30, "30"),
        ("dd/mm/yyyy", 45366, "2024-03-15 00:00:00"),
        ("dd/mm/yyyy", 1e12, "#VALUE!"),
        ("h:mm", 0.75, "18:00:00"),
    ],
)
def test_number_formats(code, value, text):
    book = openpyxl.Workbook()
    book.active.cell(3, 2, value).number_format = code
    (sheet,) = workbooks.workbook_sheets(saved(book), None)
    assert (sheet.cells.tolist(), sheet.lines.tolist()) == ([["", text]], [3])


def test_an_escaped_line_break_in_a_heading(read):
    book = book_of(Vols=[["years", "moneyness", "Implied_x000D_\nvol"], [1, 1, 0.2]])
    assert read(saved(book)).y.tolist() == [0.2]


def test_a_hidden_sheet_is_read_only_if_named_or_alone(read):
    book = book_of(Mid=[HEADER, [1, 1, 0.3]], Today=[HEADER, [1, 1, 0.2]])
    book["Mid"].sheet_state, book.active = "hidden", 1
    quotes = read(saved(book))
    assert (quotes.y.tolist(), quotes.warnings) == ([0.2], ())
    assert read(saved(book), sheet="Mid").y.tolist() == [0.3]
    book["Today"].delete_rows(1)
    assert "the hidden 'Mid' was read" in read(saved(book)).warnings[0]


def test_wrong_dimensions_lose_no_row(read):
    book = book_of(Vols=[HEADER, [1, 1, 0.2], [2, 1, 0.3]])
    assert read(edited(book, b"A1:C3", b"A1:A1")).y.tolist() == [0.2, 0.3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"</sheetData>", b"", "cannot read this as an xlsx"),
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet', "declares XML entities"),
        (b'r="C2"', b'r="XFD2"', "the limit is .* has more cells"),
    ],
)
def test_damaged_and_huge_workbooks_are_refused(read, monkeypatch, old, new, message):
    monkeypatch.setattr(workbooks, "MAX_CELLS", 10_000)
    with pytest.raises(ValueError, match=message):
        read(edited(book_of(Vols=[HEADER, [1, 1, 0.2]]), old, new))


def test_a_formula_with_no_saved_result_is_not_an_empty_cell():
    book, written, saved = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["=-5*100", None, "=2+2", '=""', "end"])
    book.save(written)
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(saved, "w") as target:
        for name in source.namelist():
            part = re.sub(rb"(2\+2</f>)<v ?(/>|></v>)", rb"\1<v>4</v>", source.read(name))
            target.writestr(name, part.replace(b'<c r="D1"', b'<c r="D1" t="str"'))
    (sheet,) = workbook_sheets(saved.getvalue(), None)
    assert list(sheet.cells[0]) == [UNSAVED, "", "4", "", "end"]
