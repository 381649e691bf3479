"""JSON records."""

import json

import pandas as pd

from sigalg.reading.cells.sheets import (
    MAX_CELLS,
    Sheet,
    frame_sheet,
    too_large,
)


def json_sheet(text: str) -> Sheet:
    try:
        lines = text.strip().splitlines()
        one_a_line = len(lines) > 1 and all(s[:1] == "{" and s[-1] == "}" for s in lines if s)
        records = [json.loads(s) for s in lines if s] if one_a_line else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the file starts as JSON but is not valid: {error}") from None
    if isinstance(records, dict):
        records = records.get("result", records.get("data"))
    if not isinstance(records, list) or not all(isinstance(row, dict) for row in records):
        raise ValueError("a JSON file must hold a list of records, alone or under 'result'")
    if len(records) * len({key for row in records for key in row}) > MAX_CELLS:
        raise too_large("the records have more cells")
    return frame_sheet(pd.DataFrame(records))
