"""The report of one run."""

from pathlib import Path
from typing import Any

import pandas as pd

from netsim.report import curves, maps, service, style
from netsim.report.files import RUN_FIGURES
from netsim.report.map_layout import lay_out_map
from netsim.report.page import Picture, publish
from netsim.report.replay import replay_data
from netsim.results import series
from netsim.results.metric import Metric
from netsim.results.metrics import METRICS, POWER, headline, leading_of_run
from netsim.results.run_tables import RunTables

_DRAWINGS = {
    "map": maps.association,
    "timeline": curves.timeline,
    "handover-map": maps.handover_map,
    "rate-cdf": curves.rate_cdf,
    "stay-cdf": curves.stay_cdf,
    "optimum-gap": curves.optimum_gap,
    "upt-cdf": service.upt_cdf,
    "usage": service.usage,
}
_BY_TIER = ("handovers", "ping_pongs", "handover_failures", "preparations_refused", "link_failures")
_BY_PART = ("asleep_ratio", "users_mean", "arrivals", "carried_mbps", "handovers", "dropped")
_MOST_PARTS = 50
_MOST_BORDERS = 10
_MOST_TIER_PAIRS = 50


def write(result: RunTables, folder: Path) -> Path:
    layout, summary = lay_out_map(result), result.summary
    with style.house_style():
        pictures = {name: Picture.of(_DRAWINGS[name](result, layout)) for name in RUN_FIGURES}
    leading = leading_of_run(result.scenario, summary)
    first = headline(leading, lambda metric: metric.value(summary) is not None)
    return publish(
        folder,
        "run.html",
        pictures,
        summary=summary,
        scenario=result.scenario,
        headline=[*first, METRICS["users_mean"]],
        usage_leads=leading[0] == POWER,
        breakdowns={
            name: _breakdown(table, [*first, *(METRICS[key] for key in _BY_PART)])
            for name, table in (("group", result.groups), ("tier", result.tiers))
            if len(table) > 1
        },
        metrics=METRICS,
        tier_metrics=[METRICS[key] for key in _BY_TIER if key in result.churn],
        replay=replay_data(result, layout),
        cell_count=len(result.cells),
        optimises="objective" in result.ticks,
        borders=series.busiest_borders(result, _MOST_BORDERS).to_dict("records"),
        tier_pairs=result.churn[:_MOST_TIER_PAIRS].to_dict("records"),
    )


def _breakdown(table: pd.DataFrame, wanted: list[Metric]) -> dict[str, Any]:
    """Return the rows of the groups or tiers, and those of the metrics that any of them has."""
    table = table.dropna(axis="columns", how="all")[:_MOST_PARTS]
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return {"metrics": [metric for metric in wanted if metric.key in table], "rows": rows}
