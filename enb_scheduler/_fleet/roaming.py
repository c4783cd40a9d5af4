"""Several cells as one scheduler: each vehicle reports to its own, and follows handovers."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._allocation.inputs.border import STAY_M
from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.exchange import NO_GRANT, Grants, Reports
from enb_scheduler._support.arrays import Bools, Floats, Ints, carry_over, rows_in
from enb_scheduler._traffic.frame import Frame

# Takes each cell's vehicles and reports, and gives each one's grants: None from a cell that is down.
AskCells = Callable[[Sequence[tuple[Frame, Reports]]], Sequence[Grants | None]]
_REMEMBERED_CYCLES = 128
_FULL_CYCLES = 50  # For this long a full cell is taken to have no more room than it had. Another fleet may leave it.
_COVER_M = STAY_M - 1


class Roaming:
    def __init__(
        self, sites: Sites, ask_cells: AskCells, refused_by: Callable[[int], Collection[str]] = lambda site: ()
    ) -> None:
        """`refused_by` gives the vehicles that a cell had no room for, when it last answered."""
        self._refused_by = refused_by
        self._refused: Bools = np.empty(0, bool)
        self._down: Bools = np.zeros(len(sites.names), bool)  # In the last cycle.
        self._full: dict[int, tuple[int, int]] = {}  # By site: how many of ours it holds, and until which cycle.
        self.sites, self._ask_cells, self._tree = sites, ask_cells, KDTree(sites.places_m)
        self._ids: Sequence[str] = []
        self._home: Ints = np.empty(0, np.intp)
        self._just_sent: Ints = np.empty(0, np.intp)
        self._outdated: Bools = np.empty(0, bool)  # Its latest report went to a cell that was down.
        self._cycle = 0
        self._their_cycles: dict[int, list[int]] = {}  # Each cell's number for each of ours; -1 while it was down.
        self._counts: Counter[str] = Counter()
        self.without_cell_now: dict[str, int] = {}  # Vehicles, by the name of each site that is down or full.
        self._without_cell = dict.fromkeys(sites.names, 0)

    def __call__(self, frame: Frame, reports: Reports) -> Grants:
        assert frame.positions_m is not None
        assert reports.frame.positions_m is not None
        old_rows, self._ids = rows_in(self._ids, frame.ids), frame.ids
        self._home, self._just_sent = carry_over(self._home, old_rows, -1), carry_over(self._just_sent, old_rows, 0)
        reporting = rows_in(frame.ids, reports.frame.ids)
        self._attach(np.flatnonzero(old_rows < 0), frame.positions_m[old_rows < 0])
        self._attach(reporting, reports.frame.positions_m)
        self._refused = carry_over(self._refused, old_rows, False)
        self._reattach_stranded(reporting, reports.frame.positions_m)
        rows = [np.flatnonzero(self._home == site) for site in range(len(self.sites.names))]
        reported = [
            self._for_cell(site, reports.only(np.flatnonzero(self._home[reporting] == site)))
            for site in range(len(rows))
        ]
        answers = self._ask_cells([(frame.only(own), theirs) for own, theirs in zip(rows, reported, strict=True)])
        self._down = down = np.array([answer is None for answer in answers])
        self._note_refusals(rows)
        self._outdated = carry_over(self._outdated, old_rows, False)
        self._outdated[reporting] = down[self._home[reporting]]
        self.without_cell_now = {self.sites.names[site]: len(rows[site]) for site in np.flatnonzero(down).tolist()}
        self.without_cell_now |= Counter(self.sites.names[site] for site in self._home[self._refused].tolist())
        for name, vehicles in self.without_cell_now.items():
            self._without_cell[name] += vehicles
        grants = self._merge(rows, answers)
        self._counts["handover_gaps"] += int((self._just_sent * ((grants.subframe < 0) & ~grants.idle)).sum())
        self._just_sent[:] = 0
        for row, name in grants.handovers.items():
            if self._has_room(target := self.sites.names.index(name)):  # Or else it stays, and is reported again.
                self._home[row], self._just_sent[row] = target, 1
                self._counts["handovers"] += 1
        return grants

    def their_cycles(self, cycle: int) -> list[int]:
        """Each cell's number for a recent one of ours; -1 where it did not answer."""
        return self._their_cycles[cycle]

    def summary(self) -> dict[str, int]:
        return {name: self._counts[name] for name in ("handovers", "handover_gaps")}

    def outage_summary(self) -> dict[str, Any]:
        """In vehicle-cycles."""
        return {"without_cell": sum(self._without_cell.values()), "without_cell_by_site": dict(self._without_cell)}

    def _attach(self, rows: Ints, positions_m: Floats) -> None:
        """By itself, to the nearest site: one that is new, or has left its cell's area without being told."""
        nearest_m, nearest = map(np.asarray, self._tree.query(positions_m))
        home = self._home[rows]
        lost = (home < 0) | (np.linalg.norm(positions_m - self.sites.places_m[home], axis=1) > nearest_m + _COVER_M)
        self._home[rows[lost]] = nearest[lost]

    def _reattach_stranded(self, rows: Ints, positions_m: Floats) -> None:
        """One whose cell is down, or has refused it, goes to the nearest other that covers it and has room."""
        stranded = self._down[self._home[rows]] | self._refused[rows]
        for row, position_m in zip(rows[stranded].tolist(), positions_m[stranded], strict=True):
            distances_m = np.linalg.norm(self.sites.places_m - position_m, axis=1)
            covering = np.flatnonzero(distances_m <= distances_m.min() + _COVER_M).tolist()
            if others := [site for site in covering if site != self._home[row] and self._has_room(site)]:
                self._home[row] = min(others, key=distances_m.item)

    def _note_refusals(self, rows: list[Ints]) -> None:
        self._refused[:] = False
        for site, own in enumerate(rows):
            if not self._down[site] and (refused := self._refused_by(site)):
                self._refused[own] = [self._ids[row] in refused for row in own.tolist()]
                self._full[site] = int((~self._refused[own]).sum()), self._cycle + _FULL_CYCLES

    def _has_room(self, site: int) -> bool:
        held, until_cycle = self._full.get(site, (0, -1))
        return not self._down[site] and (self._cycle > until_cycle or int((self._home == site).sum()) < held)

    def _for_cell(self, site: int, reports: Reports) -> Reports:
        theirs = {ours: cycles[site] for ours, cycles in self._their_cycles.items()}
        return replace(
            reports, sensed_cycle=np.array([theirs.get(each, -1) for each in reports.sensed_cycle.tolist()], np.intp)
        )

    def _merge(self, rows: list[Ints], answers: Sequence[Grants | None]) -> Grants:
        cycles = [answer.cycle if answer else -1 for answer in answers]
        last = self._their_cycles.get(self._cycle, [-1] * len(cycles))
        # Consecutive only if it was so in every cell, since the audit of sharing goes by that.
        self._cycle += max([1, *(now - before for now, before in zip(cycles, last, strict=True) if before >= 0)])
        # A cell that is back, or counts anew, may have run any number of cycles unseen.
        after_gap = any(now >= 0 and not 0 <= before < now for now, before in zip(cycles, last, strict=True))
        self._their_cycles = dict([*self._their_cycles.items(), (self._cycle, cycles)][-_REMEMBERED_CYCLES:])
        parts = [(own, answer) for own, answer in zip(rows, answers, strict=True) if answer]

        def joined(name: str, fill: object) -> Any:
            column = np.full(len(self._home), fill)
            for own, answer in parts:
                column[own] = getattr(answer, name)
            column[self._outdated] = fill  # Granted for a place that the audit no longer knows.
            return column

        return Grants(
            self._cycle,
            **{name: joined(name, fill) for name, fill in NO_GRANT.items()},
            sci=joined("sci", None).tolist(),
            retransmission_sci=joined("retransmission_sci", None).tolist(),
            idle=joined("idle", False),
            known=joined("known", False),
            paced=joined("paced", False),
            sharing_would_serve=sum(answer.sharing_would_serve for _, answer in parts),
            handovers={
                own.item(row): name
                for own, answer in parts
                for row, name in answer.handovers.items()
                if not self._outdated[own[row]]
            },
            after_gap=after_gap,
        )
