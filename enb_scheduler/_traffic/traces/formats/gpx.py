"""GPX: each track is a vehicle."""

from enb_scheduler._traffic.traces.formats.xml_stream import XmlReader
from enb_scheduler._traffic.traces.samples import BadRowError, Findings, Sample, TraceError
from enb_scheduler._traffic.traces.tables.clock import epoch_s
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat


class GpxReader(XmlReader):
    def __init__(self, numbers: NumberFormat, findings: Findings) -> None:
        super().__init__(numbers, findings)
        findings.coordinates, findings.axes_named = "degrees", True
        self._ids: set[str] = set()
        self._name = self._vehicle_id = self._text = self._time = ""
        self._point: dict[str, str] | None = None
        self._parser.CharacterDataHandler = self._characters

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._text = ""
        if tag == "trk":
            self._name = self._vehicle_id = ""
        elif tag == "trkpt":
            self._point, self._time = {name.lower(): value for name, value in attributes.items()}, ""

    def _characters(self, text: str) -> None:
        self._text += text

    def _close(self, tag: str) -> None:
        if tag == "name" and self._point is None:
            self._name = self._text.strip()
        elif tag == "time":
            self._time = self._text.strip()
        elif tag == "trkpt" and self._point is not None:
            point, self._point = self._point, None
            self._add(point)

    def _add(self, point: dict[str, str]) -> None:
        if not self._time and self._ids:
            raise BadRowError("a <trkpt> has no <time>", self._line)
        if not self._time:
            raise TraceError("a <trkpt> has no <time>, as in a planned route; export a recorded track", self._line)
        if not self._vehicle_id:
            is_own = self._name and self._name not in self._ids
            self._vehicle_id = self._name if is_own else f"{self._name or 'track'}.{len(self._ids) + 1}"
            self._ids.add(self._vehicle_id)
        x, y = (self._numbers.parse(point.get(name, ""), name, self._line) for name in ("lon", "lat"))
        self.samples.append(Sample(epoch_s(self._time, self._line), self._vehicle_id, x, y, None, self._line))
