"""Numbers as people write them: decimal commas, thousands marks, currency and percent signs."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sigalg._typing import FloatArray
from sigalg.reading.options import option, quoted

Cells = NDArray[np.object_]

_MISSING = re.compile(
    r"|\.|-+|[–—]|#?n/?\.?a\.?( .*)?|<na>|<empty>|na[nt]|null|none|nd|#\S+[!?]", re.I
)
_DECORATION = re.compile(r"[$€£¥₹'’\s]|\b(?:USD|EUR|GBP|CHF|JPY)\b")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_POINT = re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?(e[-+]?\d+)?", re.I)
_COMMA = re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[-+]?\d+)?", re.I)


def is_missing(text: str) -> bool:
    """Tell whether a cell is one of the ways to write "no value"."""
    return _MISSING.fullmatch(text.strip()) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that most cells show; "1,234" and "1.234" show none."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if ("." in cell or "," in cell) and not _EITHER.fullmatch(text := _bare(cell)):
            votes["."] += len(text) > 1 and bool(_POINT.fullmatch(text))
            votes[","] += len(text) > 1 and bool(_COMMA.fullmatch(text))
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def read_number(cell: str, decimal: str | None = ".") -> float:
    """Read one cell, "5%" as 0.05; NaN if it holds no number.

    `decimal` only decides cells such as "1,234". None refuses those; the empty text accepts
    a point alone.
    """
    text = _bare(cell)
    if _EITHER.fullmatch(text):
        if decimal is None or (not decimal and "," in text):
            raise ValueError(
                f"{quoted(cell)} may have a decimal mark or a thousands mark, and nothing in the "
                f"file tells which; give the decimal mark with {option('decimal')}"
            )
        has_comma = decimal == ","
    elif _POINT.fullmatch(text):
        has_comma = False
    elif _COMMA.fullmatch(text):
        has_comma = True
    else:
        return math.nan
    try:
        value = float(
            text.replace(".", "").replace(",", ".") if has_comma else text.replace(",", "")
        )
    except ValueError:
        return math.nan
    if not math.isfinite(value):
        return math.nan
    return value / 100 if "%" in cell else value


def read_numbers(cells: Cells, sheet_decimal: str | None, decimal: str | None = None) -> FloatArray:
    """Read a column. The user's `decimal` outranks the column's own, and that the sheet's."""
    codes, texts = pd.factorize(cells)
    mark = decimal or decimal_mark(texts[:: max(1, len(texts) // 200)]) or sheet_decimal
    values = np.empty(len(texts))
    is_plain = mark in (".", "") and "_" not in "".join(texts)
    for position, text in enumerate(texts.tolist()):
        try:
            values[position] = float(text) if is_plain else read_number(text, mark)
        except ValueError:
            values[position] = read_number(text, mark)
    return np.asarray(np.where(np.isfinite(values), values, np.nan)[codes])


def _bare(cell: str) -> str:
    if len(cell) > 60:
        return ""
    text = _DECORATION.sub("", unicodedata.normalize("NFKC", cell))
    text = text.replace("−", "-").removesuffix("%")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text
