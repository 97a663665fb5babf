"""How counts, settings and users' names are written, in pages and figures alike."""

import unicodedata
from typing import Any


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def setting(value: Any) -> str:
    """Write the value of a scenario key as a file would."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def one_line(name: object, most: int) -> str:
    """Shorten a name in its middle, since names often differ only at the end."""
    text = "".join(
        " " if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") else letter
        for letter in str(name)
    )
    return text if len(text) <= most else text[: (most - 1) // 2] + "…" + text[-(most // 2) :]
