"""A trace, opened: recognised, checked from end to end, and ready to be streamed."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from enb_scheduler._traffic.traces.census import Census
from enb_scheduler._traffic.traces.formats.memory_table import NAME_PREFIX, MemoryTable
from enb_scheduler._traffic.traces.formats.recognise import Source
from enb_scheduler._traffic.traces.projection import to_metres, utm_at
from enb_scheduler._traffic.traces.repair.bad_fixes import MAX_DEGREES_ACROSS, find_bad_fixes, find_strays
from enb_scheduler._traffic.traces.repair.gaps import Gaps
from enb_scheduler._traffic.traces.repair.held_fixes import HeldFixes, is_frequent
from enb_scheduler._traffic.traces.repair.linking import link_samples
from enb_scheduler._traffic.traces.repair.plausibility import MAX_SPEED_MPS
from enb_scheduler._traffic.traces.samples import (
    Findings,
    ImplausibleTraceError,
    Move,
    Sample,
    TraceError,
    TraceSettings,
)
from enb_scheduler._traffic.traces.survey import Survey
from enb_scheduler._traffic.traces.tables.clock import are_compact_times
from enb_scheduler._traffic.traces.tables.unit_choice import UnitChoice
from enb_scheduler._traffic.traces.tables.units import METRES_PER_DEGREE, Units

_MAX_SHARE_OF_BAD_ROWS = 0.25
_FEW_ROWS = 3
_LONGEST_EMPTY_END_S = 1.0  # So short a one is played, as it shows the last vehicles leaving.


class Trace:
    _survey: Survey
    _census: Census

    def __init__(self, path: Path | MemoryTable, settings: TraceSettings) -> None:
        origin = path if isinstance(path, MemoryTable) else _existing(path)
        try:
            self._open(origin, settings, id_before_time=False)
        except ImplausibleTraceError as first_refusal:
            if not self._findings.order_guessed:
                raise
            try:
                self._open(origin, settings, id_before_time=True)
            except TraceError:
                raise first_refusal from None
            if not self._census.motion.median_speed_mps:
                raise
        self.start_s = self._survey.start_s
        self.first_vehicle_s, self.peak_vehicles = self._census.first_vehicle_s, self._census.peak_vehicles
        self.vehicle_ids = self._census.ids
        self.bounds_m = (*self._census.low_m, *self._census.high_m)  # West, south, east and north.
        self.notes = list(self._findings.notes)

    @property
    def projection(self) -> str | None:
        """What turned its degrees into metres; None if it came in metres."""
        middle = (self._survey.low_x + self._survey.high_x) / 2
        return utm_at(middle) if self._units.coordinates == "degrees" else None

    def moves(self) -> Iterator[Move]:
        """In time order, in metres."""
        if self._source.script and self._source.follows_waypoints:
            moves = self._source.script.moves()
        else:
            moves = link_samples(self._samples(), self._gaps, self._findings)
        return to_metres(moves, self._survey, self.projection) if self.projection else moves

    def describe(self) -> dict[str, Any]:
        units, columns = self._units, dict(self._findings.columns)
        if not self._has_speeds:
            columns = {role: name for role, name in columns.items() if role not in ("speed", "vx", "vy")}
        if units.latitude_first and "x" in columns:
            columns["x"], columns["y"] = columns["y"], columns["x"]
        west_m, south_m, east_m, north_m = self.bounds_m
        return {
            "format": self._source.format,
            "coordinates": units.coordinates,
            "vehicles": len(self.vehicle_ids),
            "peak_vehicles": self.peak_vehicles,
            "width_m": round(east_m - west_m, 2),
            "height_m": round(north_m - south_m, 2),
            "start_s": self.start_s,
            "duration_s": round(self.end_s - self.start_s, 6),
            "median_speed_mps": self._census.motion.median_speed_mps,
            "columns": columns,
            "units": {
                "time": units.time,
                "frame_rate_hz": units.frame_rate_hz,
                "length": "deg" if (units.coordinates, units.length) == ("degrees", "m") else units.length,
                "speed": units.speed if self._has_speeds else None,
            },
            "notes": self.notes,
        }

    def _open(self, origin: Path | MemoryTable, settings: TraceSettings, id_before_time: bool) -> None:
        findings = Findings(skips_bad_rows=settings.skip_bad_rows, trusts_trace=settings.trust_trace)
        findings.date_order, findings.id_before_time = settings.date_order, id_before_time
        findings.compact_times = settings.time_unit == "hhmmss"
        self._findings, self._source, self._units = findings, Source(origin, settings, findings), Units()
        self._bad_places: set[tuple[float, str, float, float]] = set()
        self._strays: set[tuple[float, str, float, float]] = set()
        self._held: HeldFixes | None = None
        self._survey_in_order()
        if self._has_compact_times(settings):
            findings.note("The times skip from 59 to 00, so they were read as HHMMSS (see --time-unit).")
            findings.compact_times = True
            self._survey_in_order()
        if not self._time_ordered:
            findings.note("The rows are not in time order, so they are sorted in memory.")
        self._has_speeds = self._survey.has_speeds
        self._units = UnitChoice(self._survey, settings, findings).units()
        if not self._source.follows_waypoints:
            if self._units.changes_samples:
                self._survey = Survey(self._samples())
            self._skip_held_fixes()
            self._skip_bad_fixes()
            self._skip_strays()
            holds_s: dict[str, float] = self._held.longest_hold_s if self._held else {}
            self._gaps = Gaps(self._survey, self._source.max_gap_s, findings, holds_s)
        elif self._units.changes_samples:
            raise TraceError("an ns-2 script is in seconds and metres; leave out the flags for units")
        self._census = Census(self.moves())
        self.end_s = max(self._survey.end_s, self._census.end_s)
        if (empty_s := self.end_s - self._census.end_s) > _LONGEST_EMPTY_END_S:
            self.end_s = self._census.end_s
            findings.note(f"The file's last {empty_s:g} s hold no vehicle, so they are not played.")
        self._account_for_bad_rows()
        self._census.motion.check(len(self._census.ids), self._survey.end_s - self._survey.start_s, findings)

    def _survey_in_order(self) -> None:
        self._time_ordered = True
        try:
            self._survey = Survey(self._samples())
        except TraceError:
            if self._findings.bad_lines and not any(sample.vehicle_id for sample in self._samples()):
                raise self._too_many_bad_rows() from None
            raise
        if not self._survey.time_ordered:
            self._time_ordered = False
            self._survey = Survey(self._samples())

    def _has_compact_times(self, settings: TraceSettings) -> bool:
        findings, survey = self._findings, self._survey
        if settings.time_unit or settings.frame_rate_hz or findings.time_unit or findings.format_fixes_units:
            return False
        times = (sample.time_s for sample in self._source.samples())
        return survey.start_s // 100 != survey.end_s // 100 and are_compact_times(times)

    def _skip_held_fixes(self) -> None:
        may_hold = any(is_frequent(own.restarts, own.moves) for own in self._survey.sampling.values())
        if may_hold and self._source.format not in ("sumo-xml", "ns-2", "bonnmotion"):
            self._held = HeldFixes(self._samples(), self._units.coordinates)

    def _skip_strays(self) -> None:
        if self._units.coordinates != "degrees" or self._survey.high_x - self._survey.low_x <= MAX_DEGREES_ACROSS:
            return
        strays = list(find_strays(self._samples))
        if _are_too_many(len(strays), self._survey.positions):
            raise TraceError(
                f"it spans over {MAX_DEGREES_ACROSS} degrees of longitude, too wide for one flat map; "
                "cut it down to one area, or if x and y are metres, say so with --coordinates metres"
            )
        for sample, error in strays:
            self._findings.bad_row(error, sample.vehicle_id)
        self._strays = {sample[:4] for sample, _ in strays}
        self._survey = Survey(self._samples())

    def _account_for_bad_rows(self) -> None:
        if not (bad := len(self._findings.bad_lines)):
            return
        left_out = bad + len(self._bad_places)  # Two vehicles under one id show as both.
        if _are_too_many(left_out, left_out + self._survey.positions):
            raise self._too_many_bad_rows()
        self._findings.note(f"Bad rows were skipped: {bad}, such as {self._findings.first_bad_row}.")

    def _too_many_bad_rows(self) -> TraceError:
        return TraceError(
            f"{len(self._findings.bad_lines) + len(self._bad_places)} rows are bad, too many to skip, such as "
            f"{self._findings.first_bad_row}; mend them, or check --columns and --decimal"
        )

    def _skip_bad_fixes(self) -> None:
        survey, in_degrees = self._survey, self._units.coordinates == "degrees"
        holds_origin = survey.low_x <= 0 <= survey.high_x and survey.low_y <= 0 <= survey.high_y
        top_speed_mps = survey.top_speed * (METRES_PER_DEGREE if in_degrees else 1)
        if top_speed_mps <= MAX_SPEED_MPS and not (in_degrees and holds_origin):
            return  # Spares most files a pass.
        for sample in sorted(find_bad_fixes(self._samples(), self._units.coordinates), key=lambda bad: bad.line):
            self._findings.skip("Positions far off their vehicle's track", sample.vehicle_id, sample.line)
            self._bad_places.add(sample[:4])
        if self._bad_places:
            self._survey = Survey(self._samples())

    def _samples(self) -> Iterable[Sample]:
        samples = self._source.samples()
        if self._units.changes_samples:
            samples = map(self._units.convert, samples)
        if not self._time_ordered:
            samples = iter(sorted(samples, key=lambda sample: sample.time_s))
        if self._held:
            samples = self._held.without_repeats(samples, self._findings)
        if self._bad_places:
            samples = (Sample(sample.time_s) if sample[:4] in self._bad_places else sample for sample in samples)
        if self._strays:  # Their times go too, since those may be of another day.
            samples = (sample for sample in samples if sample[:4] not in self._strays)
        return samples


def _are_too_many(bad_rows: int, rows: int) -> bool:
    return bad_rows > max(_FEW_ROWS, _MAX_SHARE_OF_BAD_ROWS * rows)


def _existing(path: Path) -> Path:
    if path.is_file():
        return path.resolve()
    if path.exists():
        raise TraceError(f"{path} is not a regular file; give one file, or save a pipe's output first")
    if path.name.startswith(NAME_PREFIX):
        raise TraceError(f"{path.name} was a table in Python, which no file holds; pass it again as trace=")
    raise TraceError(f"{path} does not exist")
