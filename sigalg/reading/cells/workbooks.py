"""The sheets of a workbook, as text.

calamine is faster than openpyxl, but hides number formats, which tell 97.5% from 0.975.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from sigalg.reading.cells.sheets import (
    MAX_BYTES,
    MAX_CELLS,
    Row,
    Sheet,
    import_extra,
    sheet_of_rows,
    too_large,
)
from sigalg.reading.options import option, quoted

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A row costs about as much time and memory as this many cells, even if empty.
_CELLS_A_ROW = 10
# The text of a cell whose formula no spreadsheet has calculated. It must not pass for empty.
UNSAVED = "a formula with no saved result"
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)(?!\s*<(?:\w+:)?v>[^<])"
)


class _Page(NamedTuple):
    name: str
    hidden: bool
    rows: Iterable[Iterable[str]]


def workbook_sheets(content: bytes, wanted: str | None) -> list[Sheet]:
    """Read the sheet that is wanted, or all with the visible ones first."""
    kind, read = ("xlsx", _xlsx_pages) if content.startswith(XLSX) else ("xls", _xls_pages)
    try:
        with warnings.catch_warnings(action="ignore"):  # of features that openpyxl would not save
            pages = sorted(read(content), key=lambda page: page.hidden)
            chosen = [p for p in pages if wanted is None or _key(p.name) == _key(wanted)]
            rows = _numbered_rows(chosen)
    except OverflowError as error:
        raise too_large(str(error)) from None
    except ImportError:
        raise
    except Exception as error:  # both libraries let through whatever their parsers raise
        raise ValueError(
            f"cannot read this as an {kind} workbook ({quoted(error)}); "
            "unpack it if it is an archive, remove any password, or save it again"
        ) from None
    if not chosen:
        names = [page.name for page in pages]
        raise ValueError(f"{option('sheet')} must be one of {names}, got {wanted!r}")
    return [
        replace(sheet_of_rows(page.name, _padded(own), "."), hidden=page.hidden and not wanted)
        for page, own in zip(chosen, rows, strict=True)
    ]


def _key(name: str) -> str:
    return name.strip().lower()


def _xlsx_pages(content: bytes) -> Iterator[_Page]:
    from openpyxl import load_workbook
    from openpyxl.utils.escape import unescape

    def text(cell: Any, as_written: Any = None) -> str:
        if isinstance(value := cell.value, str):
            return str(unescape(value))
        # A result that is the empty text has the type "str".
        if value is None and as_written and as_written.data_type == "f" and cell.data_type != "str":
            return UNSAVED
        return "" if value is None else _value_text(value, cell.number_format)

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than a member declares, but XML entities could.
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_BYTES:
            raise OverflowError(f"the workbook unpacks to {size / 1e6:,.0f} MB")
        parts = [archive.read(name) for name in archive.namelist() if "media/" not in name]
    if any(b"<!ENTITY" in part for part in parts):
        raise ValueError("it declares XML entities, which no spreadsheet does")
    # openpyxl shows results or formulas, so only a second pass tells a missing result from a blank.
    views = [True, False] if any(map(_FORMULA_WITHOUT_VALUE.search, parts)) else [True]
    books = [
        load_workbook(io.BytesIO(content), read_only=True, data_only=view, keep_links=False)
        for view in views
    ]
    if not books[0].worksheets:
        raise ValueError("it has no worksheet")
    for pages in zip(*(book.worksheets for book in books), strict=True):
        for page in pages:
            page.reset_dimensions()  # many programs state them wrongly
        rows = (map(text, *row) for row in zip(*(p.iter_rows() for p in pages), strict=True))
        yield _Page(pages[0].title, pages[0].sheet_state != "visible", rows)


def _xls_pages(content: bytes) -> Iterator[_Page]:
    xlrd = import_extra("xlrd", "xls", "an old Excel workbook")
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(value, book.datemode)
            return str(moment if value >= 1 else moment.time())
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            number = int(value) if value.is_integer() else value
            return _value_text(number, style.format_str or "" if style else "")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(value))
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else str(value)

    for page in book.sheets():
        yield _Page(page.name, bool(page.visibility), (map(text, row) for row in page.get_rows()))


def _value_text(value: Any, number_format: str) -> str:
    if type(value) in (int, float) and _is_percent(number_format):
        return f"{100 * value:.14g}%"
    return str(value)


@lru_cache(maxsize=256)
def _is_percent(number_format: str) -> bool:
    """A sign that is quoted or escaped is a label, and one after _ or * only pads."""
    return "%" in re.sub(r'".*?"|\[.*?\]|[\\_*].', "", number_format)


def _numbered_rows(pages: list[_Page]) -> list[list[Row]]:
    found: list[list[Row]] = [[] for _ in pages]
    cells_left = MAX_CELLS
    for page, rows in zip(pages, found, strict=True):
        for line, cells in enumerate(map(list, page.rows), start=1):
            if (cells_left := cells_left - max(len(cells), _CELLS_A_ROW)) < 0:
                raise OverflowError("the workbook has more cells")
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((line, tuple(cells)))
    return found


def _padded(rows: list[Row]) -> Iterator[Row]:
    """A workbook omits trailing empty cells, which must not look like misaligned rows."""
    width = max((len(row) for _, row in rows), default=0)
    if width * len(rows) > MAX_CELLS:
        raise too_large("the workbook has more cells")
    return ((line, row + ("",) * (width - len(row))) for line, row in rows)
