"""The report of a comparison or sweep."""

import math
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from netsim.report import latex, wording
from netsim.report.files import STUDY_FIGURES
from netsim.report.page import pictures_of, publish
from netsim.report.plots import STUDY_KINDS, why_none
from netsim.report.variants import Variants
from netsim.results.hindsight import as_records
from netsim.results.metric import number

# Longer tables slow a browser down, and the CSV files hold them whole.
MOST_ROWS = 1000
_MOST_ERRORS = 20


@dataclass(frozen=True)
class _Estimate:
    mean: str
    interval: str
    leaves_out_zero: bool


def write(variants: Variants, folder: Path) -> Path:
    study, metrics = variants.study, variants.headline()
    # Without a grid, the usual trends would only repeat the frontier.
    has_trends = variants.metrics or variants.varied(study.grid)
    kinds = STUDY_KINDS if has_trends else STUDY_KINDS | {"trends": lambda *_: None}
    few, choice = variants.few()
    failed = study.runs[study.runs["status"] == "failed"]
    return publish(
        folder,
        "study.html",
        pictures_of(variants, kinds, STUDY_FIGURES),
        table=latex.of_study(variants, differences=False) if variants.seeds().any() else "",
        study=study,
        grid={key: list(map(wording.setting, values)) for key, values in study.grid.items()},
        statuses=study.runs["status"].value_counts().to_dict(),
        errors=failed[:_MOST_ERRORS].to_dict("records"),
        metrics=metrics,
        variants=variants,
        standings=[] if study.hindsight is None else as_records(study.hindsight[:MOST_ROWS]),
        seeds=variants.seeds(),
        choice=choice,
        glance=_rows([variants.means(metric).loc[few] for metric in metrics], signed=False),
        why_no_cdf=why_none("rate-cdf", study.distributions),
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
