"""A Gymnasium environment in which an agent is the eNodeB's scheduler. It needs the extra `rl`."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from enb_scheduler._allocation.library.preferences import by_preference
from enb_scheduler._studies.roads.simulation import Simulation, one_run
from enb_scheduler._support.arrays import Ints, carry_over, rows_in
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.extras import import_extra
from enb_scheduler._traffic.traffic import Traffic

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = import_extra("gymnasium", "rl", "enb_scheduler.rl")

__all__ = ["SchedulerEnv"]

_Observation = dict[str, NDArray[Any]]
_FARTHEST_M, _WIDEST_SINR_DB = 1e8, 300  # Bounds that Gymnasium asks for; no report comes near them.


class SchedulerEnv(gymnasium.Env[_Observation, NDArray[np.float32]]):
    """An episode is one `Simulation`, and a step is one cycle of it.

    Arrays have a row, or slot, for each of the most vehicles that are ever there at once. A vehicle keeps its slot.
    The action is (slots, L, K) preferences, or the same flat. The reward is the share of the cycle's packets that
    arrived, in range.

    Args:
        render_mode: Only None, since it draws nothing.
        **keywords: Those of `Simulation`.
    """

    def __init__(self, *, render_mode: None = None, **keywords: Any) -> None:
        if render_mode is not None:
            # Stable-Baselines3 asks for pictures first, and tries again without them after a TypeError.
            raise TypeError(f"it draws nothing, so render_mode must be None, not {render_mode!r}")
        self._run = run = one_run(keywords)._replace(algorithm="bgm-sa", own_function=None)
        if run.traffic.layout or run.fleet.radio.no_radio:
            raise InputError("the reward needs a radio; give a trace, or a scenario of freeway, urban or crossing")
        if run.cell.sites:
            raise InputError("the agent is one cell; leave out sites")
        self._simulation = Simulation._of(run)  # Refuses what cannot run.
        self._ids: list[str | None] = []  # By slot.
        self._slots: Ints = np.empty(0, np.intp)  # By the cycle's row.
        self._seeded = False
        slots = _most_vehicles(run.traffic, run.cell.period_s)
        subframes, subchannels = run.cell.resources.subframes, run.cell.resources.subchannels
        box = gymnasium.spaces.Box
        self._spaces: dict[str, Any] = {
            "present": box(0, 1, (slots,), np.int64),
            "positions_m": box(-_FARTHEST_M, _FARTHEST_M, (slots, 2), np.float64),
            "sinr_db": box(-_WIDEST_SINR_DB, _WIDEST_SINR_DB, (slots, subframes, subchannels), np.float32),
            "widths": box(0, subchannels, (slots,), np.int64),
            "first_subframe": box(-1, subframes, (slots,), np.int64),
            "previous_subframe": box(-1, subframes - 1, (slots,), np.int64),
            "previous_subchannel": box(-1, subchannels - 1, (slots,), np.int64),
        }
        self.observation_space: gymnasium.Space[Any] = gymnasium.spaces.Dict(dict(self._spaces))
        self.action_space = box(-1, 1, (slots, subframes, subchannels), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        """A seed gives the traffic that `simulate` has with it. With none, each episode has new traffic."""
        if seed is None and not self._seeded and "seed" in self._run.cell.model_fields_set:
            seed = self._run.seed
        super().reset(seed=seed)
        run_seed, self._seeded = int(self.np_random.integers(2**31)) if seed is None else seed, True
        self._simulation = Simulation._of(self._run._replace(seed=run_seed))
        self._ids = [None] * len(self._spaces["present"].low)
        return self._observe(), {}

    def step(self, action: NDArray[np.float32]) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        """Only the order of the preferences counts. An episode is truncated when its traffic ends."""
        if not self._ids or self._simulation.done:
            raise gymnasium.error.ResetNeeded("call reset() to begin an episode")
        preference = np.asarray(action, np.float64)
        shape = self.action_space.shape or ()
        if preference.shape not in (shape, (math.prod(shape),)):
            raise InputError(f"an action has the shape {shape}, or is those values in a row, not {preference.shape}")
        preference = np.nan_to_num(preference.reshape(shape)[self._slots], nan=np.finfo(np.float64).min)
        outcome = self._simulation._step_with(by_preference(preference))
        info = {name: self._by_slot(getattr(outcome, name), 0) for name in ("received", "audience")}
        reward = float(info["received"].sum() / max(info["audience"].sum(), 1))
        return self._observe(), reward, False, self._simulation.done, info

    def summary(self) -> dict[str, Any]:
        """The episode so far, as `simulate` records a run."""
        return self._simulation.summary()

    def _observe(self) -> _Observation:
        """After the last step there is no next cycle, so the last one is shown again, for an agent that bootstraps."""
        if not self._simulation.done:
            self._cycle = self._simulation.cycle
            self._assign_slots(self._cycle.vehicle_ids)
        cycle = self._cycle
        columns = {
            "present": (np.ones(len(self._slots)), 0),
            "positions_m": (cycle.positions_m, 0),
            "sinr_db": (cycle.sinr_db, 0),
            "widths": (cycle.widths, 0),
            "first_subframe": (cycle.first_subframe, -1),
            "previous_subframe": (cycle.previous.subframe, -1),
            "previous_subchannel": (cycle.previous.subchannel, -1),
        }
        return {
            name: self._by_slot(*columns[name]).clip(space.low, space.high).astype(space.dtype)
            for name, space in self._spaces.items()
        }

    def _assign_slots(self, vehicle_ids: Sequence[str]) -> None:
        present = set(vehicle_ids)
        self._ids = [name if name in present else None for name in self._ids]
        self._slots = rows_in([name or "" for name in self._ids], vehicle_ids)
        newcomers = np.flatnonzero(self._slots < 0)
        self._slots[newcomers] = [slot for slot, name in enumerate(self._ids) if name is None][: len(newcomers)]
        for row in newcomers.tolist():
            self._ids[self._slots[row]] = vehicle_ids[row]

    def _by_slot(self, by_row: NDArray[Any], fill: int) -> NDArray[Any]:
        rows = np.full(len(self._ids), -1)
        rows[self._slots] = np.arange(len(self._slots))
        return carry_over(by_row, rows, fill)


gymnasium.register("enb_scheduler/Scheduler-v0", entry_point=f"{__name__}:SchedulerEnv")


def _most_vehicles(traffic: Traffic, period_s: float) -> int:
    if traffic.trace and traffic.settings.equipped_ratio < 1:  # Each seed equips others, so there is room for all.
        traffic = Traffic(traffic.settings.model_copy(update={"equipped_ratio": 1}))
    changing = traffic.trace and not traffic.settings.still
    frames = itertools.islice(traffic.frames(period_s, seed=0), None if changing else 1)
    return max(1, *(len(frame.ids) for frame in frames))
