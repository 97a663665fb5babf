"""What follows from a run's tables afterwards: loads, and events by time and by cell border."""

import numpy as np
import pandas as pd

from ceas.arrays import Floats, Ints
from netsim.results.churn import HANDOVER_FAILURES
from netsim.results.run_tables import RunTables
from netsim.world.layout import named_cells

# Times are rounded to nanoseconds, so this covers their rounding and no other instant.
_INSTANT_S = 1e-8
GROUNDS = ["reason", "rsrp_dbm", "target_rsrp_dbm", "expected_gain"]
_OUTCOMES = ("handover-completed", "handover-failed", "handover-refused", "handover-aborted")


def loads_at(result: RunTables, times_s: Floats) -> Ints:
    """Return the users of each cell just after each of the rising times, shape (times, cells).

    load(t, c) = the number of stays in c with start ≤ t < end. A stay that the end of the run cut
    off counts as open.
    """
    stays = result.stays
    changes = np.zeros((len(times_s) + 1, len(result.cells)), np.int64)
    ends_s = stays["end_s"].mask(stays["ended"] == "end", np.inf)
    for edges_s, change in ((stays["start_s"], 1), (ends_s, -1)):
        frames = np.searchsorted(times_s + _INSTANT_S, edges_s.to_numpy(float))
        np.add.at(changes, (frames, stays["cell"].to_numpy(int)), change)
    return changes[:-1].cumsum(axis=0)


def incidents(result: RunTables, after_warmup: bool) -> dict[str, pd.DataFrame]:
    """Return the events that the pictures mark, by their name in a legend."""
    events = result.events
    if after_warmup:
        events = events[events["time_s"] >= result.scenario.warmup_s]
    kind = events["kind"]
    in_handover = events["cause"].isin(HANDOVER_FAILURES)
    lost_command = (kind == "handover-failed") & (events["cause"] == "command-lost")
    return {
        "handover": events[kind == "handover-completed"],
        "failed handover": events[(kind == "link-failed") & in_handover | lost_command],
        "other link failure": events[(kind == "link-failed") & ~in_handover],
        "blocked": events[kind == "blocked"],
        "dropped": events[kind == "dropped"],
    }


def incidents_per_s(result: RunTables, edges_s: Floats) -> dict[str, Floats]:
    """Return the rate of each kind of `incidents` between the edges, shape (edges - 1,)."""
    return {
        name: np.histogram(events["time_s"], edges_s)[0] / np.diff(edges_s)
        for name, events in incidents(result, after_warmup=False).items()
    }


def optimum_gaps(result: RunTables) -> pd.DataFrame:
    """Return `time_s` and `gap_percent` = 100 (1 - quality) of each tick that has a quality."""
    ticks = result.ticks.reindex(columns=["time_s", "quality"])
    ticks = ticks[np.isfinite(ticks["quality"])]
    return ticks.assign(gap_percent=(100 * (1 - ticks["quality"])).round(9))


def busiest_borders(result: RunTables, most: int) -> pd.DataFrame:
    """Return the pairs of cells with most handovers after the warm-up, both ways together."""
    marked = incidents(result, after_warmup=True)
    tried = pd.concat(
        [marked["handover"].assign(handovers=1, failed=0),
         marked["failed handover"].assign(handovers=0, failed=1)]
    )  # fmt: skip
    ends = np.sort(tried.loc[tried["target"] >= 0, ["cell", "target"]].to_numpy(int), axis=1)
    pairs = tried[tried["target"] >= 0].assign(first=ends[:, 0], second=ends[:, 1])
    counts = pairs.groupby(["first", "second"], as_index=False)[["handovers", "failed"]].sum()
    counts = counts.sort_values(["handovers", "failed"], ascending=False, kind="stable")[:most]
    names = result.cells["name"].to_numpy()
    return counts.assign(first=names[counts["first"]], second=names[counts["second"]])


def with_grounds(events: pd.DataFrame) -> pd.DataFrame:
    """Return the events, with the grounds of each started handover copied to its outcome.

    Results that are older than the grounds get empty ones.
    """
    grounds = events.reindex(columns=GROUNDS).astype({"reason": object})
    position = pd.Series(np.arange(len(events)), events.index)
    started = position.where(events["kind"] == "handover-started").groupby(events["user"]).ffill()
    source = started.where(events["kind"].isin(_OUTCOMES)).fillna(position).to_numpy(int)
    copied = {name: grounds[name].to_numpy()[source] for name in GROUNDS}
    return events.assign(**copied).fillna({"reason": ""})


def handovers_by_reason(result: RunTables) -> pd.DataFrame:
    """Return how the handovers that ended after the warm-up did, for each reason."""
    events = with_grounds(result.events)
    ended = events[events["kind"].isin(_OUTCOMES) & (events["time_s"] >= result.scenario.warmup_s)]
    ended = ended[ended["reason"] != ""]
    lead_db = (ended["target_rsrp_dbm"] - ended["rsrp_dbm"]).replace([np.inf, -np.inf], np.nan)
    outcomes = {kind.removeprefix("handover-"): ended["kind"] == kind for kind in _OUTCOMES}
    groups = ended.assign(lead_db=lead_db, **outcomes).groupby("reason")
    table = groups[[*outcomes]].sum().join(groups[["lead_db", "expected_gain"]].median())
    return table.sort_values("completed", ascending=False, kind="stable").reset_index()


def outages(result: RunTables) -> list[tuple[float, float, list[int]]]:
    """Return the start, the end and the cells of each outage, as far as the run got."""
    cells, end_s = result.cells, result.summary["simulated_s"]
    spans = []
    for outage in result.scenario.outages:
        struck = named_cells(cells, outage.cells)
        if outage.start_s < end_s:
            until_s = min(outage.end_s or end_s, end_s)
            spans.append((outage.start_s, until_s, cells["cell"][struck].tolist()))
    return spans
