"""Which column of a table is which, and in what unit. Every kind of table shares this."""

import shlex
from collections.abc import Mapping, Sequence

from enb_scheduler._traffic.traces.samples import MAX_NAME_CHARS, Findings, TraceError, shown, shown_name
from enb_scheduler._traffic.traces.tables.headings import (
    Heading,
    plain_name,
    read_heading,
    read_nested_heading,
    unit_in,
)
from enb_scheduler._traffic.traces.tables.points import components

REQUIRED = ("time", "id", "x", "y")
NAME_THEM = "name its columns with --columns, as in id,time,-,x,y"
_MAX_LISTED = 24

Aliases = Mapping[str, str]  # From a column's own name to the heading that --columns gives it.


class Columns:
    def __init__(self, header: Sequence[str], aliases: Aliases | None = None) -> None:
        self.names, self._aliases = list(header), aliases or {}
        self.missing: list[str] = []
        self.in_order: list[str] = []  # The roles, if they come by position and not from a header.
        self._absent = [name for name in self._aliases if name not in header]
        self._assign([read_heading(name) for name in header])
        if self.missing or self._aliases:  # Only then, or a wind.speed would pass for the vehicle's.
            self._assign([self._aliased(name) for name in header])
        if self._absent:
            self.missing = list(REQUIRED)

    def _aliased(self, name: str) -> Heading | None:
        heading = read_nested_heading(self._aliases.get(name, name))
        return heading._replace(rank=-1) if heading and name in self._aliases else heading

    def _assign(self, headings: list[Heading | None]) -> None:
        self._headings = headings
        best: dict[str, tuple[int, list[int]]] = {}
        for at, heading in enumerate(self._headings):
            if heading and (heading.role not in best or heading.rank < best[heading.role][0]):
                best[heading.role] = (heading.rank, [at])
            elif heading and heading.rank == best[heading.role][0]:
                best[heading.role][1].append(at)
        if "point" in best and best["point"][0] < 0:
            best = {role: found for role, found in best.items() if role not in ("x", "y")}
        # Of equals, the one that is nested with the position leads; or with the id, if the position is in doubt.
        sure = [best[role][1][0] for role in ("x", "y", "point", "id") if role in best and len(best[role][1]) == 1]
        for _, found in best.values() if sure else ():
            found.sort(key=lambda at: -_shared_keys(self.names[at], self.names[sure[0]]))
        self._doubled = {role: best[role][1] for role in REQUIRED if role in best and len(best[role][1]) > 1}
        self.index = {role: found[0] for role, (_, found) in best.items()}
        if "x" in self.index or "y" in self.index:
            self.index.pop("point", None)
        if "speed" in self.index or not ("vx" in self.index and "vy" in self.index):
            self.index = {role: at for role, at in self.index.items() if role not in ("vx", "vy")}
        given = {role: self._aliases.get(self.names[at], self.names[at]) for role, at in self.index.items()}
        self._units = {
            role: unit_in(given[role], role) or unit_in(self.names[at], role) for role, at in self.index.items()
        }
        self._latitude_first = plain_name(given.get("point", "").rpartition(".")[2]).startswith("lat")
        needed = ("time", "id") if "point" in self.index else REQUIRED
        self.missing = [role for role in needed if role not in self.index]
        # A GPS log of one vehicle has no id, but an id under an unknown name must not pass for none.
        has_unknown_id = any(plain_name(name).endswith("id") for name in self._unknown_names())
        if self.missing == ["id"] and (self._aliases or self._length_unit == "deg") and not has_unknown_id:
            self.missing = []

    @property
    def _length_unit(self) -> str | None:
        return self._units.get("x") or self._units.get("point")

    @property
    def is_sumo(self) -> bool:
        return "timestep_time" in map(plain_name, self.names)

    def _flag_with(self, roles: Mapping[str, str]) -> str:
        """These roles' columns under other headings. It repeats the --columns given, since it will replace that."""
        changed = {self.index[role]: heading for role, heading in roles.items()}
        if self.in_order:
            entries = [changed.get(at, heading or "-") for at, heading in enumerate(self.in_order)]
        else:
            aliases = {**self._aliases, **{self.names[at]: heading for at, heading in changed.items()}}
            entries = [f"{heading}={name[:MAX_NAME_CHARS]}" for name, heading in aliases.items()]
        return f"--columns {shlex.quote(','.join([*entries, *(f'{role}=NAME' for role in self.missing)]))}"

    def under(self, header: Sequence[str]) -> "Columns":
        """These roles, with the names and units that a file's own header gives them."""
        columns = Columns(self.names)
        columns.in_order = self.names
        columns.missing, columns.names = self.missing, [*header, *self.names[len(header) :]]
        for role, at in self.index.items():
            columns._units[role] = self._units[role] or unit_in(columns.names[at], role)
        return columns

    def fields(self, row: Sequence[str]) -> dict[str, str]:
        fields = {role: row[at] if at < len(row) else "" for role, at in self.index.items()}
        if "point" in fields:
            first, second, *_ = *components(fields["point"]), "", ""
            fields["x"], fields["y"] = (second, first) if self._latitude_first else (first, second)
        return fields

    def refusal(self, line: int | None = None) -> TraceError:
        if self._absent:
            listed = ", ".join(shown_name(name) for name in self.names[:_MAX_LISTED] if name)
            return TraceError(f"no column is named {shown_name(self._absent[0])}; give --columns one of {listed}", line)
        unknown = list(map(shown_name, self._unknown_names()))
        listed = f" (not known: {', '.join(unknown[:_MAX_LISTED])})" if unknown else ""
        return TraceError(
            f"the header has no {self.missing[0]} column{listed}; name it with {self._flag_with({})}", line
        )

    def report(self, findings: Findings) -> None:
        for role, found in self._doubled.items():
            rivals = list(dict.fromkeys(self.names[at] for at in found))
            advice = NAME_THEM
            if len(rivals) > 1 and not self.in_order:
                advice = f"choose one, as with {self._flag_with({each: each for each in self._doubled})}"
            raise TraceError(f"several columns could be {role} ({', '.join(map(shown_name, rivals))}); {advice}")
        swap = {"point": "latlon"} if "point" in self.index else {"x": "lat", "y": "lon"}
        findings.latitude_first_flag = self._flag_with(swap)
        used = (*REQUIRED, "point", "speed", "vx", "vy")
        findings.columns = {role: self.names[self.index[role]] for role in used if role in self.index}
        length = self._length_unit
        if length and self._units.get("y") not in (length, None):
            raise TraceError(f"x is in {length} and y in {self._units['y']}; convert one, or correct the header")
        findings.time_unit = findings.time_unit or self._units["time"]
        findings.speed_unit = self._units.get("speed") or self._units.get("vx")
        names = {plain_name(name) for name in self.names}
        findings.format_fixes_units = self.is_sumo
        if not length and "global_time" in names and names & {"local_x", "global_x"}:
            length, findings.speed_unit = "ft", findings.speed_unit or "ft/s"
            findings.length_reason = "The columns are NGSIM's, so lengths were read as feet (see --length-unit)."
        if length == "deg":
            findings.coordinates, findings.axes_named = "degrees", True
        elif length:
            findings.coordinates, findings.length_unit = "metres", length
        if "id" not in self.index:
            findings.note("No column is an id, so all rows were read as one vehicle (see --columns).")

    def _unknown_names(self) -> list[str]:
        return [name for name, heading in zip(self.names, self._headings, strict=False) if name and not heading]


