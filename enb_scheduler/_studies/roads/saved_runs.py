"""The runs that have ended, each in files of its own. A run counts as saved once its record is there."""

import gzip
import json
import re
import shutil
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import TextIO

import msgspec

from enb_scheduler._studies.roads.comparison import Labels
from enb_scheduler._studies.roads.job import GRANTS, PACKETS, RunResult
from enb_scheduler._studies.roads.packet_log import PacketLog, with_every_column
from enb_scheduler._studies.whole_files import finish, partial_name, write_json

SAVED_FILE = re.compile(rf"\d+\.(json|{GRANTS}|{PACKETS})(\.partial)?")
_RECORD = "json"


class SavedRuns:
    def __init__(self, folder: Path, logs: Collection[str]) -> None:
        """`logs` are the kinds that each run must have."""
        folder.mkdir(exist_ok=True)
        self._folder, self._logs = folder, logs

    def log_paths(self, index: int) -> dict[str, Path]:
        """Where a run in progress writes."""
        return {kind: partial_name(self._path(index, kind)) for kind in self._logs}

    def save(self, index: int, result: RunResult) -> None:
        for kind, content in result.logs.items():
            partial_name(self._path(index, kind)).write_bytes(content)
        for kind in (_RECORD, GRANTS, PACKETS):  # No part of an earlier try may pass for this one's.
            self._path(index, kind).unlink(missing_ok=True)
        for kind in self._logs:
            finish(self._path(index, kind))
        write_json(self._path(index, _RECORD), {"summary": result.summary, "notes": result.notes})

    def load(self, index: int) -> RunResult | None:
        """None if it has to be run: it is missing or damaged, or lacks a log."""
        try:
            record = json.loads(self._path(index, _RECORD).read_bytes())
            result = RunResult(record["summary"], record["notes"], {})
            for kind in self._logs:
                with gzip.open(self._path(index, kind)) as log:
                    while log.read(2**20):  # Its checksum stands at the end.
                        pass
        except (OSError, EOFError, ValueError, KeyError, TypeError, zlib.error):
            return None
        return result

    def copy_grants(self, index: int, log: TextIO) -> None:
        with gzip.open(self._path(index, GRANTS), "rt", encoding="utf-8", newline="") as part:
            shutil.copyfileobj(part, log)

    def copy_packets(self, index: int, labels: Labels, log: PacketLog) -> None:
        with gzip.open(self._path(index, PACKETS)) as part:
            for line in part:
                log(labels, with_every_column(msgspec.json.decode(line)))

    def _path(self, index: int, kind: str) -> Path:
        return self._folder / f"{index + 1}.{kind}"
