"""The report of one run."""

from pathlib import Path

from netsim.report import curves, maps, style
from netsim.report.files import RUN_FIGURES
from netsim.report.map_layout import lay_out_map
from netsim.report.page import Picture, publish
from netsim.report.replay import replay_data
from netsim.results import series
from netsim.results.metrics import METRICS, headline
from netsim.results.run_tables import RunTables

_DRAWINGS = {
    "map": maps.association,
    "timeline": curves.timeline,
    "handover-map": maps.handover_map,
    "rate-cdf": curves.rate_cdf,
    "stay-cdf": curves.stay_cdf,
    "optimum-gap": curves.optimum_gap,
}
_BY_TIER = ("handovers", "ping_pongs", "handover_failures", "preparations_refused", "link_failures")
_MOST_BORDERS = 10
_MOST_TIER_PAIRS = 50


def write(result: RunTables, folder: Path) -> Path:
    layout, summary = lay_out_map(result), result.summary
    with style.house_style():
        pictures = {name: Picture.of(_DRAWINGS[name](result, layout)) for name in RUN_FIGURES}
    leading = headline(lambda metric: metric.value(summary) is not None)
    return publish(
        folder,
        "run.html",
        pictures,
        summary=summary,
        scenario=result.scenario,
        headline=[*leading, METRICS["users_mean"]],
        metrics=METRICS,
        tier_metrics=[METRICS[key] for key in _BY_TIER if key in result.churn],
        replay=replay_data(result, layout),
        cell_count=len(result.cells),
        optimises="objective" in result.ticks,
        borders=series.busiest_borders(result, _MOST_BORDERS).to_dict("records"),
        tier_pairs=result.churn[:_MOST_TIER_PAIRS].to_dict("records"),
    )
