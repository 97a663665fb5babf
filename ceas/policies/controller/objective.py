"""What an association is worth, cell by cell, at the rates that the scheduler would give.

A cell is worth, in units of ln(rate),

    sum over its users of w (U(r) / unit + bonus P - charge) - cost of power - price x utilisation

r is the rate by `ceas.scheduler`, and w the user's weight. The charge is that of the link, with the
handover cost. `unit` is what a factor of e in rate is worth to a typical user, so that one set of
charges suits every utility. The price is that of `interference_prices`.

P is the chance that a demand is met. With s = demand / lone rate for each user k of the cell, a
demand i is met if the load that it sees, L = sum of min(s_k, s_i w_k / w_i), is at most 1. Reports
err and users move, so P = 1 / (1 + L^(1 / width)), and not a step that every report would flip.
"""

import math
from typing import NamedTuple

import numpy as np

from ceas.arrays import Floats, Ints
from ceas.jit import Records, in_place_kernel, kernel_step, record
from ceas.link import bits_per_hz
from ceas.scheduler import CellRules, Links, Members, share_cell

# Keeps the utility finite where the link model gives no rate, and such links in their order.
LEAST_RATE_MBPS = 1e-4
# A user's own function is read from a table with this many entries for each factor of e in rate.
_ENTRIES_PER_NEPER = 200
TABLE_RATES_MBPS = LEAST_RATE_MBPS * np.exp(np.arange(23 * _ENTRIES_PER_NEPER) / _ENTRIES_PER_NEPER)

LINK = record("row cell", "signal_mw noise_mw blank_noise_mw charge weight target_mbps")
# A cell's candidate links are `by_cell[first:end]`. `slots` is the most users that it may have.
CELL = record(
    "first end users slots is_dirty switches",
    "value trial_value utilisation trial_utilisation activity sending price running_cost load_cost",
)


class Terms(NamedTuple):
    alpha: float
    """Of the alpha-fair U. Without meaning if there is a table."""
    table: Floats
    """U at `TABLE_RATES_MBPS`, or empty."""
    unit: float
    met_bonus: float
    met_width: float


class Association(NamedTuple):
    """The candidate links, and each user's choice among them."""

    chosen: Ints
    """-1 for a user without a cell."""
    starts: Ints
    by_cell: Ints
    links: Records
    cells: Records
    scheduled: Links
    """With a row for each link."""
    rules: CellRules
    members: Members
    terms: Terms


@in_place_kernel
def cell_value(cell: int, model: Association) -> tuple[float, float]:
    """Return a cell's worth and utilisation, and leave its users' rates in `scheduled`."""
    members, own, users = model.members, model.cells[cell], 0
    for index in range(own["first"], own["end"]):
        link = model.by_cell[index]
        if model.chosen[model.links[link]["row"]] == link:
            members.rows[users] = link
            users += 1
    if users == 0:
        return own["price"] * own["activity"], 0.0
    members.starts[cell], members.starts[cell + 1] = 0, users
    utilisation = share_cell(cell, model.scheduled, model.rules, members)
    value = -own["running_cost"] - own["load_cost"] * utilisation
    value -= own["price"] * (utilisation - own["activity"])
    for index in range(users):
        link = members.rows[index]
        entry, rate_mbps = model.links[link], model.scheduled.rate_mbps[link]
        rate_mbps = min(rate_mbps, entry["target_mbps"])
        rate_mbps += LEAST_RATE_MBPS * (1 + min(model.scheduled.sinr[link, 0], 1.0))
        value += entry["weight"] * _utility(rate_mbps, model.terms) - entry["charge"]
    if model.terms.met_bonus:
        value += model.terms.met_bonus * _demands_met(cell, users, utilisation, model)
    return value, utilisation


@kernel_step
def _utility(rate_mbps: float, terms: Terms) -> float:
    if len(terms.table):
        at = math.log(rate_mbps / LEAST_RATE_MBPS) * _ENTRIES_PER_NEPER
        below = min(int(at), len(terms.table) - 2)
        low, high = terms.table[below], terms.table[below + 1]
        between: float = (low + (high - low) * min(at - below, 1.0)) / terms.unit
        return between
    if terms.alpha == 1:
        return math.log(rate_mbps)
    return math.pow(rate_mbps, 1 - terms.alpha) / ((1 - terms.alpha) * terms.unit)


@kernel_step
def _demands_met(cell: int, users: int, utilisation: float, model: Association) -> float:
    """Return the sum of w P, once the cell's time has been shared.

    L is scaled by how full the scheduler found the cell, so that it passes 1 where a demand is
    missed also with streams or a backhaul.
    """
    members, scheduled = model.members, model.scheduled
    shares = sent_mbps = 0.0
    for index in range(users):
        link, peak_mbps = members.rows[index], members.peak_mbps[index]
        rate_mbps, demand_mbps = scheduled.rate_mbps[link], scheduled.demand_mbps[link]
        if model.rules.blank_ratio:  # the peak is that of the last kind of subframe only
            peak_mbps = max(_mean_peak_mbps(cell, link, model), rate_mbps)
        is_served = rate_mbps > 0
        members.peak_mbps[index] = peak_mbps if is_served else 0.0
        members.wanted_mbps[index] = demand_mbps / peak_mbps if is_served else 0.0
        shares += rate_mbps / peak_mbps if is_served else 0.0
        sent_mbps += rate_mbps
    free_ratio = 1 - model.rules.blank_ratio * model.rules.blanking[cell]
    fullness, met = max(utilisation / free_ratio, sent_mbps / model.rules.backhaul_mbps[cell]), 0.0
    for index in range(users):
        link = members.rows[index]
        target_mbps, peak_mbps = model.links[link]["target_mbps"], members.peak_mbps[index]
        if peak_mbps == 0 or target_mbps == np.inf or target_mbps > scheduled.demand_mbps[link]:
            continue
        need, seen = target_mbps / peak_mbps, 0.0
        level = need / scheduled.weights[link]
        for other in range(users):
            seen += min(members.wanted_mbps[other], level * scheduled.weights[members.rows[other]])
        load = max(fullness * seen / shares, need / scheduled.most_share[link])
        if scheduled.rate_mbps[link] < 0.999 * target_mbps:
            load = max(load, 1.0)
        met += model.links[link]["weight"] / (1 + math.pow(load, 1 / model.terms.met_width))
    return met


@kernel_step
def _mean_peak_mbps(cell: int, link: int, model: Association) -> float:
    sinr = model.scheduled.sinr[link, int(model.scheduled.range_expanded[link])]
    peak_mbps: float = model.rules.bandwidth_mhz[cell] * bits_per_hz(sinr, model.rules.link)
    return peak_mbps