def _shared_keys(name: str, other: str) -> int:
    return sum(other.startswith(name[: at + 1]) for at, char in enumerate(name) if char == ".")


def aliases_in(names: str | None, header_text: str) -> Aliases:
    """Empty if --columns lists the columns in order. A dotted name from the header needs no `role=` before it."""
    entries = [entry.strip() for entry in names.split(",")] if names else []
    if not names or not ("=" in names or ("." in names and all(entry in header_text for entry in entries))):
        return {}
    aliases = {entry.split("=", 1)[-1].strip(): entry.split("=", 1)[0].strip() for entry in entries}
    for heading in aliases.values():
        if heading != "-" and not read_nested_heading(heading):
            roles = "time, id, x, y, lon, lat, point, latlon, speed or -"
            raise TraceError(f"--columns has no role {shown(heading)}; write ROLE=NAME, with a role of {roles}")
    return aliases


def named_columns(names: str) -> Columns:
    columns = Columns(names.split(","))
    columns.in_order = columns.names
    columns.missing = [role for role in columns.missing if role != "id"]
    if columns.missing:
        raise TraceError(f"--columns must name time, x and y, as in id,time,-,x,y; {columns.missing[0]} is missing")
    return columns


def columns_for(header: Sequence[str], names: str | None) -> Columns:
    """For a format that always has a header."""
    aliases = aliases_in(names, ",".join(header))
    columns = named_columns(names).under(header) if names and not aliases else Columns(header, aliases)
    if columns.missing:
        raise columns.refusal()
    return columns
