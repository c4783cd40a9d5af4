"""A trace file, opened."""

from collections.abc import Iterator
from pathlib import Path

from enb_scheduler._fleet.traces.linking import link_samples
from enb_scheduler._fleet.traces.projection import to_metres
from enb_scheduler._fleet.traces.samples import Findings, Move, Sample, TraceSettings
from enb_scheduler._fleet.traces.sumo_xml import read_sumo_xml
from enb_scheduler._fleet.traces.survey import Survey
from enb_scheduler._fleet.traces.text import text_chunks


class Trace:
    def __init__(self, path: Path, settings: TraceSettings) -> None:
        self._path, self._settings, self._findings = path, settings, Findings()
        self._survey = Survey(self._samples())
        self.coordinates = (
            settings.coordinates or self._findings.coordinates or self._survey.coordinates(self._findings)
        )
        self.start_s, self.end_s = self._survey.start_s, self._survey.end_s
        self.notes = list(self._findings.notes)

    def moves(self) -> Iterator[Move]:
        moves = link_samples(self._samples() if self._survey.time_ordered else sorted(self._samples()), 0.0)
        return to_metres(moves, self._survey) if self.coordinates == "degrees" else moves

    def _samples(self) -> Iterator[Sample]:
        return read_sumo_xml(text_chunks(self._path, self._settings.encoding, self._findings), self._findings)
