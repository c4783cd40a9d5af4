"""One run, a cycle at a time: the service's cell and the emulator's fleet, joined without HTTP."""

import logging
import pickle
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from enb_scheduler._allocation.library.cycle_view import Cycle
from enb_scheduler._allocation.library.own_function import adapt
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.settings import CellSettings, LinkSettings
from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.exchange import Scheduler
from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.local_cell import LocalCell
from enb_scheduler._fleet.period import Period
from enb_scheduler._fleet.roaming import Roaming
from enb_scheduler._fleet.settings import FaultSettings
from enb_scheduler._fleet.vehicles.mode4.scheduler import Mode4
from enb_scheduler._settings.declaring import (
    unknown_setting,
)
from enb_scheduler._settings.merging import merging
from enb_scheduler._studies.roads.plan import FIELDS, MODE_4, Run, plan_one
from enb_scheduler._support.arrays import Ints, rows_in
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.limits import MAX_COUNT

_ONLY_FOR_A_STUDY = {"seeds", "out", "grants_csv", "packets", "resume", "workers", "dask", "progress"}


class StepOutcome:
    """What came of one cycle. Arrays are (N,), in the rows of that cycle's `Cycle`."""

    def __init__(self, period: Period, vehicle_ids: Sequence[str]) -> None:
        self._period, self._ids = period, vehicle_ids

    @property
    def vehicle_ids(self) -> tuple[str, ...]:
        return tuple(self._ids)

    @property
    def measured(self) -> bool:
        """False during the warm-up, which `summary` leaves out."""
        return self._period.measured

    @property
    def subframe(self) -> Ints:
        """As it was granted in the end; -1 for none."""
        return self._period.grants.subframe[self._rows]

    @property
    def subchannel(self) -> Ints:
        return self._period.grants.subchannel[self._rows]

    @property
    def audience(self) -> Ints:
        """How many were in range of its packet, whether that was sent or dropped; 0 if it had none."""
        return self._by_vehicle(self._period.count().audience)

    @property
    def received(self) -> Ints:
        """How many of those decoded it."""
        return self._by_vehicle(self._period.count().received)

    @cached_property
    def _rows(self) -> Ints:
        return rows_in(self._period.frame.ids, self._ids)

    def _by_vehicle(self, by_packet: Ints) -> Ints:
        totals = np.bincount(self._period.count().sender, by_packet, len(self._period.frame.ids))
        return totals.astype(np.intp)[self._rows]


