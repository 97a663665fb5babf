"""The report of a comparison or sweep."""

import math
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from netsim.report import comparisons, style, wording
from netsim.report.files import STUDY_FIGURES
from netsim.report.hindsight import under_the_bound
from netsim.report.page import Picture, publish
from netsim.report.variants import Variants
from netsim.results.hindsight import as_records
from netsim.results.metric import number
from netsim.results.metrics import headline
from netsim.results.study_tables import StudyTables

# Longer tables slow a browser down, and the CSV files hold them whole.
MOST_ROWS = 1000
_MOST_ERRORS = 20
_DRAWINGS = {
    "frontier": comparisons.frontier,
    "differences": comparisons.differences,
    "trends": comparisons.trends,
    "hindsight": under_the_bound,
}


@dataclass(frozen=True)
class _Estimate:
    mean: str
    interval: str
    leaves_out_zero: bool


def write(study: StudyTables, folder: Path) -> Path:
    variants = Variants(study)
    with style.house_style():
        pictures = {name: Picture.of(_DRAWINGS[name](variants)) for name in STUDY_FIGURES}
    metrics = headline(study.leading_metrics, variants.has)
    failed = study.runs[study.runs["status"] == "failed"]
    return publish(
        folder,
        "study.html",
        pictures,
        study=study,
        grid={key: list(map(wording.setting, values)) for key, values in study.grid.items()},
        statuses=study.runs["status"].value_counts().to_dict(),
        errors=failed[:_MOST_ERRORS].to_dict("records"),
        metrics=metrics,
        variants=variants,
        standings=[] if study.hindsight is None else as_records(study.hindsight[:MOST_ROWS]),
        seeds=variants.seeds(),
        means=_rows([variants.means(metric) for metric in metrics], signed=False),
        changes=_rows([variants.changes(metric) for metric in metrics], signed=True),
    )


def _rows(columns: list[pd.DataFrame], signed: bool) -> dict[str, list[_Estimate]]:
    rows: dict[str, list[_Estimate]] = {}
    for column in columns:
        for variant, *figures in column[:MOST_ROWS].itertuples():
            mean, low, high = (number(figure, signed) for figure in figures)
            interval = "" if math.isnan(figures[1]) else f"{low} to {high}"
            clear = signed and (figures[1] > 0 or figures[2] < 0)
            rows.setdefault(variant, []).append(_Estimate(mean, interval, clear))
    return rows
