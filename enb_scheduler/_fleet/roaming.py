"""Several cells as one scheduler: each vehicle reports to its own, and follows handovers."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._allocation.border import STAY_M
from enb_scheduler._arrays import Floats, Ints, carry_over, rows_in
from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._traffic.frame import Frame

CellScheduler = Callable[[Frame, Reports], Grants | None]  # None while it is down.
_REMEMBERED_CYCLES = 128


class Roaming:
    def __init__(
        self, sites: Sites, cells: Sequence[CellScheduler], each: Callable[..., Iterable[Grants | None]] = map
    ) -> None:
        """`each` is `map`, or an executor's to ask all cells at once."""
        self.sites, self._cells, self._each, self._tree = sites, cells, each, KDTree(sites.places_m)
        self._ids: Sequence[str] = []
        self._home: Ints = np.empty(0, np.intp)
        self._just_sent: Ints = np.empty(0, np.intp)
        self._cycle = 0
        self._their_cycles: dict[int, list[int]] = {}  # Each cell's number for each of ours; -1 while it was down.
        self._counts: Counter[str] = Counter()

    def __call__(self, frame: Frame, reports: Reports) -> Grants:
        assert frame.positions_m is not None
        assert reports.frame.positions_m is not None
        old_rows, self._ids = rows_in(self._ids, frame.ids), frame.ids
        self._home, self._just_sent = carry_over(self._home, old_rows, -1), carry_over(self._just_sent, old_rows, 0)
        reporting = rows_in(frame.ids, reports.frame.ids)
        self._attach(np.flatnonzero(old_rows < 0), frame.positions_m[old_rows < 0])
        self._attach(reporting, reports.frame.positions_m)
        rows = [np.flatnonzero(self._home == site) for site in range(len(self._cells))]
        told = [
            self._for_cell(site, reports.only(np.flatnonzero(self._home[reporting] == site)))
            for site in range(len(rows))
        ]
        answers = list(self._each(lambda cell, own, theirs: cell(frame.only(own), theirs), self._cells, rows, told))
        grants = self._merge(rows, answers)
        self._counts["handover_gaps"] += int((self._just_sent * ((grants.subframe < 0) & ~grants.idle)).sum())
        self._just_sent[:] = 0
        for row, name in grants.handovers.items():
            self._home[row], self._just_sent[row] = self.sites.names.index(name), 1
            self._counts["handovers"] += 1
        return grants

    def summary(self) -> dict[str, int]:
        return {name: self._counts[name] for name in ("handovers", "handover_gaps")}

    def _attach(self, rows: Ints, positions_m: Floats) -> None:
        """By itself, to the nearest site: one that is new, or has left its cell's area without being told."""
        nearest_m, nearest = map(np.asarray, self._tree.query(positions_m))
        home = self._home[rows]
        lost = (home < 0) | (np.linalg.norm(positions_m - self.sites.places_m[home], axis=1) > nearest_m + STAY_M - 1)
        self._home[rows[lost]] = nearest[lost]

    def _for_cell(self, site: int, reports: Reports) -> Reports:
        theirs = {ours: cycles[site] for ours, cycles in self._their_cycles.items()}
        return replace(
            reports, sensed_cycle=np.array([theirs.get(each, -1) for each in reports.sensed_cycle.tolist()], np.intp)
        )

    def _merge(self, rows: list[Ints], answers: list[Grants | None]) -> Grants:
        cycles = [answer.cycle if answer else -1 for answer in answers]
        last = self._their_cycles.get(self._cycle, [-1] * len(cycles))
        # Consecutive only if it was so in every cell, since the audit of sharing goes by that.
        self._cycle += max([1, *(now - before for now, before in zip(cycles, last, strict=True) if before >= 0)])
        self._their_cycles = dict([*self._their_cycles.items(), (self._cycle, cycles)][-_REMEMBERED_CYCLES:])
        parts = [(own, answer) for own, answer in zip(rows, answers, strict=True) if answer]

        def joined(name: str, fill: object) -> Any:
            column = np.full(len(self._home), fill)
            for own, answer in parts:
                column[own] = getattr(answer, name)
            return column

        return Grants(
            self._cycle,
            subframe=joined("subframe", -1),
            subchannel=joined("subchannel", -1),
            subchannel_count=joined("subchannel_count", 0),
            rate_bps=joined("rate_bps", 0.0),
            sci=joined("sci", None).tolist(),
            idle=joined("idle", False),
            known=joined("known", False),
            sharing_would_serve=sum(answer.sharing_would_serve for _, answer in parts),
            handovers={own.item(row): name for own, answer in parts for row, name in answer.handovers.items()},
        )
