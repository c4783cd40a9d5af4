"""Chooses the traffic that a fleet drives."""

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, WrapValidator, model_validator

from enb_scheduler._settings.declaring import TRAFFIC
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.limits import MAX_COUNT, MAX_SECONDS, MAX_VEHICLES, require_at_most
from enb_scheduler._traffic.buildings.footprints import Buildings, are_inside, buildings_for_road, buildings_for_trace
from enb_scheduler._traffic.frame import Frame, numbered_ids
from enb_scheduler._traffic.layouts import LAYOUTS, Layout
from enb_scheduler._traffic.roads import ROADS
from enb_scheduler._traffic.senders import joined, only_equipped, read_places, roadside_units
from enb_scheduler._traffic.traces.formats.memory_table import table_or_path
from enb_scheduler._traffic.traces.playback import play
from enb_scheduler._traffic.traces.samples import TraceSettings
from enb_scheduler._traffic.traces.trace import Trace

Scenario = Literal["figure-3", "figure-7", "figure-8", "freeway", "urban", "crossing"]
_LONGEST_USUAL_PERIOD_S = 1.0  # The last frame comes up to a period before the end.
_LATEST_START_ON_A_ROAD_S = 3600  # The grid is driven there step by step, and no hour is unlike another.
_FAR_FROM_TRAFFIC_M = 1000
_MAX_DAYS_PLAYED, _DAY_S = 366, 86_400
_MAX_EMPTY_FRAMES = 100_000


class TrafficSettings(TraceSettings):
    scenario: Scenario | None = TRAFFIC(None, "Built-in traffic; figure-7 if nothing else is chosen.")
    cluster_sizes: str | None = TRAFFIC(None, "The paper's layout at any sizes, as in 100,90,80.")
    shared: int = TRAFFIC(0, "With --cluster-sizes: vehicles that are in every cluster.", ge=0, le=MAX_VEHICLES)
    # From Python it may be a MemoryTable too. The annotation is that of the flag.
    trace: Annotated[Path | None, WrapValidator(table_or_path)] = TRAFFIC(None, "A mobility file.")
    buildings: Path | None = TRAFFIC(None, "Footprints that block the radio: SUMO polygons or GeoJSON.")
    density_per_km: float | None = TRAFFIC(None, "On a built-in road, over all its lanes.", gt=0, le=100_000)
    vehicles: int | None = TRAFFIC(None, "On a built-in road, in place of a density.", ge=1, le=MAX_VEHICLES)
    length_m: float | None = TRAFFIC(None, "Of the freeway, or each road of the crossing: 2000.", ge=1, le=1e7)
    speed_kmh: float | None = TRAFFIC(None, "On a built-in road: 70, in town 60.", ge=1e-9, le=1000)
    still: bool = TRAFFIC(False, "Freeze the traffic at its first frame.")
    duration_s: float | None = TRAFFIC(None, "Stop after this much traffic.", gt=0, le=MAX_SECONDS)
    start_s: float = TRAFFIC(
        0, "Begin this far into a trace or a road; the duration counts from here.", ge=0, le=MAX_COUNT
    )
    rsu: Annotated[tuple[tuple[float, float], ...], BeforeValidator(read_places)] = TRAFFIC(
        (), "A roadside unit: a fixed sender at this place, in the traffic's metres. Repeatable.", "X,Y"
    )
    equipped_ratio: float = TRAFFIC(1, "Share of the vehicles that have a radio.", ge=0, le=1)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if sum(source is not None for source in (self.scenario, self.cluster_sizes, self.trace)) > 1:
            raise InputError("choose one of --scenario, --cluster-sizes and --trace")
        if self.shared and self.cluster_sizes is None:
            raise InputError("--shared goes with --cluster-sizes")
        if self.scenario not in ROADS and (self.density_per_km or self.vehicles or self.length_m or self.speed_kmh):
            raise InputError(f"a density, count, length or speed goes with --scenario {'|'.join(ROADS)}")
        if self.density_per_km and self.vehicles:
            raise InputError("choose one of --density-per-km and --vehicles")
        if self.length_m and self.scenario == "urban":
            raise InputError("the urban grid is always 3 x 3 blocks; --length-m does not apply")
        if self.rsu and self.scenario not in ROADS and self.trace is None:
            raise InputError("--rsu needs positions; choose --scenario freeway, urban or crossing, or a --trace")
        if self.buildings and self.scenario == "urban":
            raise InputError("the urban grid has its own blocks; leave out --buildings, or choose --scenario crossing")
        if self.buildings and self.scenario not in ROADS and self.trace is None:
            raise InputError("--buildings needs positions; choose --scenario freeway or crossing, or a --trace")
        if not self.equipped_ratio and not self.rsu:
            raise InputError("with --equipped-ratio 0 and no --rsu, nobody has a radio")
        if self.scenario in ROADS and self.start_s > _LATEST_START_ON_A_ROAD_S:
            raise InputError(f"on a built-in road, --start-s is at most {_LATEST_START_ON_A_ROAD_S}")
        return self


