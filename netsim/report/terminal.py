"""The numbers of a run, a study or a tuning, as text for a terminal and as HTML for a notebook."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from netsim.html_table import html_table
from netsim.report import bound_text
from netsim.results.metric import MISSING, Metric
from netsim.results.metrics import CHURN, METRICS, TOPICS, headline, leading_of_run

if TYPE_CHECKING:  # `netsim --help` imports this file, and must stay quick
    from netsim.report.variants import Variants
    from netsim.results.run_tables import RunTables

WIDTH = 100
MOST_COLUMNS = 5
_INDENT = 12
_NOTES = {
    "*": "* The interval of this difference leaves out zero.",
    "[": "[n] Only n seeds gave this figure; the others failed or left it undefined.",
}
Rows = list[list[str]]


def run_text(result: "RunTables") -> str:
    lines, first = [_run_title(result)], _headline(result)
    topic_of = {metric: topic for topic, metrics in TOPICS.items() for metric in metrics}
    for topic in dict.fromkeys(topic_of[metric] for metric in first):
        shown = (m for m in TOPICS[topic] if m in first or m.shown == "with-topic")
        lines.append(_wrapped(topic, [_phrase(metric, result.summary, topic) for metric in shown]))
    return "\n".join(lines)


def run_html(result: "RunTables") -> str:
    metrics = [*_headline(result), METRICS["users_mean"]]
    rows = [[m.title, m.show_with_unit(result.summary), m.key] for m in metrics]
    return html_table(_run_title(result), rows)


def study_text(variants: "Variants") -> str:
    study, shown = variants.study, variants.headline()
    if study.means.empty:
        return f"{study.scenario}: no run finished"
    service = shown if variants.metrics else [metric for metric in shown if metric not in CHURN]
    most = MOST_COLUMNS - 2 * bool(variants.metrics)  # full titles are wider
    each = math.ceil(len(service) / math.ceil(len(service) / most))
    parts: list[Sequence[Metric]] = [service[at : at + each] for at in range(0, len(service), each)]
    parts += [] if variants.metrics else [CHURN]
    tables = [_study_rows(variants, columns, short=not variants.metrics) for columns in parts]
    lines = [_study_title(variants)]
    for rows in tables:
        lines += ["", *_within_width(rows)]
    for note in _study_notes(variants, [row for rows in tables for row in rows]):
        lines += textwrap.wrap(note, WIDTH)
    if study.hindsight is not None and len(study.hindsight):
        from netsim.results.hindsight import as_records

        table = study.hindsight[study.hindsight["variant"].isin(variants.few()[0])]
        standings = {row.pop("variant"): row for row in as_records(table)}
        lines += ["", *aligned(bound_text.standing_rows(standings)), bound_text.NOTE]
    return "\n".join(lines)


def study_html(variants: "Variants") -> str:
    if variants.study.means.empty:
        return html_table(study_text(variants), [])
    rows = _study_rows(variants, variants.headline(), short=False)
    return html_table(_study_title(variants), rows, 2, " ".join(_study_notes(variants, rows)))


def tuning_text(summary: Mapping[str, Any]) -> str:
    from netsim.report import tuning_text as text

    lines = text.terms(summary)
    for best in summary["best"].values():
        lines += ["", text.policy_table(best["name"], best["parameters"])]
    lines += ["", *aligned(_tuning_rows(summary))]
    for label in summary["comparisons"]:
        lines += ["", _against(summary, label)]
        lines += aligned([["", *line] for line in text.verdicts(summary, label)])
    return "\n".join([*lines, "", *summary["notes"]])


def tuning_html(summary: Mapping[str, Any]) -> str:
    from netsim.report import tuning_text as text

    title, how = text.terms(summary)
    best = [[label, text.settings(summary, label)[-1].values] for label in summary["best"]]
    tables = [html_table(title, _tuning_rows(summary), 2, how)]
    tables += [
        html_table(_against(summary, label), text.verdicts(summary, label))
        for label in summary["comparisons"]
    ]
    return "".join([*tables, html_table("Best settings", best, 0, " ".join(summary["notes"]))])


def estimate(mean: float, high: float, signed: bool = False) -> str:
    """Write a mean and half its interval, to three digits of the larger. NaN is unknown."""
    if math.isnan(mean):
        return MISSING
    half = high - mean
    size = abs(mean) if math.isnan(half) else max(abs(mean), half)
    digits = min(max(2 - math.floor(math.log10(size)), 0), 4) if size else 0
    text = f"{mean:{'+' if signed and mean else ''}.{digits}f}"
    return text if math.isnan(half) else f"{text} ±{half:.{digits}f}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*(r for r in rows if r[1:]), strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _run_title(result: "RunTables") -> str:
    title = "{scenario} under {policy}, seed {seed}, {simulated_s:g} s".format(**result.summary)
    return title + " (PARTIAL: stopped early)" * bool(result.summary["partial"])


def _headline(result: "RunTables") -> list[Metric]:
    leading = leading_of_run(result.scenario, result.summary)
    return headline(leading, lambda metric: metric.value(result.summary) is not None)


def _wrapped(topic: str, phrases: list[str]) -> str:
    lines = [f"  {topic}".ljust(_INDENT)]
    for phrase in phrases:
        if len(lines[-1]) + len(phrase) + 2 > WIDTH:
            lines.append(" " * _INDENT)
        lines[-1] += f" {phrase},"
    return "\n".join(lines).removesuffix(",")


def _phrase(metric: Metric, summary: dict[str, Any], topic: str) -> str:
    """Write a value and its label, unless the line's topic has said that already."""
    value = metric.show_with_unit(summary)
    if metric.title == topic and metric.unit:
        return value if metric.value(summary) is not None else f"{value} {metric.unit}"
    return f"{value} {metric.short_label}"


