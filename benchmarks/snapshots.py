"""Frozen networks with load-coupled cells, so small that every association can be tried.

The rates and powers here are worked out apart from `ceas`, so that they can judge its search.
"""

import itertools
from typing import Any

import numpy as np

import ceas
from ceas.admission import checked_orders
from ceas.arrays import Floats, Ints

OBJECTIVES = ("log", "demands-met", "least-power")
_BANDWIDTH_MHZ, _NOISE_DBM, _QOUT_DB, _TICKS = 10.0, -104.0, -8.0, 6
# A macro cell and four micro cells on another carrier, with the powers of `night`.
_CARRIERS = np.array([0, 1, 1, 1, 1])
_IDLE_W, _FULL_W = np.array([260.0] + [112] * 4), np.array([448.0] + [145] * 4)
_SLEEP_W = np.array([150.0] + [78] * 4)
_MEAN_DEMAND_MBPS = {"log": np.inf, "demands-met": 14.0, "least-power": 4.0}


class Snapshot:
    def __init__(self, objective: str, seed: int, users: int = 10) -> None:
        rng, self._objective = np.random.default_rng([16, seed]), objective
        places = rng.uniform(-1, 1, (users, 1, 2))
        distances = np.hypot(*(places - [[0.5, 0.5], [0.5, -0.5], [-0.5, 0.5], [-0.5, -0.5]]).T).T
        micro_db = 10 - 35 * np.log10(distances + 0.1) + rng.normal(0, 5, distances.shape)
        self._snr_db = np.column_stack((rng.normal(10, 5, users), micro_db))
        self._demands_mbps = _MEAN_DEMAND_MBPS[objective] * rng.choice([0.4, 1, 1.6], users)
        # As in the simulator, a link fails by its SINR with every cell on the air sending.
        snr = 10 ** (self._snr_db / 10)
        sinr = snr / (1 + snr @ (_CARRIERS[:, None] == _CARRIERS) - snr)
        usable = (np.flatnonzero(own >= 10 ** (_QOUT_DB / 10)) for own in sinr)
        self._best = self._scores(np.array([*itertools.product(*usable)])).max()

    def shortfall(self, cells: Ints) -> float:
        """Return the share by which the geometric mean, demands met or power misses the best."""
        return float((self._best - self._scores(cells[None])[0]) / abs(self._best))

    def settled_cells(self, **settings: Any) -> Ints:
        """Return where some ticks of the controller leave users who start in the strongest cell."""
        network = ceas.Network(
            power_dbm=np.zeros(5),
            caps=np.full(5, 99),
            tiers=("macro", *["small"] * 4),
            carriers=_CARRIERS,
            bandwidth_mhz=np.full(5, _BANDWIDTH_MHZ),
            interference="load",
            qout_db=_QOUT_DB,
            idle_w=_IDLE_W,
            full_w=_FULL_W,
            sleep_w=_SLEEP_W,
        )
        policy = ceas.make_policy("ceas", utility=self._objective, handover_cost=0, **settings)
        policy.start(network, 0)
        cells, users = self._snr_db.argmax(axis=1), np.arange(len(self._snr_db))
        for time_s in 0.4 * np.arange(_TICKS):  # over before an empty cell would be put to sleep
            reports = ceas.Reports(
                time_s=time_s,
                network=network,
                users=users,
                serving=cells.copy(),
                movable=users >= 0,
                measured_s=np.full(len(users), time_s),
                cells=np.tile(np.arange(5, dtype=np.int32), (len(users), 1)),
                gain_db=(self._snr_db + _NOISE_DBM).astype(np.float32),
                loads=np.bincount(cells, minlength=5),
                demands_mbps=self._demands_mbps,
                utilisations=self._rates(cells[None])[1][0],
            )
            orders = checked_orders(policy, reports, tick=True)
            cells[orders.users] = orders.cells
        return np.asarray(cells)

    def _scores(self, cells: Ints) -> Floats:
        rates_mbps, utilisations = self._rates(cells)
        if self._objective == "log":
            return np.asarray(np.exp(np.log(rates_mbps).mean(axis=1)))
        met = (rates_mbps >= 0.99 * self._demands_mbps).sum(axis=1)
        if self._objective == "demands-met":
            return np.asarray(met, np.float64)
        awake_w = _IDLE_W + (_FULL_W - _IDLE_W) * utilisations
        power_w = np.where(utilisations > 0, awake_w, _SLEEP_W).sum(axis=1)
        return np.asarray(-power_w - 1e3 * (cells.shape[1] - met))

    def _rates(self, cells: Ints) -> tuple[Floats, Floats]:
        """Return associations x users of rates, and associations x cells of utilisations."""
        snr, holds = 10 ** (self._snr_db / 10), cells[..., None] == np.arange(5)
        signal = (snr * holds).sum(axis=2)
        interferers = snr * (~holds & (_CARRIERS[cells, None] == _CARRIERS))
        utilisations, members = holds.any(axis=1).astype(np.float64), holds.astype(np.float64)
        for _ in range(1 if self._objective == "log" else 25):
            noise = 1 + np.einsum("auc,ac->au", interferers, utilisations)
            lone_mbps = _BANDWIDTH_MHZ * np.log2(1 + signal / noise)
            needs = np.minimum(self._demands_mbps / lone_mbps, 2.0)
            utilisations = np.minimum(np.einsum("au,auc->ac", needs, members), 1.0)
        # Each user's share is its need, or an equal part of what the less needy leave.
        mates, shares = cells[:, :, None] == cells[:, None, :], np.zeros(needs.shape)
        for _ in range(cells.shape[1]):
            is_done = shares >= needs
            left = 1 - (mates * (needs * is_done)[:, None]).sum(axis=2)
            waiting = np.maximum((mates & ~is_done[:, None]).sum(axis=2), 1)
            shares = np.where(is_done, needs, np.minimum(left / waiting, needs))
        return lone_mbps * shares, utilisations
