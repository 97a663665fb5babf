"""CSV that a spreadsheet opens without running anyone's text as a formula."""

from pathlib import Path
from typing import Any, TextIO

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(frame: pd.DataFrame, file: Path | TextIO) -> None:
    """Write a table, with an apostrophe before any text that would start a formula."""
    safe = frame.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].astype(object).map(_as_text)
    safe.to_csv(file, index=False, lineterminator="\n")


def _as_text(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
