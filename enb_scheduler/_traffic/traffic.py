"""Chooses the traffic that a fleet drives."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.layouts import LAYOUTS, Layout
from enb_scheduler._traffic.roads import ROADS, Road
from enb_scheduler._traffic.traces.playback import play
from enb_scheduler._traffic.traces.samples import TraceSettings
from enb_scheduler._traffic.traces.trace import Trace

Scenario = Literal["figure-3", "figure-7", "figure-8", "freeway", "urban", "crossing"]
_LONGEST_USUAL_PERIOD_S = 1.0  # The last frame comes up to a period before the end.


class TrafficSettings(TraceSettings):
    scenario: Scenario | None = Field(None, description="Built-in traffic; figure-7 if nothing else is chosen.")
    cluster_sizes: str | None = Field(None, description="The paper's layout at any sizes, as in 100,90,80.")
    shared: int = Field(0, ge=0, description="With --cluster-sizes: vehicles that are in every cluster.")
    trace: Path | None = Field(None, description="A mobility file.")
    density_per_km: float | None = Field(None, gt=0, description="On a built-in road, over all its lanes.")
    vehicles: int | None = Field(None, ge=1, description="On a built-in road, in place of a density.")
    length_m: float | None = Field(None, gt=0, description="Of the freeway, or each road of the crossing: 2000.")
    speed_kmh: float | None = Field(None, gt=0, le=1000, description="On a built-in road: 70, in town 60.")
    still: bool = Field(False, description="Freeze the traffic at its first frame.")
    duration_s: float | None = Field(None, gt=0, description="Stop after this much traffic.")

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if sum(source is not None for source in (self.scenario, self.cluster_sizes, self.trace)) > 1:
            raise ValueError("choose one of --scenario, --cluster-sizes and --trace")
        if self.shared and self.cluster_sizes is None:
            raise ValueError("--shared goes with --cluster-sizes")
        if self.scenario not in ROADS and (self.density_per_km or self.vehicles or self.length_m or self.speed_kmh):
            raise ValueError(f"a density, count, length or speed goes with --scenario {'|'.join(ROADS)}")
        if self.density_per_km and self.vehicles:
            raise ValueError("choose one of --density-per-km and --vehicles")
        if self.length_m and self.scenario == "urban":
            raise ValueError("the urban grid is always 3 x 3 blocks; --length-m does not apply")
        return self


class Traffic:
    """Built once, so that a bad file is refused before anything starts; then played any number of times."""

    def __init__(self, settings: TrafficSettings) -> None:
        self.settings = settings
        self.trace = Trace(settings.trace, settings) if settings.trace else None
        self.road = self.layout = None
        if road := ROADS.get(settings.scenario or ""):
            length_m, speed_kmh = settings.length_m or road.length_m, settings.speed_kmh or road.speed_kmh
            self.road = replace(road, length_m=length_m, speed_kmh=speed_kmh)
        elif settings.cluster_sizes is not None:
            self.layout = Layout.parse(settings.cluster_sizes, settings.shared)
        elif not self.trace:
            self.layout = LAYOUTS[settings.scenario or "figure-7"]

    @property
    def notes(self) -> list[str]:
        if not self.trace:
            return []
        wait_s, duration_s = self.trace.first_vehicle_s - self.trace.start_s, self.settings.duration_s or math.inf
        if self.settings.still or wait_s < duration_s - _LONGEST_USUAL_PERIOD_S or not wait_s:
            return self.trace.notes
        late = f"The first vehicle appears {wait_s:g} s into the trace, and the run ends at {duration_s:g} s"
        return [*self.trace.notes, f"{late} (see --duration-s)."]

    @property
    def duration_s(self) -> float:
        own_s = math.inf if self.trace is None or self.settings.still else self.trace.end_s - self.trace.start_s
        return min(own_s, self.settings.duration_s or math.inf)

    @property
    def density_per_km(self) -> float | None:
        return round(self._vehicles_on(self.road) / self.road.total_km, 1) if self.road else None

    def _vehicles_on(self, road: Road) -> int:
        density_per_km = self.settings.density_per_km or road.standard_density_per_km
        return self.settings.vehicles or max(1, round(density_per_km * road.total_km))

    def frames(self, period_s: float, seed: int) -> Iterator[Frame]:
        frames = self._moving(period_s, seed)
        if self.settings.still:
            frames = itertools.repeat(next(frame for frame in frames if frame.ids))
        duration_s = self.settings.duration_s
        return itertools.islice(frames, None if duration_s is None else max(1, math.ceil(duration_s / period_s - 1e-9)))

    def _moving(self, period_s: float, seed: int) -> Iterator[Frame]:
        if self.trace:
            return play(self.trace, period_s)
        if self.road:
            return self.road.frames(self._vehicles_on(self.road), period_s, np.random.default_rng(seed))
        assert self.layout
        return itertools.repeat(self.layout.frame())
