"""The cells of an xlsx workbook, as text.

The sheets are streamed through expat, since openpyxl's cell objects cost several times the rest of
reading a chain. calamine is fast, but hides number formats, which tell 97.5% from 0.975.
"""

import datetime as dt
import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

_Writer = Callable[[str], str]

# Built-in formats that East Asian versions of Excel use for dates, and openpyxl does not list.
_LOCAL_DATES = {*range(27, 32), 36, *range(50, 55), 57, 58}
# A row costs about as much time and memory as this many cells, even if empty.
_CELLS_A_ROW = 10


class Workbook:
    """A workbook's sheets by name. Past a limit it raises OverflowError."""

    def __init__(self, content: bytes, max_bytes: int, max_cells: int) -> None:
        self._archive, self._cells_left = zipfile.ZipFile(io.BytesIO(content)), max_cells
        # zipfile never unpacks more than a member declares.
        size = sum(member.file_size for member in self._archive.infolist())
        if size > max_bytes:
            raise OverflowError(f"the workbook unpacks to {size / 1e6:,.0f} MB")
        main = {kind: path for _, kind, path in self._links("")}["officeDocument"]
        book, links = self._tree(main), list(self._links(main))
        pages = {key: path for key, kind, path in links if kind == "worksheet"}
        self._pages = {
            sheet.attrib["name"]: pages[key]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for attribute, key in sheet.attrib.items()
            if attribute.endswith("}id") and key in pages
        }
        if not self._pages:
            raise ValueError("it has no worksheet")
        parts = {kind: path for _, kind, path in links if path in self._archive.NameToInfo}
        settings = book.find("{*}workbookPr")
        from_1904 = settings is not None and settings.get("date1904") in ("1", "true")
        formats = self._formats(parts["styles"]) if "styles" in parts else []
        epoch = MAC_EPOCH if from_1904 else WINDOWS_EPOCH
        self._writers = {str(i): _writer(code, epoch) for i, code in enumerate(formats)}
        self._strings = self._shared(parts["sharedStrings"]) if "sharedStrings" in parts else []

    @property
    def names(self) -> list[str]:
        return list(self._pages)

    def rows(self, name: str) -> list[tuple[int, tuple[str, ...]]]:
        """The number and the cells of each row; a formula gives its saved result."""
        rows: list[tuple[int, tuple[str, ...]]] = []
        cells: list[str] = []
        line = column = 0

        def add(tag: str, attributes: dict[str, str], text: str) -> None:
            nonlocal line, column
            if tag == "row":
                line = int(attributes.get("r", line + 1))
                self._cells_left -= max(len(cells), _CELLS_A_ROW)
                if self._cells_left < 0:
                    raise OverflowError("the workbook has more cells")
                rows.append((line, tuple(cells)))
                cells.clear()
                column = 0
                return
            place = attributes.get("r")
            column = column_index_from_string(place.rstrip("0123456789")) if place else column + 1
            if not text:
                return
            if gap := column - 1 - len(cells):
                if gap < 0:
                    raise ValueError(f"cell {place} is out of order")
                cells.extend([""] * gap)
            cells.append(self._shown(text, attributes))

        with self._archive.open(self._pages[name]) as stream:
            _stream(stream, add)
        return rows

    def _shown(self, text: str, attributes: dict[str, str]) -> str:
        kind = attributes.get("t", "n")
        if kind == "n":
            return self._writers.get(attributes.get("s", "0"), _number)(text)
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return str(text in ("1", "true"))
        return str(from_ISO8601(text)) if kind == "d" else text

    def _shared(self, path: str) -> list[str]:
        strings: list[str] = []
        with self._archive.open(path) as stream:
            _stream(stream, lambda tag, attributes, text: strings.append(text))
        return strings

    def _formats(self, path: str) -> list[str]:
        """The number format of each cell style."""
        styles = self._tree(path)
        codes = BUILTIN_FORMATS | dict.fromkeys(_LOCAL_DATES, "yyyy-mm-dd")
        for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[int(custom.attrib["numFmtId"])] = custom.get("formatCode", "")
        used = styles.iterfind("{*}cellXfs/{*}xf")
        return [codes.get(int(style.get("numFmtId", 0)), "") for style in used]

    def _links(self, part: str) -> Iterator[tuple[str, str, str]]:
        """The key, kind and path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        for link in self._tree(posixpath.join(folder, "_rels", f"{name}.rels")):
            path = posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))
            yield link.attrib["Id"], posixpath.basename(link.attrib["Type"]), path.lstrip("/")

    def _tree(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(path))


def _stream(stream: IO[bytes], receive: Callable[[str, dict[str, str], str], None]) -> None:
    """Pass on each cell, row and shared string as it ends, with its attributes and its text."""
    parser = expat.ParserCreate()
    without_prefix = cache(lambda name: name.rpartition(":")[2])
    pieces: list[str] = []
    opened: dict[str, dict[str, str]] = {}
    is_phonetic = False  # a reading aid beside Japanese text

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal is_phonetic
        tag = without_prefix(name)
        if tag == "v" or (tag == "t" and not is_phonetic):
            parser.CharacterDataHandler = pieces.append
        elif tag == "rPh":
            is_phonetic = True
        else:
            opened[tag] = attributes

    def end(name: str) -> None:
        nonlocal is_phonetic
        tag = without_prefix(name)
        if tag in ("v", "t"):
            parser.CharacterDataHandler = None
        elif tag in ("c", "row", "si"):
            receive(tag, opened[tag], "".join(pieces))
            pieces.clear()
        elif tag == "rPh":
            is_phonetic = False
        elif tag == "sheetData":  # drawings, further down, have rows of their own
            parser.StartElementHandler = parser.EndElementHandler = None

    def refuse(*_: object) -> None:
        raise ValueError("it declares a document type, which no spreadsheet does")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = refuse
    parser.ParseFile(stream)


def _writer(code: str, epoch: dt.datetime) -> _Writer:
    """How to write the numbers of this format."""
    if is_date_format(code):
        return cache(partial(_date, epoch=epoch, is_span=is_timedelta_format(code)))
    # A quoted or escaped sign is only a label, and scales nothing.
    return _percent if "%" in re.sub(r'".*?"|\\.', "", code) else _number


def _number(text: str) -> str:
    # Excel saves 1.1 as 1.1000000000000001, and 0.005 as 5.0000000000000001E-3.
    is_plain = text.isdigit() or (len(text) < 16 and "E" not in text)
    return text.strip() if is_plain else repr(float(text))


def _percent(text: str) -> str:
    return f"{100 * float(text):.14g}%"


def _date(text: str, epoch: dt.datetime, is_span: bool) -> str:
    try:
        return str(from_excel(float(text), epoch, timedelta=is_span))
    except (OverflowError, ValueError):
        return "#VALUE!"
