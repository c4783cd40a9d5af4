"""Which column of a table is which, and in what unit. Text, JSON Lines and Parquet share this."""

from collections.abc import Sequence

from enb_scheduler._traffic.traces.headings import plain_name, read_heading, unit_in
from enb_scheduler._traffic.traces.samples import Findings, TraceError, shown

REQUIRED = ("time", "id", "x", "y")
NAME_THEM = "name its columns with --columns, as in id,time,-,x,y"


class Columns:
    def __init__(self, header: Sequence[str]) -> None:
        self.names = list(header)
        self._headings = [read_heading(name) for name in header]
        best: dict[str, tuple[int, list[int]]] = {}
        for at, heading in enumerate(self._headings):
            if heading and (heading.role not in best or heading.rank < best[heading.role][0]):
                best[heading.role] = (heading.rank, [at])
            elif heading and heading.rank == best[heading.role][0]:
                best[heading.role][1].append(at)
        self._doubled = [role for role in REQUIRED if role in best and len(best[role][1]) > 1]
        self.index = {role: found[0] for role, (_, found) in best.items()}
        if "x" in self.index or "y" in self.index:
            self.index.pop("point", None)
        if "speed" in self.index or not ("vx" in self.index and "vy" in self.index):
            self.index = {role: at for role, at in self.index.items() if role not in ("vx", "vy")}
        self._units = {role: unit_in(self.names[at], role) for role, at in self.index.items()}
        self.missing = [role for role in REQUIRED if role not in self.index]
        if "point" in self.index:
            self.missing = [role for role in self.missing if role not in ("x", "y")]
        # A GPS log of one vehicle has no id, but an id under an unknown name must not pass for none.
        if self.missing == ["id"] and self._units.get("x") == "deg" and not self._has_unknown_id():
            self.missing = []

    def under(self, header: Sequence[str]) -> "Columns":
        """These roles, with the names and units that a file's own header gives them."""
        columns = Columns(self.names)
        columns.missing, columns.names = self.missing, [*header, *self.names[len(header) :]]
        for role, at in self.index.items():
            columns._units[role] = self._units[role] or unit_in(columns.names[at], role)
        return columns

    def fields(self, row: Sequence[str]) -> dict[str, str]:
        fields = {role: row[at] if at < len(row) else "" for role, at in self.index.items()}
        if "point" in fields:
            fields["x"], fields["y"], *_ = *fields["point"].split(), "", ""
        return fields

    def refusal(self, line: int | None = None) -> TraceError:
        unknown = [shown(name) for name, heading in zip(self.names, self._headings, strict=False) if not heading]
        listed = f" (not known: {', '.join(unknown[:12])})" if unknown else ""
        return TraceError(f"the header has no {self.missing[0]} column{listed}; {NAME_THEM}", line)

    def report(self, findings: Findings) -> None:
        if self._doubled:
            raise TraceError(f"several columns could be {self._doubled[0]}; {NAME_THEM}")
        used = (*REQUIRED, "point", "speed", "vx", "vy")
        findings.columns = {role: self.names[self.index[role]] for role in used if role in self.index}
        length = self._units.get("x")
        if length and self._units.get("y") not in (length, None):
            raise TraceError(f"x is in {length} and y in {self._units['y']}; {NAME_THEM}")
        findings.time_unit = findings.time_unit or self._units["time"]
        findings.speed_unit = self._units.get("speed") or self._units.get("vx")
        names = {plain_name(name) for name in self.names}
        findings.format_fixes_units = "timestep_time" in names
        if not length and "global_time" in names and names & {"local_x", "global_x"}:
            length, findings.speed_unit = "ft", findings.speed_unit or "ft/s"
            findings.length_reason = "The columns are NGSIM's, so lengths were read as feet (see --length-unit)."
        if length == "deg":
            findings.coordinates, findings.axes_named = "degrees", True
        elif length:
            findings.coordinates, findings.length_unit = "metres", length
        if "id" not in self.index:
            findings.note("No column is an id, so all rows were read as one vehicle (see --columns).")

    def _has_unknown_id(self) -> bool:
        return any(
            plain_name(name).endswith("id") and not heading
            for name, heading in zip(self.names, self._headings, strict=True)
        )


def named_columns(names: str) -> Columns:
    columns = Columns(names.split(","))
    columns.missing = [role for role in columns.missing if role != "id"]
    if columns.missing:
        raise TraceError(f"--columns must name time, x and y, as in id,time,-,x,y; {columns.missing[0]} is missing")
    return columns


def columns_for(header: Sequence[str], names: str | None) -> Columns:
    """For a format that always has a header."""
    columns = named_columns(names).under(header) if names else Columns(header)
    if columns.missing:
        raise columns.refusal()
    return columns
