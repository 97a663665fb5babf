"""Tables of results for a paper. They need the package booktabs."""

import re
import textwrap
from collections.abc import Mapping

from netsim.errors import InputError
from netsim.report import tuning_text
from netsim.report.terminal import estimate
from netsim.report.variants import Variants
from netsim.report.wording import counted, one_line
from netsim.results.metric import MISSING, Metric
from netsim.results.metrics import BLOCKING, HANDOVERS, METRICS, OUTAGE

_ESCAPES = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}",
    "`": r"\`{}", "²": r"\textsuperscript{2}",
}  # fmt: skip


def escape(text: str) -> str:
    plain = "".join(_ESCAPES.get(letter, letter) for letter in one_line(text, 1000))
    return re.sub("-(?=-)", "-{}", plain)  # two would become a dash


def of_study(variants: Variants, differences: bool) -> str:
    """Write means or paired differences, each with half its 95% interval."""
    usual = variants.ranking, variants.second_goal, HANDOVERS, METRICS["link_failures"]
    metrics = variants.metrics or [*dict.fromkeys([*usual, BLOCKING, OUTAGE])]
    names, choice = variants.few()
    what = "Means"
    if differences:
        names = names[names.isin(variants.baselines.index)]
        if names.empty:
            raise InputError("differences: there is no pair of variants to compare")
        baselines = variants.baselines[names].unique()
        what = f"Changes from {baselines[0] if len(baselines) == 1 else 'the baseline'}, paired,"
    tables = [variants.changes(m) if differences else variants.means(m) for m in metrics]
    rows = [
        [escape(variants.name(name)), *(_cell(t.loc[name], differences) for t in tables)]
        for name in names
    ]
    units = [variants.change_unit(metric) if differences else metric.unit for metric in metrics]
    how = ", with half the 95% interval" * variants.has_intervals
    titles = [variants.change_title(m) if differences else m.title for m in metrics]
    return _tabular(f"{what} over {variants.seeds_text()}{how}. {choice}", titles, units, rows)


def of_tuning(summary: tuning_text.Summary, metrics: list[Metric], names: Mapping[str, str]) -> str:
    """Write every setting of the frontiers, under its label in the figure, and its values."""
    metrics = metrics or [METRICS[key] for key in tuning_text.shown_keys(summary)]
    rows = [
        [escape(f"{names[label]}, {setting.tag}"), *(_cell(setting.figures(m)) for m in metrics)]
        for label in summary["best"]
        for setting in tuning_text.settings(summary, label)
    ]
    seeds = counted(len(summary["seeds"]), "seed")
    note = f"Means over {seeds} that the search never saw, with half the 95% interval."
    key = "".join(
        f"% {one_line(f'{names[label]}, {setting.tag}: {setting.values}', 1000)}\n"
        for label in summary["best"]
        for setting in tuning_text.settings(summary, label)
    )
    return _tabular(note, [m.title for m in metrics], [m.unit for m in metrics], rows) + key


def _cell(figures: Mapping[str, float], signed: bool = False) -> str:
    text = estimate(figures["mean"], figures["high"], signed)
    return text if text == MISSING else "$" + text.replace("±", r"\pm ") + "$"


def _tabular(note: str, titles: list[str], units: list[str], rows: list[list[str]]) -> str:
    def heading(title: str, unit: str) -> str:
        lines = [*textwrap.wrap(title, 16, break_on_hyphens=False), *[f"({unit})"] * bool(unit)]
        return r"\shortstack[r]{" + r" \\ ".join(map(escape, lines)) + "}"

    header = ["", *map(heading, titles, units)]
    lines = [" & ".join(row) + r" \\" for row in (header, *rows)]
    return "\n".join([
        f"% {one_line(note, 1000).strip()} Needs \\usepackage{{booktabs}}.",
        rf"\begin{{tabular}}{{l{'r' * len(titles)}}}",
        r"\toprule", lines[0], r"\midrule", *lines[1:], r"\bottomrule", r"\end{tabular}", "",
    ])  # fmt: skip
