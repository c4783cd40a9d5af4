"""From the flags of one combination to its checked runs."""

import logging
from collections.abc import Mapping
from typing import Any, NamedTuple

from enb_scheduler._air.settings import RadioSettings
from enb_scheduler._allocation.algorithms.registry import REGISTRY, name_of
from enb_scheduler._allocation.library.own_function import OwnFunction
from enb_scheduler._cell.settings import CellSettings, LinkSettings
from enb_scheduler._fleet.settings import FaultSettings, FleetSettings, PacketSettings
from enb_scheduler._fleet.vehicles.mode4.settings import Mode4Settings
from enb_scheduler._settings.declaring import RESULTS
from enb_scheduler._settings.effects import MODE_4 as MODE_4
from enb_scheduler._settings.effects import Setup, notes_on_effects
from enb_scheduler._settings.merging import Merged, build
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings

_DEFAULT_DURATION_S = 6.0


class StudySettings(Mode4Settings):
    seeds: int = RESULTS(1, "Runs of each, on the seeds from --seed up.", ge=1, le=10_000)


NOT_FOR_THE_CELL = {"algorithm", "clock", "expiry_cycles", "site", "message_bytes", *LinkSettings.model_fields}
FIELDS = {name: field for name, field in CellSettings.model_fields.items() if name not in NOT_FOR_THE_CELL}
for _model in (TrafficSettings, RadioSettings, PacketSettings, FaultSettings, StudySettings):
    FIELDS |= _model.model_fields


class Run(NamedTuple):
    algorithm: str
    seed: int
    traffic: Traffic
    cell: CellSettings
    fleet: FleetSettings
    mode_4: Mode4Settings = Mode4Settings()
    own_function: bytes | OwnFunction | str | None = None  # A user's algorithm: pickled, itself, or where it is.
    swept: tuple[tuple[str, Any], ...] = ()

    @property
    def labels(self) -> dict[str, Any]:
        """What tells it from a study's other runs. The density is the one on the road, not the one asked for."""
        actual = {"density_per_km": self.traffic.density_per_km, "seed": self.seed}
        return {"algorithm": self.algorithm} | dict(self.swept) | actual

    @property
    def setup(self) -> Setup:
        return Setup([self.cell, *self.fleet, self.mode_4], self.algorithm, self.traffic)


def plan(
    flags: Mapping[str, Any], traffics: dict[TrafficSettings, Traffic]
) -> tuple[Run, StudySettings, dict[str, Any]]:
    """A run that still lacks its algorithm, and all its settings. `traffics` spares reading a trace twice."""
    traffic, study = build(TrafficSettings, flags), build(StudySettings, flags)
    if not traffic.duration_s and (traffic.trace is None or traffic.still):
        traffic = traffic.model_copy(update={"duration_s": _DEFAULT_DURATION_S})
    if traffic not in traffics:
        traffics[traffic] = Traffic(traffic)
    cell = build(CellSettings, {name: flags[name] for name in flags.keys() - NOT_FOR_THE_CELL})
    fleet = FleetSettings.of(flags)
    settings = {name: value for model in (traffic, cell, *fleet, study) for name, value in model if name in FIELDS}
    return Run("", cell.seed, traffics[traffic], cell, fleet, build(Mode4Settings, flags)), study, settings


def plan_one(flags: Merged) -> Run:
    """With `flags["algorithm"]`, to be run in this process. It logs which settings change nothing."""
    algorithm = flags.get("algorithm", "bgm-sa")
    run, name = plan(flags, {})[0], name_of(algorithm)
    require_runnable(name, run.traffic, run.fleet.radio)
    run = run._replace(algorithm=name, own_function=None if name == MODE_4 or name in REGISTRY else algorithm)
    # With no algorithm named, the caller may well make the schedules itself.
    setup = (run if "algorithm" in flags else run._replace(algorithm=f"{name} or your own schedules")).setup
    for note in notes_on_effects([setup], flags.built_in):
        logging.getLogger("enb_scheduler").warning(note)
    return run


def require_runnable(algorithm: str, traffic: Traffic, radio: RadioSettings) -> None:
    if traffic.layout and (algorithm == MODE_4 or (algorithm in REGISTRY and REGISTRY[algorithm].needs_positions)):
        raise InputError(f"{algorithm} needs positions; choose --scenario freeway, urban or crossing, or a --trace")
    if algorithm == MODE_4 and radio.no_radio:
        raise InputError(f"{MODE_4} works by sensing, so it cannot run with --no-radio")
