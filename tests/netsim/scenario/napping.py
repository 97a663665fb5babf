"""A policy that puts the small cells to sleep for two seconds."""

import numpy as np

import ceas


class Napping(ceas.Policy):
    def on_reports(self, reports):
        small = np.flatnonzero(np.array(reports.network.tiers) == "small")
        if reports.time_s == 1:
            return ceas.Orders(sleep_cells=small)
        return ceas.Orders(wake_cells=small if reports.time_s == 3 else small[:0])
