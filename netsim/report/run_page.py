"""The report of one run."""

from pathlib import Path
from typing import Any

import pandas as pd

from netsim.report.files import RUN_FIGURES
from netsim.report.page import pictures_of, publish
from netsim.report.plots import RUN_KINDS
from netsim.report.replay import replay_data
from netsim.report.run_view import RunView
from netsim.results import series
from netsim.results.metric import Metric
from netsim.results.metrics import METRICS, POWER, headline, leading_of_run
from netsim.results.run_tables import RunTables

_BY_TIER = ("handovers", "ping_pongs", "handover_failures", "preparations_refused", "link_failures")
_BY_PART = ("asleep_ratio", "users_mean", "arrivals", "carried_mbps", "handovers", "dropped")
_MOST_PARTS = 50
_MOST_BORDERS = 10
_MOST_REASONS = 20
_MOST_TIER_PAIRS = 50


def write(result: RunTables, folder: Path) -> Path:
    view, summary = RunView(result), result.summary
    leading = leading_of_run(result.scenario, summary)
    first = headline(leading, lambda metric: metric.value(summary) is not None)
    return publish(
        folder,
        "run.html",
        pictures_of(view, RUN_KINDS, RUN_FIGURES),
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
        replay=replay_data(result, view.layout),
        cell_count=len(result.cells),
        # A tick that predicts rates searches the scheduler's own rule, which has no known optimum.
        optimises="objective" in result.ticks and "predicted_mbps" not in result.ticks,
        borders=series.busiest_borders(result, _MOST_BORDERS).to_dict("records"),
        reasons=series.handovers_by_reason(result)[:_MOST_REASONS].to_dict("records"),
        tier_pairs=result.churn[:_MOST_TIER_PAIRS].to_dict("records"),
    )


def _breakdown(table: pd.DataFrame, wanted: list[Metric]) -> dict[str, Any]:
    """Return the rows of the groups or tiers, and those of the metrics that any of them has."""
    table = table.dropna(axis="columns", how="all")[:_MOST_PARTS]
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return {"metrics": [metric for metric in wanted if metric.key in table], "rows": rows}
