"""A trace file, opened: recognised, checked from end to end, and ready to be streamed."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from enb_scheduler._traffic.traces.bad_fixes import find_bad_fixes
from enb_scheduler._traffic.traces.census import Census
from enb_scheduler._traffic.traces.formats import Source
from enb_scheduler._traffic.traces.gaps import Gaps
from enb_scheduler._traffic.traces.linking import link_samples
from enb_scheduler._traffic.traces.plausibility import MAX_SPEED_MPS, ImplausibleTraceError
from enb_scheduler._traffic.traces.projection import to_metres
from enb_scheduler._traffic.traces.samples import Findings, Move, Sample, TraceError, TraceSettings
from enb_scheduler._traffic.traces.survey import Survey
from enb_scheduler._traffic.traces.unit_choice import choose_units
from enb_scheduler._traffic.traces.units import METRES_PER_DEGREE, Units


class Trace:
    def __init__(self, path: Path, settings: TraceSettings) -> None:
        if not path.is_file():
            raise TraceError(f"{path} {'is not a regular file' if path.exists() else 'does not exist'}")
        try:
            self._open(path.resolve(), settings, Findings())
        except ImplausibleTraceError as first_doubt:
            if not self._findings.order_guessed:
                raise
            try:
                self._open(path.resolve(), settings, Findings(id_before_time=True))
            except TraceError:
                raise first_doubt from None
            if not self._census.motion.median_speed_mps:
                raise
        self.start_s, self.end_s = self._survey.start_s, self._census.end_s
        self.first_vehicle_s = self._census.first_vehicle_s
        self.vehicle_ids, self.low_m, self.high_m = self._census.ids, self._census.low_m, self._census.high_m
        self.notes = list(self._findings.notes)

    def moves(self) -> Iterator[Move]:
        """In time order, in metres."""
        if self._source.script and self._source.follows_waypoints:
            moves = self._source.script.moves()
        else:
            moves = link_samples(self._samples(), self._gaps)
        return to_metres(moves, self._survey) if self._units.coordinates == "degrees" else moves

    def describe(self) -> dict[str, Any]:
        units, columns = self._units, dict(self._findings.columns)
        if not self._has_speeds:
            columns = {role: name for role, name in columns.items() if role not in ("speed", "vx", "vy")}
        if units.latitude_first and "x" in columns:
            columns["x"], columns["y"] = columns["y"], columns["x"]
        return {
            "format": self._source.format,
            "coordinates": units.coordinates,
            "vehicles": self._census.vehicles,
            "peak_vehicles": self._census.peak_vehicles,
            "width_m": round(self._census.width_m, 2),
            "height_m": round(self._census.height_m, 2),
            "start_s": self.start_s,
            "duration_s": round(self.end_s - self.start_s, 6),
            "median_speed_mps": self._census.motion.median_speed_mps,
            "columns": columns,
            "units": {
                "time": units.time,
                "frame_rate_hz": units.frame_rate_hz,
                "length": "deg" if units.coordinates == "degrees" else units.length,
                "speed": units.speed if self._has_speeds else None,
            },
            "notes": self.notes,
        }

    def _open(self, path: Path, settings: TraceSettings, findings: Findings) -> None:
        self._findings, self._source = findings, Source(path, settings, findings)
        self._time_ordered, self._units = True, Units()
        self._bad_places: set[tuple[float, str, float, float]] = set()
        self._survey = Survey(self._samples())
        if not self._survey.time_ordered:
            self._time_ordered = False
            self._survey = Survey(self._samples())
            findings.note("The rows are not in time order, so they are sorted in memory.")
        self._has_speeds = self._survey.has_speeds
        self._units = choose_units(self._survey, settings, findings)
        if not self._source.follows_waypoints:
            if self._units.changes_samples:
                self._survey = Survey(self._samples())
            self._skip_bad_fixes()
            self._gaps = Gaps(self._survey, self._source.max_gap_s, findings)
        elif self._units.changes_samples:
            raise TraceError("an ns-2 script is in seconds and metres; no flag changes its units")
        self._census = Census(self.moves(), self._survey.end_s)
        self._census.motion.check(self._census.vehicles, self._survey.end_s - self._survey.start_s, settings, findings)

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
        if self._bad_places:
            samples = (Sample(sample.time_s) if sample[:4] in self._bad_places else sample for sample in samples)
        return samples if self._time_ordered else sorted(samples, key=lambda sample: sample.time_s)
