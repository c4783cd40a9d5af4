"""Chooses a trace's units: from flags, then from what the file states, checked against its speeds and sizes."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import replace

from enb_scheduler._traffic.traces.samples import Coordinates, Findings, TraceError, TraceSettings
from enb_scheduler._traffic.traces.survey import Link, Survey
from enb_scheduler._traffic.traces.tables.units import (
    DEGREES_PER_UNIT,
    FRAMES,
    MESSAGE_SPEEDS,
    MPS_PER_UNIT,
    Units,
    distance_m,
)

_MAX_DEGREES_PER_S = 0.01  # Over 1 km/s.
_MAX_DEGREES_ACROSS = 10  # About 1,000 km.
_EPOCH_RANGES = {"ms": (3e11, 5e12), "us": (3e14, 5e15), "ns": (3e17, 5e18)}  # From 1979 to 2128.
_COMMON_RATES_HZ = (2, 4, 5, 10, 12.5, 15, 20, 24, 25, 30, 40, 50, 60, 100)
_CLOSE_FIT = 0.05
_LOOSE_FIT = 0.35
_SPARSE_S = 5  # Over longer intervals, turns and stops make the speed at a sample a poor check.
_SPARSE_FIT = 1.1


class UnitChoice:
    def __init__(self, survey: Survey, settings: TraceSettings, findings: Findings) -> None:
        self._survey, self._settings, self._findings = survey, settings, findings
        self._links = _ordinary_links(survey)
        self._time = FRAMES if settings.frame_rate_hz else settings.time_unit or findings.time_unit or self._epoch()

    def units(self) -> Units:
        settings, findings = self._settings, self._findings
        length = settings.length_unit or findings.length_unit or "m"
        speed = "ft/s" if length == "ft" else "m/s"
        if not (findings.length_reason and settings.length_unit):  # Else the speed's unit came with the length's.
            speed = findings.speed_unit or speed
            if findings.length_reason:
                findings.note(findings.length_reason)
        units = Units("metres", self._time or "s", length, speed, settings.frame_rate_hz)
        if length in DEGREES_PER_UNIT or self._coordinates(units) == "degrees":
            length = length if length in DEGREES_PER_UNIT else self._scale_of_degrees()
            units = self._with_axis_order(replace(units, coordinates="degrees", length=length))
        if units.time == FRAMES and not units.frame_rate_hz:
            return self._with_frame_rate(units)
        return self._reconciled(units)

    def _epoch(self) -> str | None:
        for unit, (low, high) in _EPOCH_RANGES.items():
            if low < self._survey.start_s <= self._survey.end_s < high:
                self._findings.note(f"By their size, times were read as {unit} since 1970 (see --time-unit).")
                return unit
        return None

    def _ratio(self, units: Units) -> float | None:
        """The distance between samples, over the distance that the file's own speeds give."""
        moved_m = driven_m = 0.0
        for before, after in self._links:
            if before.speed_mps and after.speed_mps:
                speed_mps = MPS_PER_UNIT[units.speed] * abs(before.speed_mps + after.speed_mps) / 2
                driven_m += speed_mps * (after.time_s - before.time_s) / units.ticks_per_s
                moved_m += distance_m(units.convert(before), units.convert(after), units.coordinates)
        return moved_m / driven_m if driven_m else None

    def _misfit(self, units: Units) -> float:
        ratio = self._ratio(units)
        return abs(math.log(ratio)) if ratio and math.isfinite(ratio) else math.inf

    def _coordinates(self, units: Units) -> Coordinates:
        """Small numbers are metres only on evidence."""
        survey, findings = self._survey, self._findings
        if self._settings.coordinates or self._settings.length_unit:
            return self._settings.coordinates or "metres"
        if findings.coordinates == "degrees" and self._misfit(units) < _LOOSE_FIT:
            findings.note("The header says degrees, but the speeds show that x and y are metres (see --coordinates).")
            return "metres"
        if findings.coordinates:
            return findings.coordinates
        if max(map(abs, (survey.low_x, survey.high_x, survey.low_y, survey.high_y))) > 180:
            return "metres"
        if self._misfit(replace(units, coordinates="degrees")) < math.log(10):
            findings.note("Its speeds show that x and y are degrees.")
            return "degrees"
        elapsed_s = sum(after.time_s - before.time_s for before, after in self._links) / units.ticks_per_s
        if sum(distance_m(*link, "metres") for link in self._links) > _MAX_DEGREES_PER_S * elapsed_s:
            return "metres"
        # A receiver with no fix reports 0, 0, which would widen a town to a continent.
        places = [sample for link in self._links for sample in link]
        might_lack_a_fix = places and 0 in (survey.low_x, survey.high_x) and all(s.x and s.y for s in places)
        across = max(survey.high_x - survey.low_x, survey.high_y - survey.low_y)
        if across > _MAX_DEGREES_ACROSS and not might_lack_a_fix:
            findings.note("x and y were read as metres, since as degrees they would span over 1,000 km.")
            return "metres"
        raise TraceError(
            "x and y could be metres, or longitude and latitude; say which with --coordinates metres|degrees"
        )

    def _scale_of_degrees(self) -> str:
        """V2X messages and receivers write degrees as whole numbers, times a million or ten."""
        survey = self._survey
        places = [(after.x, after.y) for _, after in self._links] or [(survey.low_x, survey.low_y)]
        x, y = (statistics.median_low(map(abs, values)) for values in zip(*places, strict=True))
        if max(x, y) <= 180:
            return "m"  # No scale.
        if 1 < max(x / 180e6, y / 90e6) <= 10:
            self._findings.note("By their size, x and y were read as degrees times 1e7 (see --length-unit).")
            return "deg-e7"
        raise TraceError(
            "x and y are too large for degrees; if they are degrees times 1e6 or 1e7, or metres, "
            "say which with --length-unit deg-e6|deg-e7|m"
        )

    def _with_axis_order(self, units: Units) -> Units:
        survey, findings = self._survey, self._findings
        if findings.axes_named or findings.format_fixes_units:
            return units
        swapped = replace(units, latitude_first=True)
        pole = 90 / DEGREES_PER_UNIT.get(units.length, 1)
        x_fits, y_fits = max(-survey.low_x, survey.high_x) <= pole, max(-survey.low_y, survey.high_y) <= pole
        speeds = [units.speed] if findings.speed_unit else ["m/s", "km/h"]
        plain, other = (min(self._misfit(replace(way, speed=unit)) for unit in speeds) for way in (units, swapped))
        if x_fits and (not y_fits or (other < _CLOSE_FIT and plain > 2 * _CLOSE_FIT)):
            findings.note(f"Its {'speeds' if y_fits else 'values'} show that latitude comes before longitude.")
            return swapped
        if x_fits and not (plain < _CLOSE_FIT and other > 2 * _CLOSE_FIT):
            findings.note(f"Longitude was taken to come first; if not, give {findings.latitude_first_flag}")
        return units

    def _with_frame_rate(self, units: Units) -> Units:
        best = min((replace(units, frame_rate_hz=rate_hz) for rate_hz in _COMMON_RATES_HZ), key=self._misfit)
        if self._misfit(best) > _CLOSE_FIT / 2:
            raise TraceError(
                f"the times ({self._findings.columns['time']}) count frames; give their rate with --frame-rate-hz"
            )
        return self._corrected(units, best)

    def _reconciled(self, units: Units) -> Units:
        ratio, misfit = self._ratio(units), self._misfit(units)
        if ratio is None or misfit < _LOOSE_FIT:
            return units
        best = min(self._corrections(units), key=self._misfit, default=units)
        if self._misfit(best) < _CLOSE_FIT:
            return self._corrected(units, best)
        # Noise blurs the fit, but with another unit of speed the traffic is the same, so near is enough.
        tolerance = _SPARSE_FIT if self._survey.interval_s / units.ticks_per_s > _SPARSE_S else 0
        if misfit < tolerance:
            return units
        in_kmh = replace(units, speed="km/h")
        if not self._findings.speed_unit and self._misfit(in_kmh) < max(tolerance, 2 * _CLOSE_FIT):
            return self._corrected(units, in_kmh)
        cause = f"vehicles move {ratio:.3g} times as fast as the file's own speeds say"
        self._findings.implausible(cause, "--time-unit, --frame-rate-hz, --length-unit or --columns")
        return units

    def _corrected(self, before: Units, after: Units) -> Units:
        self._findings.note(_correction_note(before, after))
        return after

    def _corrections(self, units: Units) -> Iterator[Units]:
        """Each changes only units that nothing has stated."""
        findings = self._findings
        if findings.format_fixes_units:
            return
        if not findings.speed_unit:
            # Knots are for GPS receivers; elsewhere they could not be told from two steps a second.
            speeds = ["km/h", "mph", *(["kn"] if units.coordinates == "degrees" else [])]
            speeds += MESSAGE_SPEEDS if units.length in DEGREES_PER_UNIT else []
            yield from (replace(units, speed=unit) for unit in speeds)
        elif units.coordinates == "metres" and not (self._settings.length_unit or findings.length_unit):
            yield replace(units, length="ft")
        if self._time:
            return
        if self._survey.interval_s >= 10:  # Else it could as well be kilometres and seconds.
            yield from (replace(units, time=unit) for unit in _EPOCH_RANGES)
            if not findings.speed_unit and units.coordinates == "degrees":
                yield replace(units, time="ms", speed="km/h")
        if self._survey.whole_times and not findings.order_guessed:
            yield from (replace(units, time=FRAMES, frame_rate_hz=rate_hz) for rate_hz in _COMMON_RATES_HZ)


