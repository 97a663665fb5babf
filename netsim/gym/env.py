"""The environment: a simulation that an agent steers once a step."""

import warnings
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, Literal, Self

import gymnasium
import numpy as np
from gymnasium import spaces
from pydantic import Field, ValidationError, model_validator

from ceas.admission import orders_within_caps
from ceas.arrays import Bools, Floats
from ceas.network import Reports
from ceas.parameters import Parameters, explain, suggest
from ceas.policy import Orders, Policy
from netsim.errors import InputError
from netsim.gym.cell_view import CellView
from netsim.gym.rewards import GAINS, MeteredSimulation, Step
from netsim.gym.steered_a3 import SteeredA3, can_sleep
from netsim.gym.view import View, enough_cells, enough_users
from netsim.radio.measured import open_measured
from netsim.scenario import Scenario, load_scenario
from netsim.scenario.model import MOST_SEED
from netsim.world.world import build_world

Info = dict[str, Any]


class Options(Parameters):
    """The keywords of `AssociationEnv`."""

    observation: Literal["users", "cells"] = "users"
    """A dict of raw arrays over users and cells, or a normalised row for each cell."""
    action: Literal["offsets", "sleep", "offsets+sleep", "association"] = "offsets"
    """For each cell an offset on top of the scenario's A3, sleep, or both; or each user's cell."""
    reward: str | Callable[[Step], Any] = "utility"
    """One of `GAINS`, less the costs; or a function that gives the whole reward."""
    step_s: float = Field(1.0, ge=1e-3)
    """Simulated time between two actions."""
    handover_cost: float = Field(0.7, ge=0)
    """Taken from a named reward for each handover that starts."""
    energy_cost: float = Field(0.0, ge=0)
    """Taken from a named reward for each joule."""
    max_offset_db: float = Field(12.0, gt=0, le=100)
    """The offset that an action of 1 stands for."""
    candidates: int = Field(8, ge=2)
    """Cells shown for each user, the serving one included."""
    max_users: int | None = Field(None, ge=1)
    """Slots for users. By default enough for the scenario, with a wide margin."""
    max_cells: int | None = Field(None, ge=1)
    """Slots for cells. By default their number, with a wide margin if it depends on the seed."""

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.action == "association" and self.observation == "cells":
            raise ValueError("the action 'association' needs the observation 'users'")
        if callable(self.reward):
            if costs := sorted({"handover_cost", "energy_cost"} & self.model_fields_set):
                raise ValueError(f"{costs[0]} is for a named reward; a function gives the whole")
        elif self.reward not in GAINS:
            raise ValueError(f"reward: there is no {self.reward!r}; {suggest(self.reward, GAINS)}")
        return self


