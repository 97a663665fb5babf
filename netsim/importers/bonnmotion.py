"""BonnMotion's own format: a line for each user, of time, x, y and perhaps z, over and over."""

import re

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.importers.numerals import looks_numeric
from netsim.importers.options import TraceOptions
from netsim.importers.text import Source
from netsim.importers.waypoints import Waypoints


def looks_like_bonnmotion(head: str, source: Source) -> bool:
    """Tell it from a table without a header, whose rows are short and of one length."""
    lines = [line.split() for line in head.splitlines() if not line.lstrip().startswith("#")]
    rows = [words for words in lines if len(words) > 2 and all(map(looks_numeric, words[:-1]))]
    if not rows:
        return False
    lengths = {len(words) for words in rows}
    above = [words for words in lines[: lines.index(rows[0])] if words]
    if above and len(lengths) == 1 and len(above[-1]) >= len(rows[0]):
        return False
    return max(lengths) >= 6 or ".movements" in source.path.suffixes


def read_bonnmotion(source: Source, options: TraceOptions) -> pd.DataFrame:
    notes = source.notes
    rows: list[Floats] = []
    possible = {options.dimensions} if options.dimensions else {2, 3}
    marked_3d = False
    for number, line in enumerate(source.lines(), 1):
        words = line.replace(",", ".").split()
        if not words or words[0].startswith("#"):
            marked_3d |= bool(re.match(r"(?i)\s*#\s*3D\s*$", line))
            continue
        if not looks_numeric(words[0]) or sum(map(looks_numeric, words[:3])) < min(len(words), 2):
            notes.skip("line(s) of text", line=number)
            continue
        try:
            row = np.array(words, float)
        except ValueError:
            word = next((word for word in words if not looks_numeric(word)), words[0])
            raise notes.error(f"{word!r:.60} is not a number; correct it", number) from None
        possible = {each for each in possible if _fits(row, each)}
        if not possible:
            raise notes.error(
                "is not a run of waypoints (time x y, or time x y z) whose times rise", number
            )
        rows.append(row)
    if len(possible) > 1 and rows and not marked_3d:
        raise notes.error("may be in 2D or 3D; set dimensions = 2 or dimensions = 3")
    dimensions = max(possible)
    notes.guess(f"waypoints in {dimensions}D")
    waypoints = Waypoints()
    for user, row in enumerate(rows):
        points = row.reshape(-1, dimensions + 1)[:, :3]
        if dimensions == 3:
            waypoints.heights_m[user] = row[3::4]
        waypoints.add_user(str(user)).frombytes(points.tobytes())
    return waypoints.to_frame(options.coordinates or "metres", options.crs, notes)


def _fits(row: Floats, dimensions: int) -> bool:
    times_s = row[:: dimensions + 1]
    return len(row) % (dimensions + 1) == 0 and bool((np.diff(times_s) >= 0).all())
