"""The figures of a run whose users fetch files, or whose cells are partly used or draw power."""

from typing import Any

import numpy as np
import pandas as pd

from netsim.report import curves, style
from netsim.report.map_layout import MapLayout
from netsim.report.maps import MOST_TIERS
from netsim.report.style import Chart
from netsim.report.wording import counted
from netsim.results.metrics import METRICS
from netsim.results.rates import FLOOR_MBPS
from netsim.results.run_tables import RunTables

_MOST_WINDOWS = 300


def upt_cdf(result: RunTables, layout: MapLayout) -> Chart | None:
    files = result.files[result.files["start_s"] >= result.scenario.warmup_s]
    files = files.dropna(subset="upt_mbps")
    if files.empty:
        return None
    figure, axes = curves.sample_cdf(np.maximum(files["upt_mbps"].to_numpy(), FLOOR_MBPS))
    axes.set(xlabel="User-perceived throughput (Mbit/s)", ylabel="Share of files")
    curves.mark_rates(figure, axes, result, METRICS["upt_p5_mbps"], METRICS["upt_mean_mbps"])
    unfinished = int((files["outcome"] != "completed").sum())
    return Chart(
        figure,
        f"{counted(len(files), 'file')} asked for after the warm-up, of which {unfinished:,} did "
        f"not finish and count with what they got. Less than {FLOOR_MBPS:g} Mbit/s is drawn at "
        f"{FLOOR_MBPS:g}.",
    )


def usage(result: RunTables, layout: MapLayout) -> Chart | None:
    """Utilisation, traffic, power and sleep by tier. Full buffers without power show nothing."""
    rows, groups = result.cell_timeline, result.scenario.users.values()
    has_power = rows["power_w"].notna().any()
    if rows.empty or not (has_power or any(g.demand_mbps or g.file_mb for g in groups)):
        return None
    # For each panel: its column, its label, how the cells of a tier combine, and its scale.
    shown = [("power_w", "Supply power (W)", "sum", 1)] * int(has_power)
    shown += [("asleep_ratio", "Asleep (%)", "mean", 100)] * int(rows["asleep_ratio"].any())
    shown += [("utilisation_ratio", "Utilisation (%)", "mean", 100)]
    shown += [("carried_mbps", "Carried (Mbit/s)", "sum", 1)]
    edges_s, means = _in_windows(rows, [column for column, *_ in shown])
    tiers = result.cells["tier"].to_numpy()[means.index.get_level_values("cell")]
    figure = style.new_figure(style.PAGE_IN, 0.6 + 1.15 * len(shown))
    panels = figure.subplots(len(shown), sharex=True)
    for axes, (column, label, how, scale) in zip(panels, shown, strict=True):
        entries = []
        parts: list[tuple[str, Any, dict[str, Any]]] = [
            (tier, tiers == tier, style.amend(style.look(rank), marker="", linewidth=0.9))
            for rank, tier in enumerate(layout.tiers[:MOST_TIERS])
        ]
        if how == "sum" and len(parts) > 1:
            parts.append(("all", slice(None), {"color": style.INK, "linewidth": 0.9}))
        for name, members, look in parts:
            if (own := means[column][members]).notna().any():
                values = own.groupby("window").agg(how) * scale
                line = curves.steps(axes, edges_s, values, **look)
                entries.append((line, style.printable(name, 18)))
        axes.set_ylabel(label)
        style.legend(axes, entries, **curves.BESIDE)
    curves.finish_time_panels(panels, result)
    return Chart(
        figure,
        "Shares are means over each tier's cells, and the rest are sums, in windows of "
        f"{np.median(np.diff(edges_s)):g} s.",
    )


def _in_windows(rows: pd.DataFrame, columns: list[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Return the edges of few enough windows, and the means over time by window and cell."""
    starts_s, index = np.unique(rows["start_s"], return_inverse=True)
    joined = -(-len(starts_s) // _MOST_WINDOWS)
    keys = [pd.Series(index // joined, rows.index, name="window"), rows["cell"]]
    span_s = rows["end_s"] - rows["start_s"]
    sums = rows[columns].mul(span_s, axis=0).groupby(keys).sum(min_count=1)
    edges_s = np.r_[starts_s[::joined], rows["end_s"].max()]
    return edges_s, sums.div(span_s.groupby(keys).sum(), axis=0)