class AssociationEnv(gymnasium.Env[Any, Any]):
    """One episode is one run of a scenario. `reset(seed=n)` gives the world of `netsim.run`'s n.

    By default the reward is the users' log utility above the rate floor, less the handover cost.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 5}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str] = "hetnet",
        *,
        overrides: Mapping[str, Any] | None = None,
        render_mode: Literal["rgb_array"] | None = None,
        **options: Any,
    ) -> None:
        try:
            self._options = given = Options(**options)
        except ValidationError as error:
            raise InputError(explain(error, Options)) from None
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode: must be 'rgb_array' or None, not {render_mode!r}")
        self.render_mode = render_mode
        overrides = {**(overrides or {}), "output.track_rows": 0}
        if isinstance(scenario, Scenario):
            self.scenario = scenario.with_overrides(overrides)
        else:
            self.scenario = load_scenario(scenario, overrides)
        scenario, seed = self.scenario, self.scenario.seed
        _refuse_what_the_scenario_lacks(given, scenario)
        world = open_measured(scenario, seed)[0] if scenario.gains else build_world(scenario, seed)
        self.max_cells = cells = given.max_cells or enough_cells(world)
        self._view: View | CellView
        if given.observation == "cells":
            self._view = CellView(cells)
        else:
            self._view = View(given.max_users or enough_users(world), cells, given.candidates)
        self.observation_space = self._view.space()
        if isinstance(view := self._view, View) and given.action == "association":
            self.action_space = spaces.MultiDiscrete(np.full(view.max_users, view.candidates))
        elif given.action == "sleep":
            self.action_space = spaces.MultiBinary(cells)
        else:
            self.action_space = spaces.Box(-1.0, 1.0, (cells * len(given.action.split("+")),))
        self._simulation: MeteredSimulation | None = None
        self._is_running = False
        self._frame: Callable[[], Any] | None = None
        """Draws the end of the episode."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, Info]:
        if options:
            raise InputError("reset takes no options; give them to the constructor")
        super().reset(seed=seed)
        self._seed = int(self.np_random.integers(MOST_SEED)) if seed is None else seed
        self._a3 = SteeredA3(**self.scenario.policy.get("a3", {}))
        # The base policy admits each arrival to its strongest cell, and leaves the rest to us.
        policy = Policy() if self._options.action == "association" else self._a3
        simulation = MeteredSimulation(self.scenario, self._seed, policy)
        self._simulation, self._is_running, self._frame = None, False, None
        if (cells := len(simulation.world.cells)) > self.max_cells:
            raise InputError(f"max_cells: the world of seed {self._seed} has {cells}; raise it")
        self._simulation, self._is_running, self._steps = simulation, True, 0
        self._offsets: Floats = np.zeros(cells)
        self._view.clear()
        return self._observe(self._advance(simulation, 0))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        simulation = self._simulation
        if simulation is None or not self._is_running:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        self._act(simulation, np.asarray(action))
        self._steps += 1
        reports = self._advance(simulation, self._steps)
        observation, info = self._observe(reports)
        if self._has_ended(simulation):
            self._is_running = False
            if self.render_mode:  # finishing takes the users away
                self._frame = self._picture(simulation)
            info["summary"] = simulation.finish().summary
        return observation, self._reward(simulation, reports), False, not self._is_running, info

    def render(self) -> Any:
        """Return a map of the cells and users, as height x width x 3 bytes."""
        if self.render_mode is None:
            warnings.warn("render() needs render_mode='rgb_array'", stacklevel=2)
            return None
        if self._simulation is None:
            raise gymnasium.error.ResetNeeded("there is nothing to draw yet; call reset()")
        return (self._frame or self._picture(self._simulation))()

    def action_masks(self) -> Any:
        """Return the observation's `action_mask` in one row, as maskable agents ask for it."""
        if not isinstance(self._view, View):
            raise InputError("action_masks() needs the observation 'users'")
        return self._view.allowed.flatten()

    def score(self, policy: str | Policy, seed: int) -> tuple[float, Info]:
        """Return the reward of a whole episode under a policy, and the run's summary.

        A name takes its parameters from the scenario. The episode under way is not disturbed.
        """
        if isinstance(policy, str):
            scenario = self.scenario.with_overrides({"policy.name": policy})
            simulation = MeteredSimulation(scenario, seed, None)
        else:
            simulation = MeteredSimulation(self.scenario, seed, policy)
        total, steps = 0.0, 1
        reports = self._advance(simulation, steps)
        while not self._has_ended(simulation):
            total, steps = total + self._reward(simulation, reports), steps + 1
            reports = self._advance(simulation, steps)
        summary = simulation.finish().summary
        return total + self._reward(simulation, reports), summary

    def _act(self, simulation: MeteredSimulation, action: Any) -> None:
        if action.shape != self.action_space.shape or not np.isfinite(action).all():
            raise InputError(f"the action must be finite and of shape {self.action_space.shape}")
        kind, cells = self._options.action, len(self._offsets)
        if kind == "association":
            self._associate(simulation, action)
        if "offsets" in kind:
            self._offsets = action[:cells].clip(-1, 1)
            self._a3.set_offsets((self._offsets * self._options.max_offset_db).astype(np.float32))
        if "sleep" in kind:
            self._switch(simulation, action[-self.max_cells :][:cells] > 0)

    def _associate(self, simulation: MeteredSimulation, action: Any) -> None:
        view, reports = self._view, simulation.reports()
        assert isinstance(view, View)
        if not np.isin(action, np.arange(view.candidates)).all():
            raise InputError(f"each user's action is one of 0 to {view.candidates - 1}")
        wanted = view.wanted_cells(reports, action.astype(np.int64))
        simulation.order(orders_within_caps(reports, wanted))

    def _switch(self, simulation: MeteredSimulation, to_sleep: Bools) -> None:
        able = can_sleep(simulation.reports().network)
        sleepers, others = np.flatnonzero(able & to_sleep), np.flatnonzero(able & ~to_sleep)
        simulation.order(Orders(sleep_cells=sleepers, wake_cells=others))

    def _advance(self, simulation: MeteredSimulation, steps: int) -> Reports:
        # Steps lag by the reports' delay, as a controller's ticks do, to see the newest ones.
        simulation.run_until(self.scenario.measurement.delay_s + steps * self._options.step_s)
        return simulation.reports()

    def _has_ended(self, simulation: MeteredSimulation) -> bool:
        return simulation.time_s >= self.scenario.duration_s - 1e-9

    def _observe(self, reports: Reports) -> tuple[Any, Info]:
        info = {"seed": self._seed, "time_s": reports.time_s, "cells": len(reports.loads)}
        if isinstance(self._view, CellView):
            return self._view.observe(reports, self._offsets), info
        observation = self._view.observe(reports)
        if len(reports.users) > self._view.max_users:
            warnings.warn("there are more users than max_users; some are not shown", stacklevel=3)
        return observation, info | {"users": self._view.users.copy()}

    def _reward(self, simulation: MeteredSimulation, reports: Reports) -> Any:
        given, step = self._options, simulation.take_step(reports)
        if callable(given.reward):
            return self._checked_reward(given.reward(step), len(reports.loads))
        cost = given.handover_cost * step.events["handover-started"]
        return GAINS[given.reward](step) - cost - given.energy_cost * float(step.energy_j.sum())

    def _checked_reward(self, reward: Any, cells: int) -> Any:
        value = np.asarray(reward)
        if value.ndim or value.dtype.kind not in "biuf" or not np.isfinite(value):
            raise InputError(f"the reward function must return a finite number, not {reward!r}")
        return float(value)

    def _picture(self, simulation: MeteredSimulation) -> Callable[[], Any]:
        """Note the present state, and return what draws it. Training seldom asks for that."""
        most_db = self._options.max_offset_db
        state = simulation.world, simulation.reports(), simulation.users(), self._offsets * most_db

        def drawn() -> Any:
            from netsim.gym.picture import draw

            return draw(*state, most_db)

        return drawn


def _refuse_what_the_scenario_lacks(options: Options, scenario: Scenario) -> None:
    """Such an action or reward would do nothing, and nobody would notice."""
    if not any(tier.energy for tier in scenario.tiers.values()):
        lack = f"needs a tier with an `energy` table, as in `night`; {scenario.name} has none"
        if "sleep" in options.action:
            raise InputError(f"action: sleep {lack}")
        if options.energy_cost:
            raise InputError(f"energy_cost: {lack}")
    has_demands = any(group.demand_mbps for group in scenario.users.values())
    if options.reward == "demands-met" and not has_demands:
        raise InputError(f"reward: no group of users in {scenario.name} has a demand_mbps")
