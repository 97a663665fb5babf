"""How the findings of a tuning are worded, for the terminal and the page alike."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import tomli_w

from netsim.errors import InputError
from netsim.report.wording import counted, setting
from netsim.results.metric import MISSING, Metric, number
from netsim.results.metrics import BLOCKING, HANDOVERS, METRICS, OUTAGE

Summary = Mapping[str, Any]


@dataclass(frozen=True)
class Setting:
    tag: str
    """Its label in the figure and the tables."""
    values: str
    metrics: dict[str, dict[str, float | None]]

    def figures(self, metric: Metric) -> dict[str, float]:
        """Return `mean`, `low` and `high` in the metric's unit, or NaN."""
        known = {key: self.metrics.get(metric.key, {}).get(key) for key in ("mean", "low", "high")}
        return {key: math.nan if x is None else x * metric.scale for key, x in known.items()}


def settings(summary: Summary, label: str) -> list[Setting]:
    """Return a policy's start, then its frontier, which ends with its best."""
    frontier, keys = summary["frontiers"][label], summary["best"][label]["ranges"]
    tags = ["start", *map(str, range(1, len(frontier))), "best"]
    found = []
    for tag, own in zip(tags, [summary["starts"][label], *frontier], strict=True):
        flat: dict[str, Any] = {}
        for name, value in own["parameters"].items():
            is_table = isinstance(value, dict)
            flat |= {f"{name}.{k}": x for k, x in value.items()} if is_table else {name: value}
        values = ", ".join(assignment(key, flat[key]) for key in keys if key in flat)
        found.append(Setting(tag, values or "defaults", own["metrics"]))
    return found


def policy_names(summary: Summary, labels: Mapping[str, str] | None) -> dict[str, str]:
    """Return what each policy is called, given the caller's own words for some."""
    names = {label: label for label in summary["best"]}
    if unknown := [label for label in labels or {} if label not in names]:
        raise InputError(f"labels: no policy {unknown[0]!r}, but {', '.join(names)}")
    return names | {label: str(name) for label, name in (labels or {}).items()}


def amount(key: str, value: float | None) -> str:
    return METRICS[key].show_with_unit({key: value})


def assignment(key: str, value: Any) -> str:
    return f"{key} = {'none' if value is None else setting(value)}"


def span(described: Mapping[str, Any]) -> str:
    """Write a range as the summary describes it."""
    if "choices" in described:
        return ", ".join("none" if x is None else setting(x) for x in described["choices"])
    return f"{setting(described['low'])} to {setting(described['high'])}"


def pasteable(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out None, for which TOML has no word."""
    return {key: value for key, value in parameters.items() if value is not None}


def policy_table(name: str, parameters: Mapping[str, Any]) -> str:
    """Write a policy's table for a scenario file, with its own tables as dotted keys."""

    def lines(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
        for key, value in pasteable(table).items():
            if isinstance(value, Mapping) and value:
                yield from lines(value, f"{prefix}{_toml_key(key)}.")
            elif not isinstance(value, Mapping):
                yield prefix + tomli_w.dumps({key: value}).rstrip()

    return "\n".join([f"[policy.{_toml_key(name)}]", *lines(parameters, "")])


def _toml_key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def terms(summary: Summary) -> list[str]:
    """Say what was sought, and where."""
    limits = [
        f"{_words(key)} {'at most' if METRICS[key].better == 'less' else 'at least'} "
        + (f"{summary['baseline']}'s" if isinstance(worst, str) else amount(key, worst))
        for key, worst in summary["limits"].items()
    ]
    aim = f"the {'highest' if summary['better'] == 'more' else 'lowest'}"
    aim += f" {_words(summary['objective'])}"
    return [
        f"{summary['scenario']}: {aim}, with {', '.join(limits) or 'no limits'}",
        f"Searched with up to {summary['budget']} runs of {summary['search_duration_s']:g} s for "
        f"each policy. Reported on {counted(len(summary['seeds']), 'other seed')} of "
        f"{summary['duration_s']:g} s, with 95% intervals.",
    ]


def _words(key: str) -> str:
    metric = METRICS[key]
    words = metric.title[0].lower() + metric.title[1:]
    return f"{words} {metric.unit}" if metric.unit.startswith("per ") else words


def percent(figures: Mapping[str, float | None], unit: str = "%") -> str:
    """Write a share and its interval. An end beyond the settings that were run is open."""
    mean, *ends = (figures[key] for key in ("mean", "low", "high"))
    if mean is None:
        return MISSING
    digits = 0 if abs(mean) >= 0.2 else 1 if abs(mean) >= 0.003 else 2
    low, high = ("open" if end is None else f"{100 * end:+.{digits}f}" for end in ends)
    interval = "no interval" if ends == [None, None] else f"{low} to {high}"
    return f"{100 * mean:+.{digits}f}{unit} ({interval})"


def verdicts(summary: Summary, label: str) -> list[tuple[str, str]]:
    """Return how a policy compares with the baseline, as titles and their figures."""
    found, key = summary["comparisons"][label], summary["objective"]

    def gain(place: Mapping[str, Any]) -> str:
        if METRICS[key].is_ratio:
            return percent(place["lead"], " points")
        if place["gain"]["mean"] is None:
            return f"{number(place['lead']['mean'], signed=True)} {METRICS[key].unit}".strip()
        return percent(place["gain"])

    def beside(place: Mapping[str, Any], *keys: str) -> str:
        return ", ".join(
            f"{METRICS[key].short_label} {METRICS[key].show({key: both['policy']})} against "
            + amount(key, both["baseline"])
            for key in keys
            if (both := place["metrics"].get(key))
        )

    equal = saved = best = "none; see the notes"
    if place := found["at_equal_handovers"]:
        where = amount(HANDOVERS.key, place[HANDOVERS.key])
        equal = f"{gain(place)} at {where}; {beside(place, BLOCKING.key, OUTAGE.key)}"
    if place := found["at_equal_score"]:
        saved = f"{percent(place['handovers_saved'])} at {amount(key, place['score'])}"
    if place := found["at_best"]:
        best = f"{gain(place)}; {beside(place, HANDOVERS.key)}"
    lines = [("gain at equal handovers", equal), ("handovers saved at equal score", saved)]
    return [*lines * (not key.startswith("handovers")), ("gain of best over best", best)]


def shown_keys(summary: Summary) -> list[str]:
    """Return the metrics that stand beside every setting."""
    keys = [summary["objective"], HANDOVERS.key, BLOCKING.key, OUTAGE.key, "link_failures"]
    return list(dict.fromkeys([*keys, *summary["limits"]]))