class Simulation:
    """One run of `simulate`, whose loop is yours.

    Args:
        **keywords: Those of `simulate`, with one value each, and without those for a study's seeds, files and workers.
    """

    _logs_notes = False  # A study gathers them itself.

    def __init__(self, algorithm: Any = None, **keywords: Any) -> None:
        self._start(one_run(keywords if algorithm is None else keywords | {"algorithm": algorithm}))
        self._logs_notes = True
        for note in self._notes:
            logging.getLogger("enb_scheduler").warning(note)

    @classmethod
    def _of(cls, run: Run) -> Self:
        simulation = cls.__new__(cls)
        simulation._start(run)
        return simulation

    def _start(self, run: Run) -> None:
        settings = run.fleet
        sites = Sites(run.cell.sites) if run.cell.sites else None
        if run.algorithm == MODE_4:  # It needs no reports, grants or positions, but it does sense.
            settings = settings._replace(faults=FaultSettings(sensing_error_db=settings.faults.sensing_error_db))
        self._run, self._fleet = run, Fleet(run.traffic, settings, run.cell, run.seed, sites)
        self._notes = self._fleet.notes
        self._algorithms_used: dict[str, None] = {}  # An ordered set.
        names: Sequence[str | None] = [] if run.algorithm == MODE_4 else sites.names if sites else [None]
        self._cells = cells = [LocalCell(_cell(run, name)) for name in names]
        self._lone_cell = cells[0] if cells and not sites else None
        self._roaming = sites and Roaming(sites, lambda asked: [cell(*asked[row]) for row, cell in enumerate(cells)])
        self._scheduler: Scheduler = (self._roaming or cells[0]) if cells else Mode4(self._fleet, run.mode_4, run.seed)

    @property
    def done(self) -> bool:
        """The traffic has ended."""
        return self._fleet.done

    @property
    def cycle(self) -> Cycle:
        """What the eNodeB knows as the next cycle begins."""
        return self._begun().view

    def step(self, subframe: ArrayLike | None = None, subchannel: ArrayLike | None = None) -> StepOutcome:
        """Run one cycle with your schedule, or with no arguments with the set algorithm's.

        Raises:
            ValueError: Names the vehicles and the rule that your schedule broke. The cycle can then be tried again.
        """
        if subframe is not None and subchannel is not None:
            return self._step_with(adapt(lambda cycle: (subframe, subchannel)))
        if subframe is not None or subchannel is not None:
            raise InputError("give both subframe and subchannel, as in step(*schedule), or neither")
        self._require_traffic()
        reports = self._fleet.reports
        self._fleet.catch_up()  # Mode 4 senses the channel as it is now.
        period = self._fleet.step(self._scheduler(self._fleet.frame, reports))
        return self._outcome(period, self._run.algorithm)

    def summary(self) -> dict[str, Any]:
        """The record that `simulate` gives, for the cycles so far. Your own schedules go by the name "own"."""
        for note in self._fleet.notes_on_settling() if self._logs_notes else ():
            if note not in self._notes:
                self._notes.append(note)
                logging.getLogger("enb_scheduler").warning(note)
        chosen_by = {"algorithm": ", ".join(self._algorithms_used)} if self._algorithms_used else {}
        failures = {"validation_failures": sum(cell.fallbacks for cell in self._cells) if self._cells else None}
        handovers = self._roaming.summary() if self._roaming else {}
        return self._run.labels | chosen_by | self._fleet.summary() | handovers | failures

    def _step_with(self, algorithm: Algorithm) -> StepOutcome:
        period = self._fleet.step(self._begun().finish(self._fleet.frame, algorithm))
        return self._outcome(period, self._run.algorithm if self._run.own_function else "own")

    def _outcome(self, period: Period, algorithm: str) -> StepOutcome:
        self._algorithms_used[algorithm] = None
        return StepOutcome(period, self._lone_cell.cell.published.vehicle_ids if self._lone_cell else period.frame.ids)

    def _begun(self) -> LocalCell:
        self._require_traffic()
        if not self._lone_cell:
            cause = "with sites there are several" if self._cells else f"in {MODE_4} there is none"
            raise InputError(f"a cycle belongs to one cell, and {cause}; set an algorithm, and call a bare step()")
        self._lone_cell.begin(self._fleet.frame, self._fleet.reports)
        return self._lone_cell

    def _require_traffic(self) -> None:
        if self.done:
            raise InputError("the run is done; make a new Simulation, or give it a longer duration_s")


def one_run(keywords: Mapping[str, Any]) -> Run:
    known = {"algorithm", *FIELDS} - _ONLY_FOR_A_STUDY
    with merging(keywords, known) as flags:
        for name, value in flags.items():
            if name in _ONLY_FOR_A_STUDY:
                raise InputError(
                    f"{name} is for simulate; a Simulation is one run, in this process, and writes no files"
                )
            if name not in known:
                raise unknown_setting(name, known)
            if name != "rsu" and isinstance(value, list | tuple):  # A settings file lists even a single algorithm.
                if len(value) != 1:
                    raise InputError(f"a Simulation is one run, so {name} takes one value; simulate sweeps it")
                flags[name] = value[0]
        return plan_one(flags)


def _cell(run: Run, site: str | None) -> Cell:
    function = pickle.loads(run.own_function) if isinstance(run.own_function, bytes) else run.own_function
    algorithm = run.algorithm if function is None else function
    own = {"algorithm": algorithm, "seed": run.seed, "site": site, "clock": "manual"}
    if run.cell.max_vehicles == CellSettings().max_vehicles:  # That limit guards a service, and there is none here.
        own["max_vehicles"] = MAX_COUNT
    radio = run.fleet.radio.model_dump(include=set(LinkSettings.model_fields))
    return Cell(CellSettings(**dict(run.cell) | radio | own), strict=True)
