"""Open a source, and hand it to the reader of its format."""

import gzip
import io
import os
import re
import zipfile
import zlib
from lzma import LZMAError
from pathlib import Path
from typing import Any

import pandas as pd

from sigalg.reading.cells.records import json_sheets
from sigalg.reading.cells.sheets import (
    MAX_BYTES,
    MAX_CELLS,
    Sheet,
    frame_sheet,
    import_extra,
    too_large,
)
from sigalg.reading.cells.text import decode, text_sheet, unwrapped
from sigalg.reading.cells.workbooks import XLS, XLSX, workbook_sheets
from sigalg.reading.options import Log, ReadOptions, quoted

# Pasted JSON may come in a code fence, or below a comment.
_JSON = re.compile(r'\s*+((```|//).*+\s++)?(?=\[\s*[{\[]|\{\s*")')


def read_sheets(source: Any, options: ReadOptions, log: Log) -> list[Sheet]:
    """Read a delimited text file, perhaps packed, JSON, Parquet, a workbook or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return [frame_sheet(source)]
    if not isinstance(source, bytes | str | os.PathLike):
        raise ValueError(f"expected a path or a DataFrame, got {type(source).__name__}")
    content = source if isinstance(source, bytes) else read_bytes(Path(source))
    content = _unzipped(content)
    if content.startswith(b"%PDF"):
        raise ValueError("this is a PDF file; save the table as CSV or xlsx")
    if content.startswith(b"PAR1"):
        return [_parquet_sheet(content)]
    if content.startswith((XLSX, XLS)):
        return [unwrapped(sheet) for sheet in workbook_sheets(content, options.sheet)]
    text = decode(content, log)
    if start := _JSON.match(text):
        return json_sheets(text[start.end() :].rstrip().removesuffix("```"))
    return [unwrapped(text_sheet(text, log))]


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if gzipped, or refuse it for its size or its kind."""
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path}")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name the files in it")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise too_large(f"the file has {size / 1e6:,.0f} MB")
    with path.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(f"the gzip file is damaged ({error}); fetch it again") from None
    if len(content) > MAX_BYTES:
        raise too_large("the file unpacks to more")
    return content


def _unzipped(content: bytes) -> bytes:
    """The one file of an archive, as exchanges publish their daily tables; a workbook has more."""
    if not content.startswith(XLSX):
        return content
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        files = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
        if len(files) == 1 and not files[0].endswith(".xml"):
            content = archive.open(files[0]).read(MAX_BYTES + 1)
    except (zipfile.BadZipFile, RuntimeError, EOFError, OSError, zlib.error, LZMAError):
        return content  # the reader of workbooks says what to do
    if len(content) > MAX_BYTES:
        raise too_large("the file unpacks to more")
    return content


def _parquet_sheet(content: bytes) -> Sheet:
    parquet = import_extra("pyarrow.parquet", "parquet", "a Parquet file")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        is_too_large = size > MAX_BYTES or about.num_rows * about.num_columns > MAX_CELLS
        frame = None if is_too_large else file.read().flatten().to_pandas()
    except (OSError, ValueError, NotImplementedError) as error:
        raise ValueError(f"the Parquet file is damaged ({quoted(error)}); save it again") from None
    if frame is None:
        raise too_large(f"the file unpacks to {about.num_rows:,} rows and {size / 1e6:,.0f} MB")
    return frame_sheet(frame)
