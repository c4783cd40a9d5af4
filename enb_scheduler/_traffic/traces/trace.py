"""A trace file, opened: recognised, checked from end to end, and ready to be streamed."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from enb_scheduler._traffic.traces import parquet
from enb_scheduler._traffic.traces.census import Census
from enb_scheduler._traffic.traces.linking import link_samples
from enb_scheduler._traffic.traces.ns2 import Ns2Script
from enb_scheduler._traffic.traces.projection import to_metres
from enb_scheduler._traffic.traces.samples import Findings, Move, Sample, TraceError, TraceSettings
from enb_scheduler._traffic.traces.sumo_xml import read_sumo_xml
from enb_scheduler._traffic.traces.survey import Survey
from enb_scheduler._traffic.traces.table import read_table
from enb_scheduler._traffic.traces.text import byte_chunks, numbered_lines, text_chunks

_HEAD_CHARS = 1 << 17
_XML = re.compile(r"^[ \t]{0,80}<[?!a-z]", re.IGNORECASE | re.MULTILINE)
_NS2 = re.compile(r"\$(node_?\(|ns_? at|god_)", re.IGNORECASE)


class Trace:
    def __init__(self, path: Path, settings: TraceSettings) -> None:
        if not path.is_file():
            raise TraceError(f"{path} {'is not a regular file' if path.exists() else 'does not exist'}")
        self._path, self._settings, self._findings = path.resolve(), settings, Findings()
        self._format = self._recognise()
        self._script = Ns2Script(self._lines, settings, self._findings) if self._format == "ns-2" else None
        self._time_ordered = True
        self._survey = Survey(self._samples())
        if not self._survey.time_ordered:
            self._time_ordered = False
            self._survey = Survey(self._samples())
            self._findings.note("The rows are not in time order, so they are sorted in memory.")
        stated = settings.coordinates or self._findings.coordinates
        self._coordinates = stated or self._survey.coordinates(self._findings)
        self._longest_gap_s = self._survey.longest_gap_s if settings.max_gap_s is None else settings.max_gap_s
        if self._longest_gap_s and settings.max_gap_s is None and not self._follows_waypoints:
            self._findings.note(
                f"Vehicles count as gone during gaps of over {self._longest_gap_s:g} s (see --max-gap-s)."
            )
        self._census = Census(self.moves(), self._survey.end_s)
        self.start_s, self.end_s = self._survey.start_s, self._census.end_s
        self.notes = list(self._findings.notes)

    def moves(self) -> Iterator[Move]:
        """In time order, in metres."""
        if self._script and self._follows_waypoints:
            moves = self._script.moves()
        else:
            moves = link_samples(self._samples(), self._longest_gap_s)
        return to_metres(moves, self._survey) if self._coordinates == "degrees" else moves

    def describe(self) -> dict[str, Any]:
        return {
            "format": self._format,
            "coordinates": self._coordinates,
            "vehicles": self._census.vehicles,
            "peak_vehicles": self._census.peak_vehicles,
            "width_m": round(self._census.width_m, 2),
            "height_m": round(self._census.height_m, 2),
            "start_s": self.start_s,
            "duration_s": round(self.end_s - self.start_s, 6),
            "notes": self.notes,
        }

    @property
    def _follows_waypoints(self) -> bool:
        return self._script is not None and not self._script.gives_positions

    def _recognise(self) -> str:
        if next(byte_chunks(self._path, self._findings), b"").startswith(parquet.MAGIC):
            return "parquet"
        head = ""
        for chunk in self._text():
            head += chunk
            if len(head) > _HEAD_CHARS:
                break
        if not head.strip():
            raise TraceError("the file is empty")
        if "\0" in head:
            cause = "a zero byte, so this is not text, gzip or Parquet; save a spreadsheet as CSV, unpack an archive"
            raise TraceError(cause, head.count("\n", 0, head.index("\0")) + 1)
        return "sumo-xml" if _XML.search(head) else "ns-2" if _NS2.search(head) else "table"

    def _samples(self) -> Iterable[Sample]:
        if self._script:
            samples = self._script.samples()
        elif self._format == "parquet":
            samples = parquet.read_parquet(self._path, self._settings, self._findings)
        elif self._format == "sumo-xml":
            samples = read_sumo_xml(self._text(), self._settings, self._findings)
        else:
            samples = read_table(self._lines, self._settings, self._findings)
        return samples if self._time_ordered else sorted(samples, key=lambda sample: sample.time_s)

    def _text(self) -> Iterator[str]:
        return text_chunks(self._path, self._settings.encoding, self._findings)

    def _lines(self) -> Iterator[tuple[int, str]]:
        return numbered_lines(self._text())
