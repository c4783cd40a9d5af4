"""Recognises a trace's format from its content, and hands it to that format's reader."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

from enb_scheduler._traffic.traces.formats import parquet
from enb_scheduler._traffic.traces.formats.bonnmotion import read_bonnmotion, waypoint_width
from enb_scheduler._traffic.traces.formats.gpx import GpxReader
from enb_scheduler._traffic.traces.formats.json_text import FILLER, document_records, is_json_lines, line_records
from enb_scheduler._traffic.traces.formats.memory_table import MemoryTable
from enb_scheduler._traffic.traces.formats.ns2 import Ns2Script
from enb_scheduler._traffic.traces.formats.sumo_xml import SumoReader
from enb_scheduler._traffic.traces.formats.text import byte_chunks, numbered_lines, text_chunks
from enb_scheduler._traffic.traces.formats.text_table import read_table
from enb_scheduler._traffic.traces.samples import Findings, Sample, TraceError, TraceSettings
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat
from enb_scheduler._traffic.traces.tables.records import record_samples

_HEAD_CHARS = 1 << 17
_HEAD_NODES = 50
_XML = re.compile(r"^[ \t]{0,80}<[?!a-z]", re.IGNORECASE | re.MULTILINE)
_GPX = re.compile(r"<gpx[\s>]", re.IGNORECASE)
_NS2 = re.compile(r"\$(node_?\(|ns_? at|god_)", re.IGNORECASE)
_JSON = re.compile(FILLER.pattern + r'(\[\s*)?\{\s*"')
_TO_CONVERT = {
    r"\Aversion \S+git-lfs": "a Git LFS pointer, not the data; fetch that with `git lfs pull`",
    r"<kml[\s>]": "KML; convert it to GPX, as with `gpsbabel -i kml -f IN -o gpx -F OUT`",
    r"<TrainingCenterDatabase": "TCX; convert it to GPX, as with `gpsbabel -i gtrnctr -f IN -o gpx -F OUT`",
    r"(?m)^\$G[PN](RMC|GGA),": "NMEA; convert it to GPX, as with `gpsbabel -i nmea -f IN -o gpx -F OUT`",
    r"<(routes|netstate|tripinfos|net)[\s>]": "a SUMO file without positions; run sumo with --fcd-output",
}


class Source:
    """A file's samples in its own order and units, any number of times."""

    def __init__(self, origin: Path | MemoryTable, settings: TraceSettings, findings: Findings) -> None:
        self._origin, self._settings, self._findings = origin, settings, findings
        self._waypoint_width: int | None = None
        self.format = self._recognise()
        self._records = document_records("".join(self._text()), settings) if self.format == "json" else []
        findings.format_fixes_units = self.format in ("sumo-xml", "gpx", "ns-2", "bonnmotion")
        self.script = Ns2Script(self._lines, settings, findings) if self.format == "ns-2" else None
        self.follows_waypoints = self.script is not None and not self.script.gives_positions
        self.max_gap_s = math.inf if self._waypoint_width and settings.max_gap_s is None else settings.max_gap_s

    def samples(self) -> Iterator[Sample]:
        if self.script:
            return self.script.samples()
        if self._waypoint_width:
            return read_bonnmotion(self._lines(), self._waypoint_width, self._findings)
        if isinstance(origin := self._origin, MemoryTable):
            return record_samples(origin.records, self._settings, self._findings)
        if self.format == "parquet":
            return record_samples(lambda: parquet.parquet_records(origin), self._settings, self._findings)
        if self.format == "json-lines":
            return record_samples(lambda: line_records(self._lines(), self._findings), self._settings, self._findings)
        if self.format == "json":
            return record_samples(lambda: self._records, self._settings, self._findings)
        if reader := {"sumo-xml": SumoReader, "gpx": GpxReader}.get(self.format):
            return reader(NumberFormat(self._settings.decimal), self._findings).read(self._text())
        return read_table(self._lines, self._settings, self._findings)

    def _recognise(self) -> str:
        if isinstance(self._origin, MemoryTable):
            return "table"
        if next(byte_chunks(self._origin, self._findings), b"").startswith(parquet.MAGIC):
            return "parquet"
        head = ""
        for chunk in self._text():
            head += chunk
            if len(head) > _HEAD_CHARS:
                break
        if not head.strip():
            raise TraceError("the file is empty; copy or export it again")
        if "\0" in head:
            cause = "a zero byte, so this is not text, gzip or Parquet; save a spreadsheet as CSV, unpack an archive"
            raise TraceError(cause, head.count("\n", 0, head.index("\0")) + 1)
        for pattern, advice in _TO_CONVERT.items():
            if re.search(pattern, head) and "<timestep" not in head:
                raise TraceError(f"this is {advice}")
        if _XML.search(head):
            return "gpx" if _GPX.search(head) else "sumo-xml"
        if _NS2.search(head):
            return "ns-2"
        if _JSON.match(head):
            return "json-lines" if is_json_lines(head) else "json"
        if not self._settings.columns:
            self._waypoint_width = waypoint_width(itertools.islice(self._lines(), _HEAD_NODES))
        return "bonnmotion" if self._waypoint_width else "table"

    def _text(self) -> Iterator[str]:
        assert isinstance(self._origin, Path)
        return text_chunks(self._origin, self._settings.encoding, self._findings)

    def _lines(self) -> Iterator[tuple[int, str]]:
        return numbered_lines(self._text())
