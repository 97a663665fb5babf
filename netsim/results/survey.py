"""A coverage map as its figures and the terminal read it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

PERCENTILES = {"p5": 0.05, "median": 0.5, "p95": 0.95}


@dataclass(frozen=True, eq=False)
class Survey:
    table: pd.DataFrame
    """What `netsim.coverage` returns."""
    cells: pd.DataFrame
    step_m: float
    bias_db: dict[str, float]
    carrier_ghz: float | None

    @property
    def summary(self) -> dict[str, Any]:
        """Percentiles are over the points that have a server, and shares over all."""
        table, served = self.table, self.table.dropna()
        return {
            "points": len(table),
            "step_m": self.step_m,
            "bias_db": self.bias_db,
            "carrier_ghz": self.carrier_ghz,
            **{
                f"{quantity}_{name}_{unit}": float(served[f"{quantity}_{unit}"].quantile(share))
                if len(served)
                else None
                for quantity, unit in (("rsrp", "dbm"), ("sinr", "db"))
                for name, share in PERCENTILES.items()
            },
            "unserved_ratio": float((table["cell"] < 0).mean()),
            "tier_ratios": {
                tier: float((table["tier"] == tier).mean()) for tier in self.cells["tier"].unique()
            },
        }