def _study_title(variants: "Variants") -> str:
    seeds = len(variants.study.seeds)
    how = f"means over {seeds} seeds ± the 95% interval"
    return (
        f"{variants.study.scenario}: {how if seeds > 1 else 'one seed, so there are no intervals'}"
    )


def _study_notes(variants: "Variants", rows: Rows) -> list[str]:
    cells = "".join(cell for row in rows for cell in row[1:])
    notes = [note for mark, note in _NOTES.items() if mark in cells]
    if choice := variants.few()[1]:
        notes.append(f"{choice} All are in `means` and `differences`.")
    return notes


def _study_rows(variants: "Variants", columns: Sequence[Metric], short: bool) -> Rows:
    study, (names, _) = variants.study, variants.few()

    def row(table: Any, variant: str, signed: bool) -> list[str]:
        own = table[table["variant"] == variant].set_index("metric").to_dict("index")
        cells = (_cell(own.get(m.key), m.scale, len(study.seeds), signed) for m in columns)
        return [variant, *cells]

    rows = [["", *(m.short_label if short else m.title for m in columns)]]
    rows += [["", *(metric.unit for metric in columns)]]
    rows += [row(study.means, variant, False) for variant in names]
    baselines = variants.baselines.reindex(names).dropna()
    for baseline, own in baselines.groupby(baselines, sort=False):
        rows.append([f"Less {baseline}, seed by seed:"])
        rows += [row(study.differences, variant, True) for variant in own.index]
    return rows


def _cell(figure: dict[str, Any] | None, scale: float, seeds: int, signed: bool) -> str:
    if figure is None or math.isnan(figure["mean"]):
        return MISSING
    text = estimate(figure["mean"] * scale, figure["high"] * scale, signed)
    text += "*" * bool(signed and abs(figure["mean"]) > figure["high"] - figure["mean"])
    return text + (f" [{figure['seeds']}]" if figure["seeds"] < seeds else "")


def _within_width(rows: Rows) -> list[str]:
    """Align a table. A variant whose name leaves no room for its figures gets a line of its own."""
    room = WIDTH - max(map(len, aligned([["", *row[1:]] for row in rows if row[1:]])))
    split: Rows = []
    for row in rows:
        split += [row[:1], ["  ", *row[1:]]] if row[1:] and len(row[0]) > max(room, 2) else [row]
    return aligned(split)


def _tuning_rows(summary: Mapping[str, Any]) -> Rows:
    from netsim.report.tuning_text import shown_keys

    metrics = [METRICS[key] for key in shown_keys(summary)]
    rows = [["", *(m.short_label for m in metrics)], ["", *(m.unit for m in metrics)]]
    for label, best in summary["best"].items():
        for title, setting in (("start", summary["starts"][label]), ("best", best)):
            means = {key: figures["mean"] for key, figures in setting["metrics"].items()}
            rows.append([f"{label}, {title}", *(metric.show(means) for metric in metrics)])
    return rows


def _against(summary: Mapping[str, Any], label: str) -> str:
    return f"{label} against {summary['baseline']} (positive favours {label}):"
