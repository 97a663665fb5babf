"""Labels beside points, each where it hides least. One that finds no room is left out."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ceas.arrays import Floats
from netsim.report import style

SIZE_PT = 7.0
_LETTER_PT = 0.5 * SIZE_PT
_GAPS_PT = (4.5, 13.0)
_SIDES = ((-1, 1), (1, -1), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1))
_MARK_PT = 2.5


class PointLabel(NamedTuple):
    x: float
    y: float
    text: str
    colour: str


def label_points(axes: Axes, labels: Sequence[PointLabel]) -> None:
    """Call it when the axes have their limits and size. Earlier labels get the better places."""
    axes.get_xlim(), axes.get_ylim()  # these settle any pending autoscaling
    per_pixel = 72 / axes.figure.dpi
    frame = axes.bbox.get_points() * per_pixel
    lines = [axes.transData.transform(line.get_xydata()) * per_pixel for line in axes.lines]
    marks = np.concatenate([np.empty((0, 2)), *lines])
    joined = (
        xy for xy, line in zip(lines, axes.lines, strict=True) if line.get_linestyle() != "None"
    )
    along = [np.linspace(a, b, 30) for points in joined for a, b in pairwise(points)]
    strokes = np.concatenate([np.empty((0, 2)), *along])
    taken: list[Floats] = []
    for label in labels:
        point = axes.transData.transform((label.x, label.y)) * per_pixel
        half = np.array([_LETTER_PT * len(label.text), SIZE_PT]) / 2
        places = []
        for gap_pt, side in product(_GAPS_PT, _SIDES):
            offset = np.multiply(side, gap_pt / np.hypot(*side))
            box = point + offset + np.multiply(side, half) + np.array([-half, half])
            is_inside = (box[0] >= frame[0]).all() and (box[1] <= frame[1]).all()
            overlaps = any(
                (box[0] < other[1]).all() and (other[0] < box[1]).all() for other in taken
            )
            if is_inside and not overlaps and not _count_in(box, marks, _MARK_PT):
                cost = min(_count_in(box, strokes, 0.5), 3) + 2 * (gap_pt > _GAPS_PT[0])
                places.append((cost, gap_pt, side, offset, box))
        if places:
            _, gap_pt, side, offset, box = min(places, key=lambda place: place[0])
            taken.append(box)
            leader = {"arrowstyle": "-", "color": label.colour, "lw": 0.4, "shrinkA": 0}
            leader["relpos"] = tuple(0.5 - 0.5 * np.array(side))
            axes.annotate(
                style.printable(label.text), (label.x, label.y), tuple(offset),
                textcoords="offset points", color=label.colour, size=SIZE_PT, in_layout=False,
                ha=("center", "left", "right")[side[0]], va=("center", "bottom", "top")[side[1]],
                bbox={"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.2}, zorder=2.5,
                arrowprops=leader if gap_pt > _GAPS_PT[0] else None,
            )  # fmt: skip


def _count_in(box: Floats, points: Floats, margin_pt: float) -> int:
    return int(((points > box[0] - margin_pt) & (points < box[1] + margin_pt)).all(axis=1).sum())
