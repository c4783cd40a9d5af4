"""Counts which packets arrive, by distance and by cause of loss."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._air.sending import Deliveries
from enb_scheduler._air.settings import AirSettings
from enb_scheduler._air.tallies.drift import Drift
from enb_scheduler._air.tallies.freshness import Freshness
from enb_scheduler._radio.air import Fate
from enb_scheduler._support.arrays import Bools, Floats, Ints, ratio

BIN_M = 20
CLOSE_M = 50
_STEP_M = math.gcd(BIN_M, CLOSE_M)
CAUSES = tuple(fate.name.lower() for fate in Fate if fate is not Fate.RECEIVED)
# A finer list, in which a wall takes from the noise the links that it blocked. A cause's code is its place here.
WALL, CAUSE_NAMES = len(Fate), ("received", *CAUSES, "wall")
_BUSY_MW = 10 ** (-94 / 10)


def measured_reach_m(settings: AirSettings, range_m: float) -> int:
    return BIN_M * math.ceil(max(settings.max_distance_m, range_m, CLOSE_M) / BIN_M)


def in_bins(links: Ints) -> Ints:
    """(bins, causes), from a table as `by_cause` gives it."""
    binned: Ints = links[:-1].reshape(-1, 2 * BIN_M // _STEP_M, links.shape[-1]).sum(axis=1)
    return binned


class ReceptionTally:
    def __init__(self, settings: AirSettings, range_m: float, period_ms: float) -> None:
        self._margin_m, self.range_m, self.reach_m = settings.margin_m, range_m, measured_reach_m(settings, range_m)
        # By step of distance, whether in range, and fate. The last step takes all that is out of reach.
        self._links = np.zeros((self.reach_m // _STEP_M + 1, 2, len(Fate)), dtype=np.int64)
        self._walled = np.zeros(self._links.shape[:2], dtype=np.int64)  # Of those that were lost to noise.
        self._unavoidable = self._cycles = self._busy = self._sensed = 0
        self._borders: tuple[KDTree, float] | None = None
        self._by_border = np.zeros((2, 2), dtype=np.int64)  # (at a border, lost)
        self.follows_ages = True
        self.freshness, self.drift = Freshness(period_ms), Drift()

    def count_by_border(self, sites_m: Floats, within_m: float) -> None:
        """Also tell apart the senders that are about that near a border."""
        self._borders = KDTree(sites_m), within_m

    def away_from_the_ends(self, positions_m: Floats) -> Bools:
        """The senders that are measured."""
        x_m = positions_m[:, 0]
        inside: Bools = np.minimum(x_m - x_m.min(initial=np.inf), x_m.max(initial=-np.inf) - x_m) >= self._margin_m
        return inside

    def add(self, distance_m: Floats, in_range: Bools, fate: Ints, too_weak: Bools, blocked: Bools | None) -> None:
        """Some links of a measured period."""
        cell = (distance_m.clip(0, self.reach_m) / _STEP_M).astype(np.int32)
        cell *= 2 * len(Fate)
        cell += in_range.view(np.int8) * len(Fate) + fate
        counts = np.bincount(cell.ravel())
        self._links.ravel()[: len(counts)] += counts
        if blocked is not None:
            counts = np.bincount(cell[blocked & (fate == Fate.NOISE.value)])[Fate.NOISE :: len(Fate)]
            self._walled.ravel()[: len(counts)] += counts
        self._unavoidable += int(np.count_nonzero(too_weak & in_range))

    def end_period(self, deliveries: Deliveries, sent_from_m: Floats, sensed_mw: Floats) -> None:
        """Of a measured one. `sent_from_m` is by packet, and `sensed_mw` by measured vehicle."""
        if self._borders:
            sites, within_m = self._borders
            nearest_m, next_m = np.asarray(sites.query(sent_from_m, k=2)[0]).T
            at_border = next_m - nearest_m <= 2 * within_m
            got_and_lost = np.column_stack([deliveries.received, deliveries.audience - deliveries.received])
            self._by_border += np.array([~at_border, at_border]) @ got_and_lost
        self._cycles += 1
        self._busy += int(np.count_nonzero(sensed_mw > _BUSY_MW))
        self._sensed += int(np.count_nonzero(sensed_mw > 0))
        totals = self.totals()
        loss_sums = totals["packets_lost"], totals["packets"]
        self.drift.add([loss_sums, self.freshness.age_sums, self.freshness.blind_sums], len(sensed_mw))

    @property
    def in_range(self) -> Ints:
        """The links so far, by fate."""
        by_fate: Ints = self._links[:, 1].sum(axis=0)
        return by_fate

    def by_cause(self) -> Ints:
        """The links so far: by step of distance, whether in range, and place in `CAUSE_NAMES`."""
        links = np.dstack([self._links, self._walled])
        links[..., Fate.NOISE] -= self._walled
        return links

    def totals(self) -> dict[str, float]:
        packets = int(self.in_range.sum())
        return {"packets": packets, "packets_lost": packets - int(self.in_range[Fate.RECEIVED])}

    def summary(self) -> dict[str, Any]:
        """Unless its name says otherwise, a figure is over the links within the awareness range."""
        near, close = self.in_range.tolist(), self._links[: CLOSE_M // _STEP_M].sum(axis=(0, 1)).tolist()
        by_distance, walled = in_bins(self._links), in_bins(self._walled[..., None])[:, 0].tolist()
        places = zip(("elsewhere", "near_border"), self._by_border.tolist(), strict=True) if self._borders else ()
        return {
            "measured_cycles": self._cycles,
            "awareness_range_m": self.range_m,
            "prr": ratio(near[Fate.RECEIVED], sum(near)),
            "loss_ratio": ratio(sum(near) - near[Fate.RECEIVED], sum(near)),
            **{f"loss_{cause}_ratio": ratio(count, sum(near)) for cause, count in zip(CAUSES, near[1:], strict=True)},
            "unavoidable_loss_ratio": ratio(self._unavoidable, sum(near)),
            "loss_within_50m_ratio": ratio(sum(close) - close[Fate.RECEIVED], sum(close)),
            **{f"loss_{place}_ratio": ratio(lost, got + lost) for place, (got, lost) in places},
            **self.freshness.summary(),
            "cbr": ratio(self._busy, self._sensed),
            "wall_loss_ratio": ratio(int(self._walled[:, 1].sum()), sum(near)),
            "by_distance": [
                {
                    "from_m": index * BIN_M,
                    "to_m": (index + 1) * BIN_M,
                    "packets": sum(counts),
                    "prr": ratio(counts[Fate.RECEIVED], sum(counts)),
                    **{f"lost_{cause}": count for cause, count in zip(CAUSES, counts[1:], strict=True)},
                    "behind_walls": walled[index],
                }
                for index, counts in enumerate(by_distance.tolist())
            ],
        }
