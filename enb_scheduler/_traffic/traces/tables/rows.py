"""How a table's rows become samples."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence

from enb_scheduler._traffic.traces.samples import BadRowError, Findings, Sample, TraceError, shown
from enb_scheduler._traffic.traces.tables.clock import Clock
from enb_scheduler._traffic.traces.tables.columns import Columns
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat
from enb_scheduler._traffic.traces.tables.points import components

Row = tuple[int, Sequence[str]]  # Its line, and its fields.

_WALKER_TYPES = ("default_pedtype", "default_containertype")
NO_VALUE = ("", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none")
_SUMS = ("total", "totals", "grand total", "sum")
_ONLY_VEHICLE = "1"
_TRACI_INVALID = -(2**30)  # What TraCI gives for a vehicle that is not on the road.
_CAM_UNAVAILABLE = (1_800_000_001, 900_000_001)


def row_samples(
    columns: Columns, rows: Callable[[], Iterable[Row]], numbers: NumberFormat, findings: Findings
) -> Iterator[Sample]:
    columns.report(findings)
    # SUMO writes walkers with an edge and no lane, but a mesoscopic run writes every vehicle so.
    may_hold_walkers = {"lane", "edge"} <= columns.index.keys() or (
        columns.is_sumo and "person_id" not in columns.names
    )
    has_lanes = may_hold_walkers and any(_has(columns.fields(row), "lane") for _, row in rows())
    if may_hold_walkers and not has_lanes:
        findings.note("No row has a lane, by which SUMO tells vehicles from walkers, so walkers may count as vehicles.")

    def dates() -> Iterator[str]:
        all_fields = (columns.fields(row) for _, row in rows())
        return (fields.get(role, "") for fields in all_fields for role in ("time", "date"))

    clock, ids = Clock(numbers, findings, dates), _VehicleIds(findings)
    for line, row in rows():
        fields = columns.fields(row)
        off_the_lanes = has_lanes and not _has(fields, "lane") and ("edge" not in fields or _has(fields, "edge"))
        walks = off_the_lanes or fields.get("type", "").lower() in _WALKER_TYPES
        try:
            vehicle_id = ids.of(fields, line)
            time = clock.read(fields["time"], fields.get("date", ""), vehicle_id, line)
            yield Sample(time, line=line) if walks else _sample(time, vehicle_id, fields, numbers, findings, line)
        except BadRowError as error:
            findings.bad_row(error, fields.get("id", _ONLY_VEHICLE))


def _has(fields: dict[str, str], role: str) -> bool:
    return fields.get(role, "").lower() not in NO_VALUE


def _sample(
    time: float, vehicle_id: str, fields: dict[str, str], numbers: NumberFormat, findings: Findings, line: int
) -> Sample:
    if not (vehicle_id or fields["x"] or fields["y"]):
        return Sample(time, line=line)
    if not vehicle_id:
        raise BadRowError("the id is empty", line)
    if not (fields["x"] and fields["y"]) or (fields["x"].lower() in NO_VALUE and fields["y"] == fields["x"]):
        findings.skip("Rows with no position", vehicle_id, line)
        return Sample(time, line=line)
    x, y = numbers.parse(fields["x"], "x", line), numbers.parse(fields["y"], "y", line)
    if (x, y) == _CAM_UNAVAILABLE or (x == y and math.isclose(x, _TRACI_INVALID, rel_tol=1e-5)):
        findings.skip(f"Rows with the code for no position, {x:.0f},", vehicle_id, line)
        return Sample(time, line=line)
    return Sample(time, vehicle_id, x, y, _speed(fields, numbers, line), line)


def _speed(fields: dict[str, str], numbers: NumberFormat, line: int) -> float | None:
    parts = [fields["vx"], fields["vy"]] if "vx" in fields else [fields.get("speed", "")]
    if "point" in fields and "speed" in fields and not parts[0].replace(",", "").isdigit():  # It may be a vector too.
        parts = components(parts[0]) or [""]
    if any(part.lower() in NO_VALUE for part in parts):
        return None
    return math.hypot(*(numbers.parse(part, "speed", line) for part in parts))


class _VehicleIds:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._recording = ""
        self._lifetimes: dict[str, dict[str, int]] = {}

    def of(self, fields: dict[str, str], line: int) -> str:
        vehicle_id = fields.get("id", _ONLY_VEHICLE)
        if not vehicle_id.isascii():  # Ids that look the same are the same.
            vehicle_id = " ".join(unicodedata.normalize("NFC", vehicle_id).replace("\u200b", "").split())
        if vehicle_id.lower() in _SUMS:
            raise BadRowError(f"{shown(vehicle_id)} looks like a row of sums, not a vehicle", line)
        recording = fields.get("recording", "")
        self._recording = self._recording or recording
        if recording not in ("", self._recording):
            cause = f"a second recording, {shown(recording)}, begins; keep one, or name the columns with --columns"
            raise TraceError(cause, line)
        if vehicle_id and "lifetime" in fields:
            uses = self._lifetimes.setdefault(vehicle_id, {})
            if (use := uses.setdefault(fields["lifetime"], len(uses) + 1)) > 1:
                self._findings.note("An id that is used again for another vehicle gets a number, as in 7.2.")
                return f"{vehicle_id}.{use}"
        return vehicle_id
