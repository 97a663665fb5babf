"""How runs stand against the points of a bound, which has one for each handover cost c.

Each point certifies that every run has rate x exp(-c x moves per user-second) <= `bound_mbps`.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ceas.arrays import Floats
from netsim.results.metrics import INSTANT_RATE

REPLAY_RATE, REPLAY_MOVES = f"replay_{INSTANT_RATE.key}", "replay_moves_per_user_min"


def moves_per_user_min(summary: Any, user_s: Any) -> Any:
    """Count re-establishments with handovers, since a failed link changes cell too."""
    return 60 * (summary["handovers"] + summary["reestablishments"]) / user_s


def ceiling_mbps(points: pd.DataFrame, moves_per_user_min: Floats) -> Floats:
    """Return the least of the points' limits on the rate, at each rate of moves."""
    costs, bounds_mbps = points[["handover_cost", "bound_mbps"]].to_numpy(float).T
    with np.errstate(over="ignore", divide="ignore"):
        limits = np.log(bounds_mbps) + np.outer(moves_per_user_min / 60, costs)
        # A cost so high that the bound underflows says nothing.
        return np.asarray(np.exp(limits.min(axis=1, initial=np.inf, where=bounds_mbps > 1e-300)))


def standing(points: pd.DataFrame, rate_mbps: float, moves: float) -> dict[str, float | None]:
    """Set a run, or a mean of runs, with this rate and moves a user-minute against a bound."""
    ceiling = float(ceiling_mbps(points, np.array([moves]))[0])
    needed = _replay_moves(points, rate_mbps) if REPLAY_RATE in points else math.inf
    unneeded = max(1 - needed / moves, 0.0) if moves and needed < math.inf else None
    return {
        INSTANT_RATE.key: rate_mbps,
        "moves_per_user_min": moves,
        "ceiling_mbps": ceiling if ceiling < math.inf else None,
        "shortfall_ratio": 1 - rate_mbps / ceiling if ceiling < math.inf else None,
        "unneeded_handover_ratio": unneeded,
    }


def _replay_moves(points: pd.DataFrame, rate_mbps: float) -> float:
    """Return the fewest moves with which a replay, or the line between two, reaches a rate."""
    moves, rates_mbps = points[[REPLAY_MOVES, REPLAY_RATE]].to_numpy(float).T
    excess = np.log(rates_mbps / rate_mbps)
    over = excess >= -1e-12
    share = excess[over, None] / (excess[over, None] - excess[~over])
    between = moves[over, None] + share * (moves[~over] - moves[over, None])
    return float(min(moves[over].min(initial=np.inf), between.min(initial=np.inf)))


def mean_points(bounds: pd.DataFrame) -> pd.DataFrame:
    """Average a bound's points over seeds. With rates averaged in logarithms, it stays a bound."""
    rates, costs = ["bound_mbps", REPLAY_RATE], bounds["handover_cost"]
    means = np.exp(np.log(bounds[rates]).groupby(costs).mean())
    return means.join(bounds[REPLAY_MOVES].groupby(costs).mean()).reset_index()


def as_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows, with None for what is undefined."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def finished_bounds(bounds: pd.DataFrame, point: Mapping[str, Any]) -> pd.DataFrame:
    """Return the rows at a point of a study's shared grid, of the seeds that have every cost."""
    for key, value in point.items():
        bounds = bounds[bounds[key] == value]
    return bounds[bounds["bound_mbps"].notna().groupby(bounds["seed"]).transform("all")]


def standings(runs: pd.DataFrame, bounds: pd.DataFrame, shared_axes: list[str]) -> pd.DataFrame:
    """Return each variant's `standing`, over the seeds that have both its run and the bound."""
    rows = []
    for variant, own in runs[runs["status"] == "ok"].groupby("variant", sort=False):
        paired = finished_bounds(bounds, {key: own[key].iloc[0] for key in shared_axes})
        own, paired = (
            own[own["seed"].isin(paired["seed"])],
            paired[paired["seed"].isin(own["seed"])],
        )
        if len(own):
            user_s = own["seed"].map(paired.groupby("seed")["user_s"].first())
            moves = float(moves_per_user_min(own, user_s).mean())
            rate_mbps = math.exp(np.log(own[INSTANT_RATE.key]).mean())
            figures = standing(mean_points(paired), rate_mbps, moves)
            rows.append({"variant": variant, **figures, "seeds": len(own)})
    return pd.DataFrame(rows, columns=None if rows else ["variant"])
