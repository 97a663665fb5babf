"""What a user's rate is worth."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceas.arrays import Floats
from ceas.checks import as_numbers, one_each, require, spell
from ceas.parameters import suggest

UtilityFunction = Callable[[Any], Any]
UTILITIES = ("log", "sum-rate", "alpha-fair", "demands-met")
# r^(1 - alpha) must stay within float64, which at 20 it does down to about 1e-16 Mbit/s.
MOST_ALPHA = 20.0
# A demand that is met exactly on paper must not be missed by rounding.
DEMAND_TOLERANCE = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class Utility:
    """weight * U(min(rate, demand)), where U is alpha-fair, a function, or 1 for a met demand."""

    alpha: float | None
    """0 is the sum rate and 1 the log. None where U is not of this family."""
    function: UtilityFunction | None
    weights: Floats | None
    demands_mbps: Floats | None

    def __call__(self, rates_mbps: Floats) -> Floats:
        """Return the utility of positive rates, whose last axis is the users."""
        if self.demands_mbps is not None:
            rates_mbps = np.minimum(rates_mbps, self.demands_mbps)
        if self.function is not None:
            rows = [_call(self.function, row) for row in np.atleast_2d(rates_mbps)]
            values: Floats = np.reshape(rows, rates_mbps.shape)
        elif self.alpha is not None:
            values = alpha_fair(rates_mbps, self.alpha)
        else:
            assert self.demands_mbps is not None
            values = (rates_mbps >= self.demands_mbps * DEMAND_TOLERANCE).astype(np.float64)
        return values if self.weights is None else values * self.weights


def alpha_fair(rates_mbps: Floats, alpha: float) -> Floats:
    """Return r^(1 - alpha) / (1 - alpha), or ln r where alpha is 1 (Mo and Walrand, 2000)."""
    values: Floats = np.log(rates_mbps) if alpha == 1 else rates_mbps ** (1 - alpha) / (1 - alpha)
    return values


def make_utility(
    utility: str | UtilityFunction,
    alpha: float | None,
    weights: Any,
    demands_mbps: Any,
    user_count: int,
) -> Utility:
    """Check the utility arguments of a `Problem`."""
    if not callable(utility) and not (isinstance(utility, str) and utility in UTILITIES):
        raise ValueError(
            f"utility {utility!r} is neither a known name nor a function of rates; "
            f"{suggest(str(utility), UTILITIES)}"
        )
    if (utility == "alpha-fair") != (alpha is not None):
        raise ValueError("utility='alpha-fair' and alpha go together; give both or neither")
    if alpha is not None:
        number = as_numbers(alpha, "alpha")
        if number.ndim or not 0 <= number <= MOST_ALPHA:
            raise ValueError(f"alpha is {alpha}; it must be a number from 0 to {MOST_ALPHA:g}")
        alpha = float(number)
    if weights is not None:
        weights = one_each(weights, "weights", user_count, "user")
        valid = np.isfinite(weights) & (weights >= 0)
        require(valid, weights, "weights", "a weight must be finite and not negative")
    if demands_mbps is not None:
        demands_mbps = one_each(demands_mbps, "demands_mbps", user_count, "user", np.inf)
        rule = "a demand must be positive, or inf for none"
        require(demands_mbps > 0, demands_mbps, "demands_mbps", rule)
    elif utility == "demands-met":
        raise ValueError("utility='demands-met' needs demands_mbps")
    if callable(utility):
        return Utility(None, utility, weights, demands_mbps)
    return Utility({"log": 1.0, "sum-rate": 0.0}.get(utility, alpha), None, weights, demands_mbps)


def _call(function: UtilityFunction, rates_mbps: Floats) -> Floats:
    # Always one rate per user, in order, so that the function may hold arrays over users.
    rule = "utility must be vectorised: an array of rates in, one value for each rate out"
    try:
        values = np.asarray(function(rates_mbps.copy()), np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{rule}. It failed with: {error}") from error
    if values.shape != rates_mbps.shape:
        raise ValueError(f"{rule}. It turned shape {rates_mbps.shape} into {values.shape}")
    finite = np.isfinite(values)
    if not finite.all():
        user = finite.argmin()
        raise ValueError(
            f"utility is {spell(values[user])} at {rates_mbps[user]:g} Mbit/s; it must be finite "
            "for every positive rate (use a large negative number to forbid one)"
        )
    return values
