"""Choosing among a tick's moves when only some may be made."""

from collections import defaultdict

import numpy as np

from ceas.arrays import Bools, Floats, Ints
from ceas.network import Reports


def count_moves(reports: Reports, wanted: Ints) -> int:
    return int(
        np.count_nonzero((wanted != reports.serving) & (wanted >= 0) & (reports.serving >= 0))
    )


def best_movers(reports: Reports, wanted: Ints, gains: Floats, most_moves: int) -> Bools:
    """Pick up to `most_moves` of the served users who are to move, by falling gain.

    A move into a full cell is picked only together with the chain of moves that makes room for it.
    """
    sources, targets = reports.serving, wanted
    rows = np.flatnonzero((targets != sources) & (targets >= 0) & (sources >= 0))
    ranked: list[int] = rows[np.argsort(-gains[rows], kind="stable")].tolist()
    leavers: dict[int, list[int]] = defaultdict(list)
    for row in ranked:
        leavers[sources[row]].append(row)
    free_slots = np.maximum(reports.network.caps - reports.loads, 0)
    picked = np.zeros(len(sources), np.bool_)
    for row in ranked:
        if picked[row]:
            continue
        chain = [row]
        while len(chain) <= most_moves:
            end = targets[chain[-1]]
            if free_slots[end] > 0 or end == sources[row]:
                free_slots[sources[row]] += 1
                free_slots[end] -= 1
                picked[chain] = True
                most_moves -= len(chain)
                break
            free = [other for other in leavers[end] if not picked[other] and other not in chain]
            if not free:
                break
            chain.append(free[0])
    return picked
