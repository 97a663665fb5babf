"""The small table by which a result, study or scenario shows itself in a notebook."""

from collections.abc import Sequence
from html import escape


def html_table(title: str, rows: Sequence[Sequence[str]], headings: int = 0, note: str = "") -> str:
    """The first `headings` rows head the columns. A row of one text spans them."""
    width, lines = max(map(len, rows), default=1), []
    for index, row in enumerate(rows):
        tag = "th" if index < headings or len(row) == 1 else "td"
        span = f' colspan="{width}"' * (len(row) == 1)
        sides = ["left", *["right" if headings else "left"] * (len(row) - 1)]
        cells = (
            f'<{tag}{span} style="text-align: {side}">{escape(text)}</{tag}>'
            for side, text in zip(sides, row, strict=True)
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    # The classes keep a notebook from reading dollar signs in names as formulas.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"<table>{''.join(lines)}</table><p><small>{escape(note)}</small></p></div>"
    )
