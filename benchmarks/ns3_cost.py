"""ns-3's CPU time by cells and users, against `netsim.ns3.size`. About a minute of CPU."""

import os

import numpy as np
from scipy.optimize import nnls

import netsim
import netsim.ns3
from netsim.ns3.build import find_program
from netsim.ns3.size import estimated_cpu_s

DURATION_S = 2
SIZES = [(4, 4), (4, 30), (16, 4), (16, 16), (49, 2), (49, 8)]


def cpu_s(cells: int, users: int) -> float:
    overrides = {"duration_s": DURATION_S, "warmup_s": 0, "tiers.small.per_macro": cells - 1}
    overrides |= {"users.roaming.count": users, "users.hotspot.count": 0}
    before = os.times()
    netsim.ns3.run(netsim.load_scenario("ns3-small", overrides), policy="a3")
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])  # of the child, which is ns-3


def main() -> None:
    find_program()
    print("| cells | users | CPU s for a simulated second | estimate |")
    print("| --- " * 4 + "|")
    costs_s = []
    for cells, users in SIZES:
        costs_s.append(cpu_s(cells, users) / DURATION_S)
        estimate_s = estimated_cpu_s(cells, users, 1)
        print(f"| {cells} | {users} | {costs_s[-1]:.2f} | {estimate_s:.2f} |", flush=True)
    terms = np.array([(cells, cells * users) for cells, users in SIZES])
    fit = nnls(terms / np.c_[costs_s], np.ones(len(SIZES)))[0]
    print("\nBest fit, in seconds for each cell and each link:", fit.round(4).tolist())


if __name__ == "__main__":
    main()
