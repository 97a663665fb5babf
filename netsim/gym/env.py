"""The environment: a simulation that an agent steers once a step."""

import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium import spaces
from pydantic import Field, ValidationError

from ceas.admission import orders_within_caps
from ceas.arrays import Floats
from ceas.network import Network
from ceas.parameters import Parameters, explain
from ceas.policies.a3 import A3
from ceas.policy import Policy
from netsim.engine.simulation import Simulation
from netsim.errors import InputError
from netsim.gym.view import Observation, View, enough_cells, enough_users
from netsim.radio.measured import open_measured
from netsim.results.utility import utility_above_floor
from netsim.scenario import Scenario, load_scenario
from netsim.scenario.model import MOST_SEED
from netsim.world.world import build_world

Info = dict[str, Any]


class Options(Parameters):
    """The keywords of `AssociationEnv`."""

    action: Literal["offsets", "association"] = "offsets"
    """An offset for each cell, on top of the scenario's A3, or a cell for each user."""
    step_s: float = Field(1.0, ge=1e-3)
    """Simulated time between two actions."""
    handover_cost: float = Field(0.7, ge=0)
    """Taken from the reward for each handover that starts."""
    max_offset_db: float = Field(12.0, gt=0, le=100)
    """The offset that an action of 1 stands for."""
    candidates: int = Field(8, ge=2)
    """Cells shown for each user, the serving one included."""
    max_users: int | None = Field(None, ge=1)
    """Slots for users. By default enough for the scenario, with a wide margin."""
    max_cells: int | None = Field(None, ge=1)
    """Slots for cells. By default their number, with a wide margin if it depends on the seed."""


class AssociationEnv(gymnasium.Env[Observation, Any]):
    """One episode is one run of a scenario. `reset(seed=n)` gives the world of `netsim.run`'s n.

    The reward is the users' log utility above the rate floor, less the handover cost.
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str] = "hetnet",
        *,
        overrides: Mapping[str, Any] | None = None,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        try:
            self._options = given = Options(**options)
        except ValidationError as error:
            raise InputError(explain(error, Options)) from None
        if render_mode is not None:
            raise InputError("render_mode: the environment draws nothing; leave it out")
        overrides = {**(overrides or {}), "output.track_rows": 0}
        if isinstance(scenario, Scenario):
            self.scenario = scenario.with_overrides(overrides)
        else:
            self.scenario = load_scenario(scenario, overrides)
        scenario, seed = self.scenario, self.scenario.seed
        world = open_measured(scenario, seed)[0] if scenario.gains else build_world(scenario, seed)
        self._view = view = View(
            given.max_users or enough_users(world),
            given.max_cells or enough_cells(world),
            given.candidates,
        )
        self.observation_space = view.space()
        if given.action == "offsets":
            self.action_space = spaces.Box(-1.0, 1.0, (view.max_cells,))
        else:
            self.action_space = spaces.MultiDiscrete(np.full(view.max_users, view.candidates))
        self._simulation: Simulation | None = None
        self._is_running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        if options:
            raise InputError("reset takes no options; give them to the constructor")
        super().reset(seed=seed)
        self._seed = int(self.np_random.integers(MOST_SEED)) if seed is None else seed
        self._offsets = OffsetA3(**self.scenario.policy.get("a3", {}))
        # The base policy admits each arrival to its strongest cell, and leaves the rest to us.
        policy = self._offsets if self._options.action == "offsets" else Policy()
        self._simulation = simulation = Simulation(self.scenario, self._seed, policy=policy)
        if (cells := len(simulation.reports().loads)) > self._view.max_cells:
            raise InputError(f"max_cells: the world of seed {self._seed} has {cells}; raise it")
        self._steps, self._reward_so_far, self._is_running = 0, 0.0, True
        self._view.clear()
        return self._advance(simulation)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        simulation = self._simulation
        if simulation is None or not self._is_running:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        self._act(simulation, np.asarray(action))
        self._steps += 1
        observation, info = self._advance(simulation)
        if simulation.time_s >= self.scenario.duration_s - 1e-9:
            self._is_running = False
            info["summary"] = simulation.finish().summary
        total = self._total_reward(simulation)
        reward, self._reward_so_far = total - self._reward_so_far, total
        return observation, reward, False, not self._is_running, info

    def action_masks(self) -> Any:
        """Return the observation's `action_mask` in one row, as maskable agents ask for it."""
        return self._view.allowed.flatten()

    def score(self, policy: str | Policy, seed: int) -> tuple[float, Info]:
        """Return the reward of a whole episode under a policy, and the run's summary.

        A name takes its parameters from the scenario. The episode under way is not disturbed.
        """
        if isinstance(policy, str):
            simulation = Simulation(self.scenario.with_overrides({"policy.name": policy}), seed)
        else:
            simulation = Simulation(self.scenario, seed, policy=policy)
        simulation.run_until(self.scenario.duration_s)
        summary = simulation.finish().summary
        return self._total_reward(simulation), summary

    def _act(self, simulation: Simulation, action: Any) -> None:
        if action.shape != self.action_space.shape or not np.isfinite(action).all():
            raise InputError(f"the action must be finite and of shape {self.action_space.shape}")
        reports = simulation.reports()
        if self._options.action == "offsets":
            offsets_db = action[: len(reports.loads)].clip(-1, 1) * self._options.max_offset_db
            self._offsets.set_offsets(offsets_db.astype(np.float32))
            return
        if not np.isin(action, np.arange(self._view.candidates)).all():
            raise InputError(f"each user's action is one of 0 to {self._view.candidates - 1}")
        wanted = self._view.wanted_cells(reports, action.astype(np.int64))
        simulation.order(orders_within_caps(reports, wanted))

    def _advance(self, simulation: Simulation) -> tuple[Observation, Info]:
        # Steps lag by the reports' delay, as a controller's ticks do, to see the newest ones.
        simulation.run_until(self.scenario.measurement.delay_s + self._steps * self._options.step_s)
        reports = simulation.reports()
        observation = self._view.observe(reports)
        if len(reports.users) > self._view.max_users:
            warnings.warn("there are more users than max_users; some are not shown", stacklevel=3)
        info = {"seed": self._seed, "time_s": simulation.time_s, "users": self._view.users.copy()}
        return observation, info

    def _total_reward(self, simulation: Simulation) -> float:
        """Return the reward since time 0: utility less the cost of each handover that started."""
        totals = simulation.totals()
        cost = self._options.handover_cost * totals["handover-started"]
        return utility_above_floor(totals) - cost


class OffsetA3(A3):
    """A3 with the agent's offsets added to its bias, so that its floors see the real SINR."""

    def start(self, network: Network, seed: int) -> None:
        self._agents_db: Floats = np.zeros(len(network.caps))
        super().start(network, seed)

    def set_offsets(self, offsets_db: Floats) -> None:
        self._agents_db = offsets_db
        self._adopt(self._network)

    def _adopt(self, network: Network) -> None:
        super()._adopt(network)
        self._bias_db = self._bias_db + self._agents_db
        self._biased_power_dbm = self._biased_power_dbm + self._agents_db
