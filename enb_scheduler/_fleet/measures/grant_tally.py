"""Counts what a fleet was granted."""

from typing import Any

import numpy as np

from enb_scheduler._allocation.stages.pace import longest_interval_cycles
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._fleet.measures.audit import count_misfits, count_sharing
from enb_scheduler._support.arrays import Bools, Ints, carry_over, ratio
from enb_scheduler._traffic.frame import Frame


class GrantTally:
    def __init__(self, cell: CellSettings) -> None:
        self._cell = cell
        self._resources: Ints = np.empty(0, np.intp)
        cycles = longest_interval_cycles(cell.period_ms) if cell.pace else 1
        self._turns: Ints = np.empty((0, cycles, 2), np.intp)  # The subframes of both copies, the latest first.
        self._paced = self._sized = self._mcs_sum = self._copied = 0
        self._cycles = self._occupied_cycles = self._requests = self._peak = 0
        self._unserved = self._unanswered = self._conflicts = self._renewals = self._changes = 0
        self._idle = self._misfits = self._shared = self._sharing_would_serve = self._last_cycle = 0
        self._rate_sum_bps = self._worst_sum_bps = 0.0

    def count(
        self, as_reported: Frame, reported_bytes: Ints, old_rows: Ints, grants: Grants, heard: Bools, measuring: bool
    ) -> None:
        served, asking = grants.subframe >= 0, ~grants.idle
        before = carry_over(self._resources, old_rows, -1)
        self._resources = np.where(served, grants.subframe * self._cell.resources.subchannels + grants.subchannel, -1)
        self._resources[grants.paced] = before[grants.paced]
        self._paced += int(grants.paced.sum())
        if measuring:
            renewing = asking & ~grants.paced & (before >= 0)
            self._renewals += int(renewing.sum())
            self._changes += int((renewing & (before != self._resources)).sum())
        self._cycles += 1
        self._requests += int(asking.sum())
        self._idle += int(grants.idle.sum())
        self._peak = max(self._peak, len(served))
        self._unserved += int(grants.unserved.sum())
        self._unanswered += int((~heard).sum())
        self._sharing_would_serve += grants.sharing_would_serve
        self._count_conflicts(as_reported, grants, old_rows)
        if not grants.for_waiting:  # Vehicles that choose for themselves were granted nothing.
            self._misfits += count_misfits(grants, reported_bytes, self._cell.resources, self._cell.highest_mcs)
        self._sized += int((grants.mcs >= 0).sum())
        self._mcs_sum += int(grants.mcs[grants.mcs >= 0].sum())
        self._copied += int((grants.retransmission_subframe >= 0).sum())
        self._rate_sum_bps += float(grants.rate_bps.sum())
        if asking.any():
            self._occupied_cycles += 1
            self._worst_sum_bps += float(grants.rate_bps[asking].min())

    def _count_conflicts(self, as_reported: Frame, grants: Grants, old_rows: Ints) -> None:
        turns = carry_over(self._turns, old_rows, -1)
        if grants.after_gap or grants.cycle != self._last_cycle + 1:  # The fleet did not see the last schedule.
            turns[:] = -1
        sent = np.column_stack([grants.subframe, grants.retransmission_subframe])
        self._last_cycle, self._turns = grants.cycle, np.concatenate([sent[:, None], turns[:, :-1]], axis=1)
        together, wrongly = count_sharing(as_reported, grants, turns, self._cell.cluster_range_m)
        conflicts = wrongly if self._cell.share_subframes else together
        self._conflicts += conflicts
        self._shared += together - conflicts

    def totals(self) -> dict[str, float]:
        return {
            "conflicts": self._conflicts,
            "unserved": self._unserved,
            "requests": self._requests,
            "rate_sum_bps": self._rate_sum_bps,
        }

    def summary(self) -> dict[str, Any]:
        """An unserved vehicle counts with a rate of 0. None stands for nothing measured."""
        return {
            "cycles": self._cycles,
            "peak_vehicles": self._peak,
            "conflicts": self._conflicts,
            "misfit_grants": self._misfits,
            "idle": self._idle,
            "unserved": self._unserved,
            "sharing_would_serve": self._sharing_would_serve,
            "sharing_pairs": self._shared,
            "unanswered": self._unanswered,
            "average_rate_bps": ratio(self._rate_sum_bps, self._requests),
            "worst_rate_bps": ratio(self._worst_sum_bps, self._occupied_cycles),
            "grant_change_ratio": ratio(self._changes, self._renewals),
            "paced": self._paced,
            "average_mcs": ratio(self._mcs_sum, self._sized),
            "retransmission_ratio": ratio(self._copied, self._sized),
        }
