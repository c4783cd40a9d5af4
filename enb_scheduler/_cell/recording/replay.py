"""Runs a recording's cycles again, under the recorded algorithm or another."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from pydantic import ValidationError

from enb_scheduler._allocation.algorithms.registry import REGISTRY, find_algorithm
from enb_scheduler._allocation.result import remembering
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.cycle import run_cycle
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._cell.recording import format, reading
from enb_scheduler._cell.recording.deadline import repeating
from enb_scheduler._cell.report_rules import WIDEST_LIMITS, ReportLimits
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.sites import Site, Sites
from enb_scheduler._cell.vehicles import Roster
from enb_scheduler._cell.watchdog import overdue
from enb_scheduler._support.arrays import Ints, ratio
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.loading import installed


class Replay:
    def __init__(self, path: Path, algorithm: str | None = None, also_load: Sequence[str] = ()) -> None:
        """Code is loaded only if it is named here or installed, never because a recording names it."""
        self._path, self._algorithm = path, algorithm
        self._loaded = {name: find_algorithm(name) for name in [*also_load, *filter(None, [algorithm])]}
        self._installed = installed()
        self._counts: Counter[str] = Counter()
        self._recorded_bps = self._replayed_bps = 0.0
        self._first_differing: int | None = None
        self._first_unrepeated: format.Cycle | None = None
        self._cut_off: str | None = None
        self._damage: str | None = None

    def run(self) -> Iterator[Outcome]:
        """Up to any damage, which `require_whole` then names."""
        with self._path.open("rb") as file:
            run_id = None
            for recorded, roster, grants in self._read(reading.payloads(file)):
                if run_id not in (None, recorded.run_id):
                    self.cell.empty()
                run_id = recorded.run_id
                yield self._play(recorded, roster, grants)
        if not self._counts["cycles"]:
            cause = self._damage or self._cut_off or "it holds no cycle"
            raise InputError(f"{self._path} cannot be replayed: {cause}")

    def require_whole(self) -> None:
        if self._damage:
            raise InputError(f"{self._path} cannot be replayed beyond {self._counts['cycles']} cycles: {self._damage}")

    @property
    def repeated(self) -> bool:
        """Every cycle that ran its recorded algorithm gave the recorded grants."""
        return self._first_unrepeated is None

    def summary(self) -> dict[str, Any]:
        counts = self._counts
        return {
            "cycles": counts["cycles"],
            "differing_cycles": counts["differing_cycles"],
            "first_differing_cycle": self._first_differing,
            "differing_grants": counts["differing_grants"],
            "unserved": counts["unserved"],
            "recorded_unserved": counts["recorded_unserved"],
            "average_rate_bps": ratio(self._replayed_bps, counts["requests"]),
            "recorded_average_rate_bps": ratio(self._recorded_bps, counts["requests"]),
            "notes": list(self._notes()),
        }

    def _read(self, payloads: Iterator[bytes]) -> Iterator[reading.Recorded]:
        try:
            header = msgspec.msgpack.decode(next(payloads, b""), type=format.Header)
            self._made_by, self.cell = header.made_by, _cell_of(header)
            limits = ReportLimits(**dict(WIDEST_LIMITS) | header.limits)
            yield from reading.cycles(payloads, self.cell.settings, limits)
        except reading.CutOffError as error:
            self._cut_off = str(error)
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{' '.join(map(str, first['loc']))}: {first['msg']}"
            self._damage = f"it has a setting that this version does not take: {cause!r}"
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            self._damage = str(error)

    def _play(self, recorded: format.Cycle, roster: Roster, grants: dict[str, Ints]) -> Outcome:
        cell = self.cell
        cell.algorithm = name = self._algorithm or self._as_loaded(recorded.algorithm)
        if name not in cell.algorithms:
            cell.algorithms[name] = self._loaded.get(name) or find_algorithm(name)
        cell.require_positions(name, roster)
        as_recorded = _function_of(name) == _function_of(recorded.algorithm)
        snapshot = cell.snapshot_of(recorded.cycle, roster, frozenset(recorded.denied))
        if as_recorded and recorded.overdue:
            snapshot = replace(snapshot, algorithm=overdue(snapshot.algorithm))
        outcome = run_cycle(snapshot, repeating(recorded.clock_readings_s if as_recorded else ()))
        differing = np.any([getattr(outcome.allocation, column) != values for column, values in grants.items()], axis=0)
        self._count(recorded, grants, outcome, int(differing.sum()))
        if differing.any():
            if as_recorded and self.repeated:
                self._first_unrepeated = recorded
            outcome = _sensed_under(grants, outcome)
        cell.publish(outcome)
        return outcome

    def _as_loaded(self, recorded: str) -> str:
        if recorded in REGISTRY or recorded in self._loaded or recorded in self._installed:
            return recorded
        for name in self._loaded:
            if _function_of(name) == _function_of(recorded):
                return name
        raise InputError(
            f"{self._path} was made with the algorithm {recorded!r}, and a recording never loads code; "
            "name it with --also-load FILE.py:FUNCTION, or choose another with --algorithm"
        )

    def _count(self, recorded: format.Cycle, grants: dict[str, Ints], outcome: Outcome, differing: int) -> None:
        asking = ~outcome.allocation.idle
        self._counts.update(
            cycles=1,
            differing_cycles=int(differing > 0),
            differing_grants=differing,
            requests=int(asking.sum()),
            unserved=outcome.unserved,
            recorded_unserved=int((asking & (grants["subframe"] < 0)).sum()),
        )
        self._recorded_bps += recorded.sum_rate_bps
        self._replayed_bps += float(outcome.allocation.rate_bps.sum())
        if differing and self._first_differing is None:
            self._first_differing = recorded.cycle

    def _notes(self) -> Iterator[str]:
        if self._cut_off:
            yield f"The recording was read up to its last whole cycle: {self._cut_off}."
        if first := self._first_unrepeated:
            yield f"Cycle {first.cycle} cannot be repeated, and later ones build on it: {self._cause(first)}."

    def _cause(self, recorded: format.Cycle) -> str:
        if not recorded.effort_known:
            return "the clock cut its search short at a point that could not be recorded"
        others = [
            f"{name} {theirs!r} (here {ours!r})"
            for name, ours in format.made_by().items()
            if (theirs := self._made_by.get(name, ours)) != ours
        ]
        if others:
            return f"it was recorded with {', '.join(others)}"
        if recorded.algorithm in REGISTRY:
            return "it was recorded on another kind of processor or system"
        return "the algorithm has changed, or depends on more than its cycle, as on the time or its own random numbers"


def _function_of(name: str) -> str:
    """A user's algorithm is the same one if its file has moved."""
    return name.rpartition(":")[2]


def _sensed_under(grants: dict[str, Ints], outcome: Outcome) -> Outcome:
    """The reports that follow were sensed under the recorded grants, so an algorithm must learn against those."""
    if not (gains := outcome.allocation._memory.gains):
        return outcome
    on_air = gains.after(outcome.cycle, *(column for name, column in grants.items() if name != "mcs"))
    return replace(outcome, allocation=remembering(outcome.allocation, gains=on_air))


def _cell_of(header: format.Header) -> Cell:
    sites = [Site(name=name, url="http://unused.invalid", x_m=x_m, y_m=y_m) for name, x_m, y_m in header.sites or ()]
    settings = CellSettings(**header.settings | {"algorithm": "bgm-sa", "clock": "manual", "sites": None})
    return Cell(settings, sites=Sites(sites) if sites else None)
