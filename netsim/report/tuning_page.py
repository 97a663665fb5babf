"""The report of a tuning: the labelled frontiers, their settings, and the course of the search."""

from pathlib import Path

from netsim.report import latex
from netsim.report import tuning_text as text
from netsim.report.files import TUNING_FIGURES
from netsim.report.page import pictures_of, publish
from netsim.report.plots import TUNING_KINDS, why_none
from netsim.report.tuning_figures import TuningView
from netsim.results.metrics import METRICS


def write(view: TuningView, folder: Path) -> Path:
    summary = view.summary
    return publish(
        folder,
        "tuning.html",
        pictures_of(view, TUNING_KINDS, TUNING_FIGURES),
        table=latex.of_tuning(summary, view.metrics, view.names),
        summary=summary,
        text=text,
        settings={label: text.settings(summary, label) for label in summary["best"]},
        metrics=view.metrics or [METRICS[key] for key in text.shown_keys(summary)],
        why_no_cdf=why_none("rate-cdf", view.distributions),
    )
