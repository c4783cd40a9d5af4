"""SUMO's floating car data and full output, as XML."""

import re

from enb_scheduler._traffic.traces.formats.xml_stream import XmlReader
from enb_scheduler._traffic.traces.samples import BadRowError, Findings, Sample, TraceError, shown
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat

_GEO_OPTION = re.compile(r"""<fcd-output\.geo\s+value=["'](?:true|1|yes|on|x|t)["']""", re.IGNORECASE)


class SumoReader(XmlReader):
    def __init__(self, numbers: NumberFormat, findings: Findings) -> None:
        super().__init__(numbers, findings)
        self._time_s: float | None = None
        self._has_positions = False
        self._parser.CommentHandler = self._comment

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "data" and "timestep" in attributes:  # A step of --full-output.
            tag, attributes = "timestep", {"time": attributes["timestep"]}
        if tag not in ("timestep", "vehicle"):
            return
        values, line = {name.lower(): value for name, value in attributes.items()}, self._line
        if tag == "timestep":
            self._time_s = None  # If its time is bad, its vehicles must not join the step before.
        for name in ("time",) if tag == "timestep" else ("id", "x", "y"):
            if values.get(name, "").strip():
                continue
            if self._has_positions:
                raise BadRowError(f"<{tag}> has no {name}", line)
            raise TraceError(f"<{tag}> has no {name}; export the positions with sumo --fcd-output", line)
        if tag == "timestep":
            self._time_s = self._numbers.time_s(values["time"], line)
            self.samples.append(Sample(self._time_s, line=line))
            return
        if self._time_s is None:
            raise BadRowError(f"vehicle {shown(values['id'])} is outside any <timestep>", line)
        parse = self._numbers.parse
        x, y = parse(values["x"], "x", line), parse(values["y"], "y", line)
        speed_mps = parse(values["speed"], "speed", line) if values.get("speed") else None
        self.samples.append(Sample(self._time_s, values["id"].strip(), x, y, speed_mps, line))
        self._has_positions = True

    def _comment(self, text: str) -> None:
        if _GEO_OPTION.search(text):
            self._findings.coordinates = "degrees"
