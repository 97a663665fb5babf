"""What a cell's activity costs the users of other cells, under load coupling.

More activity in cell k lowers the SINR of those who hear it. That costs their cell j some worth,
and makes it busier in turn:

    price_k = sum over users i of (P_ik / N_i) (loss_i + price_j(i) x rise_i)

P_ik is the power from k, and N_i the user's interference and noise. The loss of worth and the rise
of utilisation are for each neper of N_i, and are found by scheduling the cell again. The prices are
the fixed point of this equation, which is the adjoint of `ceas.load_coupling`.
"""

import math

import numpy as np

from ceas.arrays import Floats
from ceas.jit import kernel
from ceas.policies.controller.objective import Association, cell_value
from ceas.policies.controller.scoring import Hearers

# Wide enough to span a step of the CQI table.
_STEP_NEPERS = 0.25
# Interference-limited cells can feed each other without end, until they saturate.
_MOST_ROUNDS = 8


@kernel
def interference_prices(model: Association, hearers: Hearers) -> Floats:
    """Return each cell's price. The prices in the model must be 0."""
    losses, rises = np.zeros(len(model.chosen)), np.zeros(len(model.chosen))
    sinr = model.scheduled.sinr
    for row, link in enumerate(model.chosen):
        if link >= 0:
            entry, normal, blank = model.links[link], sinr[link, 0], sinr[link, 1]
            for sign in (-1.0, 1.0):
                factor = math.exp(-sign * _STEP_NEPERS)
                sinr[link, 0], sinr[link, 1] = normal * factor, blank * factor
                value, utilisation = cell_value(entry["cell"], model)
                losses[row] -= sign * value / (2 * _STEP_NEPERS * entry["noise_mw"])
                rises[row] += sign * utilisation / (2 * _STEP_NEPERS * entry["noise_mw"])
            sinr[link, 0], sinr[link, 1] = normal, blank
    prices = np.zeros(len(model.cells))
    for _ in range(_MOST_ROUNDS):
        for cell in range(len(prices)):
            price = 0.0
            for index in range(hearers.starts[cell], hearers.starts[cell + 1]):
                row = hearers.rows[index]
                own = model.links[model.chosen[row]]["cell"] if model.chosen[row] >= 0 else cell
                if own != cell and hearers.carriers[own] == hearers.carriers[cell]:
                    price += hearers.power_mw[index] * (losses[row] + prices[own] * rises[row])
            prices[cell] = max(price, 0.0)
    return prices