class Traffic:
    """Built once, so that a bad file is refused before anything starts; then played any number of times."""

    _bounds_m: tuple[float, ...]  # West, south, east and north, of the vehicles. A layout has none.

    def __init__(self, settings: TrafficSettings) -> None:
        self.settings = settings
        self.trace = Trace(settings.trace, settings) if settings.trace else None
        self.road = self.layout = None
        if self.trace:
            self._peak_vehicles, self._bounds_m = self.trace.peak_vehicles, self.trace.bounds_m
            if settings.start_s and settings.start_s >= (length_s := self.trace.end_s - self.trace.start_s):
                raise InputError(f"--start-s is {settings.start_s:g}, but {settings.trace} is only {length_s:g} s long")
        elif road := ROADS.get(settings.scenario or ""):
            length_m, speed_kmh = settings.length_m or road.length_m, settings.speed_kmh or road.speed_kmh
            self.road = replace(road, length_m=length_m, speed_kmh=speed_kmh)
            density_per_km = settings.density_per_km or self.road.standard_density_per_km
            self._peak_vehicles = settings.vehicles or max(1, round(density_per_km * self.road.total_km))
            self._bounds_m = self.road.bounds_m
        else:
            self.layout = LAYOUTS[settings.scenario or "figure-7"]
            if settings.cluster_sizes is not None:
                self.layout = Layout.parse(settings.cluster_sizes, settings.shared)
            self._peak_vehicles = self.layout.vehicles
        require_at_most(MAX_VEHICLES, self._peak_vehicles, "vehicles at once", self.size_flags)
        if self.trace and not settings.still:
            flags = "--time-unit if the times are misread, or else play a part with --start-s and --duration-s"
            require_at_most(_MAX_DAYS_PLAYED, math.ceil(self.duration_s / _DAY_S), "days of --trace", flags)
        self.buildings = self._read_buildings(settings.buildings) if settings.buildings else None
        self.footprints = self.buildings.footprints if self.buildings else None  # Merged, in the frames' metres.
        self._units = None
        if settings.rsu:
            places_m = np.array(settings.rsu)
            self._units = roadside_units(places_m, self.road.streets_of(places_m) if self.road else None, self._ids)

    def _read_buildings(self, path: Path) -> Buildings:
        if self.trace:
            file = self.settings.trace
            return buildings_for_trace(path, self.trace, file if isinstance(file, Path) else None)
        assert self.road
        return buildings_for_road(path, self.road)

    @property
    def notes(self) -> list[str]:
        on_files = [note for file in (self.trace, self.buildings) if file for note in file.notes]
        return [*on_files, *self._notes_on_a_late_start(), *self._notes_on_units()]

    def _notes_on_a_late_start(self) -> Iterator[str]:
        if not self.trace or self.settings.still:
            return
        wait_s = self.trace.first_vehicle_s - self.trace.start_s
        empty_s = wait_s - self.settings.start_s
        if empty_s > 0 and empty_s >= min(self.duration_s / 2, self.duration_s - _LONGEST_USUAL_PERIOD_S):
            yield f"The first vehicle appears {wait_s:g} s into the trace; skip to it with --start-s {wait_s:.10g}."

    def _notes_on_units(self) -> Iterator[str]:
        if self.buildings and self.settings.rsu:
            inside = are_inside(self.footprints, np.array(self.settings.rsu))
            for x_m, y_m in itertools.compress(self.settings.rsu, inside):
                yield f"--rsu {x_m:.10g},{y_m:.10g} is inside a building, whose walls weaken all its links."
        for x_m, y_m in self.settings.rsu:
            west_m, south_m, east_m, north_m = self._bounds_m
            if max(west_m - x_m, x_m - east_m, south_m - y_m, y_m - north_m) >= _FAR_FROM_TRAFFIC_M:
                yield (
                    f"--rsu {x_m:.10g},{y_m:.10g} is far from the traffic, which has x from {west_m:.0f} to "
                    f"{east_m:.0f} m and y from {south_m:.0f} to {north_m:.0f} m."
                )

    @property
    def width_m(self) -> float:
        """From west to east, roadside units included."""
        x_m = [*self._bounds_m[::2], *(x_m for x_m, _ in self.settings.rsu)]
        return max(x_m) - min(x_m)

    @property
    def size_flags(self) -> str:
        """Those that decide how many vehicles there are, and how close."""
        if not self.road:
            return "--trace" if self.trace else "--cluster-sizes"
        settings = self.settings
        count = "--vehicles" if settings.vehicles else "--density-per-km"
        by_speed = settings.speed_kmh and not (settings.vehicles or settings.density_per_km)
        return ", ".join([count, *["--speed-kmh"] * bool(by_speed), *["--length-m"] * (self.road.name != "urban")])

    @property
    def peak_senders(self) -> int:
        return math.ceil(self._peak_vehicles * self.settings.equipped_ratio) + len(self.settings.rsu)

    def fewest_pairs(self, within_m: float) -> float:
        """A low estimate of the ordered pairs that are so near at the peak, or that share a cluster.

        Of n senders spread evenly along a line of length l, n² (1 - (1 - within / l)²) are.
        """
        if self.layout:
            return (max(self.layout.sizes) * self.settings.equipped_ratio) ** 2
        west_m, south_m, east_m, north_m = self._bounds_m
        if self.road:
            share = 1 - max(1 - within_m / (1000 * self.road.total_km), 0) ** 2
        else:  # A trace may fill its area: of each side, at least this share of pairs is near enough.
            share = math.prod(within_m / (within_m + 1.5 * side_m) for side_m in (east_m - west_m, north_m - south_m))
        return self.peak_senders**2 * share

    @property
    def duration_s(self) -> float:
        own_s = math.inf if self.trace is None or self.settings.still else self.trace.end_s - self.trace.start_s
        return min(own_s - self.settings.start_s, self.settings.duration_s or math.inf)

    @property
    def density_per_km(self) -> float | None:
        return round(self._peak_vehicles / self.road.total_km, 1) if self.road else None

    @property
    def _ids(self) -> Collection[str]:
        """Of every vehicle that ever appears."""
        return self.trace.vehicle_ids if self.trace else numbered_ids(self._peak_vehicles)

    def frames(self, period_s: float, seed: int) -> Iterator[Frame]:
        skipped = round(self.settings.start_s / period_s, 9)  # 0.3 / 0.1 is not 3.
        if self.settings.still:
            frames: Iterator[Frame] = itertools.repeat(self._first_with_vehicles(period_s, seed, skipped))
        else:
            frames = self._moving(period_s, seed, skipped)
        if self.settings.equipped_ratio < 1:
            frames = only_equipped(frames, self._ids, self.settings.equipped_ratio, seed)
        if units := self._units:
            frames = (joined(frame, units) for frame in frames)
        duration_s = self.settings.duration_s
        return itertools.islice(frames, None if duration_s is None else max(1, math.ceil(duration_s / period_s - 1e-9)))

    def _first_with_vehicles(self, period_s: float, seed: int, skipped: float) -> Frame:
        if self.trace:
            skipped += max(math.floor((self.trace.first_vehicle_s - self.trace.start_s) / period_s - skipped) - 1, 0)
        for frame in itertools.islice(self._moving(period_s, seed, skipped), _MAX_EMPTY_FRAMES):
            if frame.ids:
                return frame
        raise InputError(f"no vehicle is left {self.settings.start_s:g} s into the trace (see --start-s)")

    def _moving(self, period_s: float, seed: int, skipped: float) -> Iterator[Frame]:
        if self.trace:
            return play(self.trace, period_s, skipped)
        if self.road:
            return self.road.frames(list(self._ids), period_s, np.random.default_rng(seed), skipped)
        assert self.layout
        return itertools.repeat(self.layout.frame())
