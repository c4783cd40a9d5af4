"""Which column of a table is which, and how its rows become samples. Text and Parquet share this."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from enb_scheduler._traffic.traces.numbers import NumberFormat
from enb_scheduler._traffic.traces.samples import Findings, Sample, TraceError

REQUIRED = ("time", "id", "x", "y")
Row = tuple[int, Sequence[str]]  # Its line, and its fields.

# Units other than these leave a column unrecognised, and so are never misread.
_NAMES = {
    "time": r"(timestep_?)?(time|t|timestep|timestamp)(_(s|sec|seconds))?",
    "id": r"id|name|(veh|vehicle|node|car)(_?id)?",
    "x": r"(pos_?|position_)?x(_(m|deg))?|(lon|lng|long|longitude)(_deg)?",
    "y": r"(pos_?|position_)?y(_(m|deg))?|(lat|latitude)(_deg)?",
    "speed": r"(speed|v)(_(m_s|mps))?",
    "lane": "lane",
    "edge": "edge",
    "type": "type",
}
_WALKER_TYPES = ("default_pedtype", "default_containertype")


class Columns:
    def __init__(self, header: Sequence[str]) -> None:
        self.width = len(header)
        self._names = [re.sub(r"[\W_]+", "_", name.lower()).strip("_").removeprefix("vehicle_") for name in header]
        self._matches = {
            role: [at for at, name in enumerate(self._names) if re.fullmatch(pattern, name)]
            for role, pattern in _NAMES.items()
        }
        self.index = {role: found[0] for role, found in self._matches.items() if found}
        self.missing = [role for role in REQUIRED if role not in self.index]

    def samples(self, rows: Callable[[], Iterable[Row]], numbers: NumberFormat, findings: Findings) -> Iterator[Sample]:
        self._note_coordinates(findings)
        # SUMO writes walkers with an edge and no lane, but a mesoscopic run writes every vehicle so.
        by_edge = "lane" in self.index and "edge" in self.index
        has_lanes = by_edge and any(self.fields(row).get("lane") for _, row in rows())
        if by_edge and not has_lanes:
            findings.note("No row has a lane, as in a mesoscopic run, so rows with only an edge count as vehicles.")
        for line, row in rows():
            fields = self.fields(row)
            time_s = numbers.time_s(fields["time"], line)
            walks = (has_lanes and fields["edge"] and not fields["lane"]) or fields.get(
                "type", ""
            ).lower() in _WALKER_TYPES
            if walks or not (fields["id"] or fields["x"] or fields["y"]):
                yield Sample(time_s, line=line)
            elif not fields["id"]:
                raise TraceError("the id is empty", line)
            else:
                x, y = numbers.parse(fields["x"], "x", line), numbers.parse(fields["y"], "y", line)
                speed_mps = numbers.parse(fields["speed"], "speed", line) if fields.get("speed") else None
                yield Sample(time_s, fields["id"], x, y, speed_mps, line)

    def fields(self, row: Sequence[str]) -> dict[str, str]:
        return {role: row[at] if at < len(row) else "" for role, at in self.index.items()}

    def _note_coordinates(self, findings: Findings) -> None:
        for role in REQUIRED:
            if len(self._matches[role]) > 1:
                raise TraceError(f"several columns could be {role}; name them all with --columns, '-' for unused")
        x_name = self._names[self.index["x"]]
        if x_name.startswith("l") or x_name.endswith("_deg"):
            findings.coordinates = "degrees"
        elif x_name.endswith("_m"):
            findings.coordinates = "metres"


def named_columns(names: str) -> Columns:
    columns = Columns(names.split(","))
    if columns.missing:
        raise TraceError(f"--columns must name time, id, x and y, as in id,time,-,x,y; {columns.missing[0]} is missing")
    return columns
