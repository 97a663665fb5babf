"""A check that a policy keeps the contract which the simulator and the bridge rely on."""

import gc
import sys
import types
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ceas.mock_network import Case, MockNetwork
from ceas.policies import make_policy
from ceas.policy import Policy, PolicyError, check_form

# Half of one int64, so that a list or array of them that grows with each user is noticed.
_MOST_BYTES_PER_DEPARTED_USER = 4

# The optional fields of `Network` and `Reports`. Those in one string come and go together.
_OPTIONAL = (
    "qout_db",
    "order_latency_s",
    "prepares_targets prepared",
    "gap_ratio",
    "links_never_fail",
    "noise_figures_db",
    "subcarrier_khz",
    "blank_ratios",
    "backhaul_mbps",
    "antennas streams",
    "diversity_branches",
    "idle_w full_w sleep_w wake_s asleep",
    "allowed",
    "unlisted_mw",
    "failures",
    "utilisations",
    "demands_mbps",
    "weights",
    "backlogs_mbit",
)


_PLAIN = Case("users come and go", cap=5, turnover=0.15)
_EVERYTHING = Case(
    "every optional field is filled",
    cap=5,
    turnover=0.15,
    in_handover=True,
    partial_reports=True,
    two_carriers=True,
    optional=" ".join(_OPTIONAL),
)
_CASES = (
    _PLAIN,
    Case("there are no users", users=0),
    Case("there is one cell of each tier", cells=1),
    Case("there are more users than slots", cap=2, turnover=0.15),
    Case("some users are in mid-handover", cap=3, in_handover=True),
    Case("rows list different cells and may omit the serving one", partial_reports=True),
    Case("some users have no cell (serving is -1, over the bridge)", cap=2, unserved=True),
    Case("reports.network changes: caps move, cells fail or are added", cap=4, changing_cells=True),
    Case("there are two carriers and empty cells are silent", two_carriers=True),
    Case("some cells are barred to some users", cap=4, optional="allowed"),
    Case("cells sleep and wake", optional="idle_w full_w sleep_w wake_s asleep utilisations"),
    Case("links fail, some of users who have left", turnover=0.15, optional="qout_db failures"),
    _EVERYTHING,
    replace(_EVERYTHING, name="there are optional fields but no users", users=0, steps=5),
    *(
        replace(
            _EVERYTHING,
            name=f"every optional field is filled but {', '.join(absent.split())}",
            steps=2,
            optional=" ".join(names for names in _OPTIONAL if names != absent),
        )
        for absent in _OPTIONAL
    ),
)
_HIGH_TURNOVER = Case("many users have come and gone", users=40, turnover=0.9, steps=60)


def check_policy(
    policy: Policy | type[Policy] | str, tiers: Sequence[str] = ("macro", "small")
) -> None:
    """Drive a policy through the corners that it will meet; raise `PolicyError` on any fault.

    Pass an object to check it with your own parameters, and `tiers` if these name other tiers.
    A policy that never forgets the users who have left gets a warning.
    """
    if isinstance(policy, str):
        policy = make_policy(policy)
    elif isinstance(policy, type) and issubclass(policy, Policy):
        policy = policy()
    if not isinstance(policy, Policy):
        raise PolicyError(f"{policy!r} is neither a subclass of ceas.Policy nor an object of one")
    name = type(policy).__name__
    check_form(policy)
    first_answers = _answers(policy, _PLAIN, tiers)
    if _answers(policy, _PLAIN, tiers) != first_answers:
        raise PolicyError(
            f"{name} answered differently when run again with the same seed. Set up all state "
            "in start(), and draw random numbers only from np.random.default_rng(seed)"
        )
    for case in _CASES[1:]:
        _answers(policy, case, tiers)
    _warn_of_growth(policy, tiers)


def _answers(policy: Policy, case: Case, tiers: Sequence[str]) -> list[Any]:
    try:
        return list(MockNetwork(policy, case, tiers).run())
    except PolicyError as error:
        raise PolicyError(f"when {case.name}: {error}") from error
    except Exception as error:
        raise PolicyError(
            f"when {case.name}: {type(policy).__name__} raised {type(error).__name__}: {error}"
        ) from error


def _warn_of_growth(policy: Policy, tiers: Sequence[str]) -> None:
    short = replace(_HIGH_TURNOVER, steps=_HIGH_TURNOVER.steps // 5)
    _answers(policy, short, tiers)
    size = _bytes_held(policy)
    _answers(policy, _HIGH_TURNOVER, tiers)
    gone = (_HIGH_TURNOVER.steps - short.steps) * _HIGH_TURNOVER.users * _HIGH_TURNOVER.turnover
    bytes_per_user = (_bytes_held(policy) - size) / gone
    if bytes_per_user > _MOST_BYTES_PER_DEPARTED_USER:
        warnings.warn(
            f"{type(policy).__name__} keeps about {bytes_per_user:.0f} bytes for each user who has "
            "left. Forget those who are not in reports.users",
            stacklevel=3,
        )


def _bytes_held(root: object) -> int:
    shared = (type, types.ModuleType, types.FunctionType)
    sizes: dict[int, int] = {}
    waiting = [root]
    while waiting:
        item = waiting.pop()
        if id(item) not in sizes and not isinstance(item, shared):
            sizes[id(item)] = item.nbytes if isinstance(item, np.ndarray) else sys.getsizeof(item)
            waiting.extend(gc.get_referents(item))
    return sum(sizes.values())
