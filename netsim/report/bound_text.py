"""What `bound` and the studies print of how policies stand against hindsight."""

from collections.abc import Mapping
from typing import Any

from netsim.results.metric import MISSING, number

NOTE = "Rate: rate_instant_geomean_mbps. Moves: handovers and re-establishments a user-minute."


def percent(ratio: float | None, decimals: int) -> str:
    return MISSING if ratio is None else f"{ratio:z.{decimals}%}"


def rate(mbps: float | None) -> str:
    """Write four digits, since rates differ little."""
    return MISSING if mbps is None else f"{mbps:#.4g}".rstrip(".")


def standing_rows(standings: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    rows = [
        ["", "rate", "", "ceiling at", "under the", "moves that hindsight"],
        ["", "Mbit/s", "moves", "those moves", "ceiling", "did not need"],
    ]
    return rows * bool(standings) + [
        [
            name,
            rate(figures["rate_instant_geomean_mbps"]),
            number(figures["moves_per_user_min"]),
            rate(figures["ceiling_mbps"]),
            percent(figures["shortfall_ratio"], 1),
            percent(figures["unneeded_handover_ratio"], 0),
        ]
        for name, figures in standings.items()
    ]
