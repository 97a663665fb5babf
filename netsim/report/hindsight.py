"""The figure of a study's policies under the bound's curve."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netsim.report import style
from netsim.report.comparisons import MOST_FACETS
from netsim.report.sheet import Sheet
from netsim.report.style import Chart, policy_look
from netsim.report.variants import Variants, evenly
from netsim.results import hindsight
from netsim.results.metrics import INSTANT_RATE

_CEILING: dict[str, Any] = {"color": style.INK, "linewidth": 1.4}
_REPLAY: dict[str, Any] = {"color": style.GREY, "marker": "*", "markersize": 6, "linestyle": ":"}
_MOVES = "moves_per_user_min"


def under_the_bound(variants: Variants, sheet: Sheet) -> Chart | None:
    """Rate against moves, in a panel for each point of the shared grid."""
    study = variants.study
    if study.bounds is None or study.hindsight is None or study.hindsight.empty:
        return None
    table = study.hindsight.set_index("variant").join(variants.points, how="inner")
    if table.empty:
        return None
    shared = variants.shared
    facets = [rows for _, rows in table.groupby(shared, sort=False)] if shared else [table]
    chosen = evenly(facets, len(sheet.axes) or MOST_FACETS)
    panels = sheet.panels(style.PAGE_IN, 3.5, len(chosen), len(chosen))
    for axes, facet in zip(panels, chosen, strict=True):
        point = facet.iloc[0][study.shared_axes].to_dict()
        bounds = hindsight.finished_bounds(study.bounds, point)
        _draw(axes, variants, facet, hindsight.mean_points(bounds))
        titles = (variants.settings(facet.index[0], [key]) for key in shared)
        axes.set_title("\n".join(style.printable(title, 110 // len(chosen)) for title in titles))
        axes.set_xlabel("Moves (per user-minute)")
    panels[0].set_ylabel(INSTANT_RATE.label)
    policies = table["policy"].unique()
    lines = [(policy_look(study.policies, name), variants.called(name)) for name in policies]
    sheet.legend_of_looks([(_CEILING, "upper bound"), (_REPLAY, "hindsight, replayed"), *lines])
    caption = (
        "No policy can reach the shaded area, even with every future gain known. Stars are "
        "hindsight's plans, simulated like any policy. Rates are geometric means over seeds; they "
        "count blocked users, outage and interruptions at the floor, unlike the rates above. "
        "Moves are handovers and re-establishments."
    )
    if len(chosen) < len(facets):
        caption += f" {len(chosen)} of the {len(facets)} points of the shared grid are shown."
    return sheet.chart(caption)


def _draw(axes: Axes, variants: Variants, facet: pd.DataFrame, points: pd.DataFrame) -> None:
    axes.plot(points[hindsight.REPLAY_MOVES], points[hindsight.REPLAY_RATE], zorder=3, **_REPLAY)
    for policy, own in facet.groupby("policy", sort=False):
        own = own.sort_values([_MOVES, INSTANT_RATE.key], ascending=[True, False])
        rates, look = own[INSTANT_RATE.key], policy_look(variants.study.policies, policy)
        beaten = rates <= rates.cummax().shift()
        hollow = style.amend(look, linestyle="", mfc="none", mew=0.6, alpha=0.6)
        axes.plot(own[_MOVES][beaten], rates[beaten], **hollow)
        axes.plot(own[_MOVES][~beaten], rates[~beaten], zorder=3, **look)
    moves = np.linspace(0, 1.05 * axes.dataLim.x1 or 1, 400)
    ceiling = hindsight.ceiling_mbps(points, moves)
    margin = max(0.1 * (ceiling[-1] - axes.dataLim.y0), 0.002 * ceiling[-1])
    low, high = axes.dataLim.y0 - margin, ceiling[-1] + margin
    axes.plot(moves, ceiling, **_CEILING)
    axes.fill_between(moves, ceiling, high, color=style.PALE, linewidth=0)
    axes.set(xlim=(0, moves[-1]), ylim=(low, high))
