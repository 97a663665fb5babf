"""Every kind of figure by name. The reports and the `plot` methods both draw from these tables."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from netsim.errors import InputError
from netsim.report import cdfs, comparisons, maps, timelines, tuning_figures
from netsim.report.hindsight import under_the_bound
from netsim.report.run_view import RunView
from netsim.report.sheet import Sheet
from netsim.report.style import Chart
from netsim.report.tuning_figures import TuningView
from netsim.report.variants import Variants
from netsim.results.distributions import COLUMNS, NOT_KEPT, WHY_NONE
from netsim.results.metrics import METRICS, metrics_named
from netsim.results.run_tables import RunTables
from netsim.results.study_tables import StudyTables

Drawing = Callable[[Any, Sheet], Chart | None]

RUN_KINDS: dict[str, Drawing] = {
    **{f"{quantity}-cdf": partial(cdfs.of_run, quantity) for quantity in COLUMNS},
    "map": maps.association,
    "handover-map": maps.handover_map,
    "timeline": timelines.timeline,
    "usage": timelines.usage,
    **{name: partial(timelines.stack, [name]) for name in timelines.PANELS},
    "optimum-gap": timelines.optimum_gap,
}
STUDY_KINDS: dict[str, Drawing] = {
    **{f"{quantity}-cdf": partial(cdfs.of_study, quantity) for quantity in COLUMNS},
    "frontier": comparisons.frontier,
    "differences": comparisons.differences,
    "trends": comparisons.trends,
    "hindsight": under_the_bound,
}
TUNING_KINDS: dict[str, Drawing] = {
    "frontier": tuning_figures.frontiers,
    "search": tuning_figures.search,
    **{f"{quantity}-cdf": partial(tuning_figures.cdf, quantity) for quantity in COLUMNS},
}
_WHY_NONE = {
    **{f"{quantity}-cdf": why for quantity, why in WHY_NONE.items()},
    "map": "the input gives no positions",
    "handover-map": "no handover or failure with a known position came after the warm-up",
    "usage": "it needs files, demands or a tier with `energy`",
    "upt": "no file was asked for",
    "demand-met": "no tracked user has a demand",
    **dict.fromkeys(("power", "asleep"), "it needs a tier with `energy`, and output.cell_rows"),
    **dict.fromkeys(("utilisation", "carried"), "its cell_timeline is empty"),
    "optimum-gap": "it needs a controller's record_quality, the log utility and equal shares",
    "differences": "there is no pair of variants with that metric to compare",
    "hindsight": "it needs a study with bound=True",
}


def draw(drawing: Drawing, subject: Any, ax: Any = None) -> Chart | None:
    sheet = Sheet(ax)
    with sheet.styled():
        return drawing(subject, sheet)


def of_run(result: RunTables, kind: str, ax: Any, label: str | None) -> Figure:
    check_kind(kind, RUN_KINDS)
    chart = draw(RUN_KINDS[kind], RunView(result, label=label), ax)
    why = _WHY_NONE.get(kind, "no user was present")
    if kind == "sinr-cdf" and "sinr_median_db" not in result.summary:
        why = "an earlier release, which kept no SINRs, wrote it"
    return _figure(chart, "run", kind, why)


def of_study(study: StudyTables, kind: str, ax: Any, x: str | None, **choice: Any) -> Figure:
    asked = kind
    if kind in METRICS:
        kind, choice["metrics"] = (
            "trends",
            [kind, *(m.key for m in metrics_named(choice["metrics"]))],
        )
    check_kind(kind, STUDY_KINDS, ", or a metric's key such as rate_p5_mbps")
    variants, drawing = Variants(study, **choice), STUDY_KINDS[kind]
    if x is not None and kind not in ("trends", "frontier"):
        raise InputError(f"x: goes with frontier, trends or a metric, and not with {kind}")
    if variants.metrics and kind not in ("trends", "frontier", "differences"):
        raise InputError(f"metrics: goes with frontier, trends or differences, and not with {kind}")
    if x is not None and kind == "frontier":
        drawing = partial(comparisons.frontier, cost=metrics_named([x], "x")[0])
    elif x is not None:
        drawing = partial(comparisons.trends, x=x)
    variants.check_measured(*([METRICS[x]] if x in METRICS else []))
    return _figure(draw(drawing, variants, ax), "study", asked, why_none(kind, study.distributions))


def of_tuning(view: TuningView, kind: str, ax: Any) -> Figure:
    check_kind(kind, TUNING_KINDS)
    chart = draw(TUNING_KINDS[kind], view, ax)
    return _figure(chart, "tuning", kind, why_none(kind, view.distributions))


def why_none(kind: str, distributions: pd.DataFrame | None) -> str:
    if kind.endswith("-cdf") and distributions is None:
        return NOT_KEPT
    return _WHY_NONE.get(kind, "no finished run measured two different metrics to draw")


def check_kind(kind: str, kinds: Iterable[str] | Mapping[str, Any], more: str = "") -> None:
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"no figure of kind {kind!r}; the kinds are {', '.join(kinds)}{more}")


def _figure(chart: Chart | None, subject: str, kind: str, why: str) -> Figure:
    if chart is None:
        raise InputError(f"this {subject} has no {kind} to draw: {why}")
    return chart.figure