def _correction_note(before: Units, after: Units) -> str:
    if after.frame_rate_hz != before.frame_rate_hz:
        return f"Its speeds show that time counts frames, {after.frame_rate_hz:g} a second (see --frame-rate-hz)."
    if after.time != before.time:
        and_speeds = f" and speeds in {after.speed}" if after.speed != before.speed else ""
        return f"Its speeds show that times are in {after.time}{and_speeds} (see --time-unit)."
    if after.length != before.length:
        return f"Its speeds show that lengths are in {after.length} (see --length-unit)."
    return f"Its positions show that speeds are in {after.speed}."


def _ordinary_links(survey: Survey) -> list[Link]:
    """Without the jumps and long gaps, which would outweigh all the rest."""
    intervals_s = [after.time_s - before.time_s for before, after in survey.moving_links]
    usual_s = max(survey.interval_s, statistics.median_low(intervals_s or [0.0]))  # Fixes may be rarer than rows.
    links = [
        link for link, interval_s in zip(survey.moving_links, intervals_s, strict=True) if interval_s <= 20 * usual_s
    ]
    speeds = [distance_m(before, after, "metres") / (after.time_s - before.time_s) for before, after in links]
    limit = 20 * statistics.median_low([speed for speed in speeds if speed] or [0.0])
    return [link for link, speed in zip(links, speeds, strict=True) if speed <= limit]
