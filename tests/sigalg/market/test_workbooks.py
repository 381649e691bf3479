import datetime as dt
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from sigalg.market.workbooks import Workbook

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def links(**targets):
    items = (
        f'<Relationship Id="{kind}" Type="{OFFICE}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()
    )
    return f"<Relationships>{''.join(items)}</Relationships>"


def workbook(rows, strings="", style='numFmtId="0"', page=None):
    """A workbook from its XML, as programs other than openpyxl write it."""
    parts = {
        "_rels/.rels": links(officeDocument="xl/book.xml"),
        "xl/_rels/book.xml.rels": links(
            worksheet="/xl/pages/one.xml",
            chartsheet="chart.xml",
            sharedStrings="../xl/words.xml",
            styles="styles.xml",
        ),
        "xl/book.xml": f'<workbook xmlns="{MAIN}" xmlns:r="{OFFICE}"><sheets>'
        '<sheet name="Chart" r:id="chartsheet"/><sheet name="Mid" r:id="worksheet"/>'
        "</sheets></workbook>",
        "xl/pages/one.xml": page or f'<w xmlns="{MAIN}"><sheetData>{rows}</sheetData></w>',
        "xl/words.xml": f'<sst xmlns="{MAIN}">{strings}</sst>',
        "xl/styles.xml": f"<styleSheet><cellXfs><xf/><xf {style}/></cellXfs></styleSheet>",
    }
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def rows_of(content):
    book = Workbook(content, 10**8, 10**6)
    (name,) = book.names
    return book.rows(name)


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


VALUES = (
    st.integers(-(10**12), 10**12)
    | st.floats(-1e9, 1e9)
    | st.booleans()
    | st.text("aé日 <&>'\"%,.1", min_size=1)
    | st.dates(dt.date(1950, 1, 1), dt.date(2100, 1, 1))
    | st.datetimes(dt.datetime(1950, 1, 1), dt.datetime(2100, 1, 1))
)


@given(
    cells=st.dictionaries(st.tuples(st.integers(1, 9), st.integers(1, 60)), VALUES),
    epoch=st.sampled_from([WINDOWS_EPOCH, MAC_EPOCH]),
    iso_dates=st.booleans(),
)
def test_cells_agree_with_openpyxl(cells, epoch, iso_dates):
    book = openpyxl.Workbook(iso_dates=iso_dates)
    book.epoch = epoch
    for (line, column), value in cells.items():
        book.active.cell(line, column, value)
    content = saved(book)
    page = openpyxl.load_workbook(io.BytesIO(content)).active
    ours = {
        (line, column): text
        for line, row in rows_of(content)
        for column, text in enumerate(row, start=1)
        if text
    }
    assert ours.keys() == cells.keys()
    for place, text in ours.items():
        value = page.cell(*place).value
        assert float(text) == value if type(value) is float else text == str(value)


@pytest.mark.parametrize(
    ("code", "value", "text"),
    [
        ("0.00%", 0.975, "97.5%"),
        ("0.0%;[Red]-0.0%", -0.07, "-7%"),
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
    book.active.cell(1, 1, value).number_format = code
    assert rows_of(saved(book)) == [(1, (text,))]


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ("<c><v>1.1000000000000001</v></c>", "1.1"),
        ("<c><v>4.5E-2</v></c>", "0.045"),
        ("<c><v> 25</v></c>", "25"),
        ("<c><v>12345678901234567</v></c>", "12345678901234567"),
        ("<c>\n <f>A2*2</f>\n <v>8</v>\n</c>", "8"),
        ('<c t="str"><f>A2&amp;"M"</f><v>18M</v></c>', "18M"),
        ('<c t="e"><v>#N/A</v></c>', "#N/A"),
        ('<c t="s" s="1"><v>1</v></c>', "Bid vol"),
        ('<c t="s"><v>2</v></c>', "満期"),
        ('<c t="inlineStr"><is>\n<r><t>1</t></r>\n<r><t>W</t></r></is></c>', "1W"),
        ('<c s="1"><v>45366</v></c>', "2024-03-15 00:00:00"),
    ],
)
def test_cells_as_excel_writes_them(cell, text):
    strings = (
        "<si><t/></si><si><r><rPr><b/></rPr><t>Bid</t></r><r><t> vol</t></r></si>"
        "<si><t>満期</t><rPh><t>マンキ</t></rPh></si>"
    )
    content = workbook(f"<row>{cell}</row>", strings, style='numFmtId="31"')
    assert rows_of(content) == [(1, (text,))]


def test_places_may_be_left_out():
    rows = (
        '<row r="3"><c r="B3"><v>1</v></c><c/><c><v>2</v></c><c r="XFD3" s="1"/></row>'
        "<row><c><v>3</v></c></row>"
    )
    assert rows_of(workbook(rows)) == [(3, ("", "1", "", "2")), (4, ("3",))]


def test_prefixed_names_and_the_rows_of_drawings():
    page = (
        f'<x:w xmlns:x="{MAIN}" xmlns:d="drawing"><x:sheetData><x:row><x:c><x:v>7</x:v></x:c>'
        "</x:row></x:sheetData><d:row>2</d:row></x:w>"
    )
    assert rows_of(workbook("", page=page)) == [(1, ("7",))]


FAR_ROW = '<row><c r="XFD1"><v>1</v></c></row>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook('<row><c r="B1"><v>1</v></c><c r="A1"><v>2</v></c></row>'), "A1 is out of order"),
        (workbook("", page="<w><sheetData><row><c><v>1</v></c></row>"), "no element found"),
        (workbook("", page='<!DOCTYPE w [<!ENTITY a "b">]><w/>'), "declares a document type"),
        (workbook('<row><c t="s"><v>5</v></c></row>'), "cannot read this as an xlsx"),
        (workbook(FAR_ROW * 1300), "the limit is .* has more cells"),
    ],
)
def test_damaged_and_huge_workbooks_are_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
