"""The maps of best server, RSRP, SINR and tier."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from ceas.arrays import Floats, Ints
from netsim.report import style
from netsim.report.map_layout import MapLayout, points_of, tiers_by_power
from netsim.report.maps import MOST_SITES_IN_A_COLUMN, MOST_TIERS, draw_cells, frame_map
from netsim.report.sheet import Entries, Sheet
from netsim.report.style import Chart
from netsim.results.survey import Survey

PANELS = ("server", "tier", "rsrp", "sinr")
_LEVELS = {"rsrp": ("rsrp_dbm", "RSRP (dBm)", "viridis"), "sinr": ("sinr_db", "SINR (dB)", "magma")}
# Lighter, so that the sites stand out.
_FILLS = 0.35 + 0.65 * to_rgba_array(style.COLOURS)
_MOST_SITES_MARKED = 1000
_NO_SERVER = "#c8ccd1"


def draw_maps(names: Sequence[str], survey: Survey, sheet: Sheet) -> Chart:
    layout = _layout(survey)
    if len(names) > 1 and len(layout.tiers) == 1:
        names = [name for name in names if name != "tier"]
    names, (width_m, height_m) = sheet.fitting(names), layout.size_m
    in_view = np.unique(layout.cells[layout.holds(layout.cells)])
    panels = _panels(sheet, len(names), height_m / width_m, len(in_view) > MOST_SITES_IN_A_COLUMN)
    entries: Entries = []
    sites: Entries = []
    for axes, name in zip(panels, names, strict=True):
        entries += _draw(axes, name, survey, layout)
        frame_map(axes, layout)
        if len(in_view) <= _MOST_SITES_MARKED:
            sites = draw_cells(axes, survey.cells, layout, coloured=False)
        if not (sheet.is_given or axes.get_subplotspec().is_first_col()):  # type: ignore[union-attr]
            axes.set_ylabel("")
    if (survey.table["cell"] < 0).any():
        entries.append((Patch(color=_NO_SERVER), "no server"))
    sheet.legend([(mark, f"{tier} site") for mark, tier in sites] + entries)
    sheet.settle()  # with equal axes, one pass of the layout leaves a colour bar's label outside
    return sheet.chart("")


def _panels(sheet: Sheet, count: int, aspect: float, is_crowded: bool) -> list[Axes]:
    """Two to a row, unless the area is long. Of three, the first has a row to itself."""
    is_long = aspect < 0.4
    width_in = style.PAGE_IN if count > 1 or is_long or is_crowded else style.COLUMN_IN
    across = 1 if is_long else min(count, 2)
    has_lead = count == 3 and across == 2 and not sheet.is_given
    in_rows = [1, 2] if has_lead else [across] * math.ceil(count / across)
    heights_in = [min((width_in / n - 1.1) * aspect, 4.6 / n) for n in in_rows]
    height_in = sum(heights_in) + 0.75 * len(in_rows) + 0.3
    panels = sheet.panels(width_in, height_in, count + has_lead, across, height_ratios=heights_in)
    if has_lead:
        panels.pop(1).remove()
        panels[0].set_subplotspec(panels[0].get_gridspec()[0, :])  # type: ignore[index]
    return panels


def _layout(survey: Survey) -> MapLayout:
    places, half_m = survey.table[["x_m", "y_m"]], survey.step_m / 2
    bounds_m = (*(places.min() - half_m), *(places.max() + half_m))
    colours = np.zeros(len(survey.cells), np.int64)
    tiers = tiers_by_power(survey.cells)
    return MapLayout(bounds_m, bounds_m, points_of(survey.cells), colours, tiers, math.inf)


def _draw(axes: Axes, name: str, survey: Survey, layout: MapLayout) -> Entries:
    table, (x0, y0, x1, y1) = survey.table, layout.bounds_m
    show = partial(axes.imshow, extent=(x0, x1, y0, y1), origin="lower", interpolation="nearest")
    servers = _raster(survey, table["cell"])
    terms = [f"{tier} {bias_db:+g} dB" for tier, bias_db in survey.bias_db.items()]
    terms += [f"{survey.carrier_ghz:g} GHz"] if survey.carrier_ghz else []
    title = {"server": "Best server", "tier": "Serving tier"}.get(name, name.upper())
    axes.set_title(style.printable(", ".join([title, *terms]), 56))
    picture = np.zeros((*servers.shape, 4))
    picture[servers == -1] = to_rgba_array(_NO_SERVER)
    if name in _LEVELS:
        column, label, colours = _LEVELS[name]
        # The few points at the foot of a site would take up half of the scale.
        low, high = table[column].quantile([0.002, 0.99]).fillna(0)
        show(picture)
        image = show(_raster(survey, table[column]), cmap=colours, vmin=low, vmax=high)
        bar = axes.inset_axes((1.02, 0, 0.035 * min((y1 - y0) / (x1 - x0) * 1.5, 1.5), 1))
        axes.figure.colorbar(image, cax=bar, label=label, extend="both")
        return []
    cells, entries = np.nan_to_num(servers, nan=-1).astype(int), []
    if name == "server":
        fills = _colours_apart(cells, len(survey.cells))
    else:
        fills = survey.cells["tier"].map(layout.tiers.index).to_numpy() % len(_FILLS)
        for rank, tier in enumerate(layout.tiers[:MOST_TIERS]):
            share = (table["tier"] == tier).mean()
            words = f"{style.printable(tier, 20)}: {share:.0%} of the area"
            entries.append((Patch(color=tuple(_FILLS[rank])), words))
    picture[cells >= 0] = _FILLS[fills[cells[cells >= 0]]]
    show(picture)
    return entries


def _raster(survey: Survey, values: Any) -> Floats:
    """Return rows x columns, with NaN outside the area."""
    rows, columns = (
        np.rint((survey.table[axis] - survey.table[axis].min()) / survey.step_m).to_numpy(int)
        for axis in ("y_m", "x_m")
    )
    raster = np.full((rows.max() + 1, columns.max() + 1), np.nan)
    raster[rows, columns] = values
    return raster


def _colours_apart(cells: Ints, count: int) -> Ints:
    """Give each cell, the largest first, the colour with which it shares the least border."""
    sides = [(cells[:, 1:], cells[:, :-1]), (cells[1:], cells[:-1])]
    pairs = np.concatenate([np.c_[a[a != b], b[a != b]] for a, b in sides])
    borders, lengths = np.unique(np.r_[pairs, pairs[:, ::-1]], axis=0, return_counts=True)
    neighbours = defaultdict(list)
    for (cell, other), length in zip(borders.tolist(), lengths.tolist(), strict=True):
        neighbours[cell].append((other, length))
    colours, used = np.full(count + 1, -1), np.zeros(len(_FILLS))
    for cell in np.argsort(-np.bincount(cells[cells >= 0], minlength=count)).tolist():
        shared = used / (count + 1)  # among free colours, the rarest
        for other, length in neighbours[cell]:
            shared[colours[other]] += length * (colours[other] >= 0)
        colours[cell] = shared.argmin()
        used[colours[cell]] += 1
    return colours[:count]


KINDS = {
    "coverage": partial(draw_maps, PANELS),
    **{name: partial(draw_maps, [name]) for name in PANELS},
}
