"""Counts which packets arrive, by distance and by cause of loss."""

from collections import Counter
from typing import Any

import numpy as np

from enb_scheduler._arrays import Floats, Ints, carry_over_pairs, ratio
from enb_scheduler._fleet.radios import RadioSettings
from enb_scheduler._radio.air import Air, Fate
from enb_scheduler._radio.link import AWARENESS_RANGE_M
from enb_scheduler._traffic.frame import Frame

BIN_M = 20
CAUSES = tuple(fate.name.lower() for fate in Fate if fate is not Fate.RECEIVED)
_NEAR_BINS = int(AWARENESS_RANGE_M // BIN_M)
_BUSY_MW = 10 ** (-94 / 10)
_NEVER = -1


class ReceptionTally:
    def __init__(self, settings: RadioSettings, period_s: float, rng: np.random.Generator) -> None:
        self._settings, self._period_s, self._rng = settings, period_s, rng
        self._bins = int(np.ceil(settings.max_distance_m / BIN_M))
        self._packets = np.zeros((self._bins, len(Fate)), dtype=np.int64)
        self._unavoidable = self._cycles = self._busy = self._sensed = 0
        self._last_received = np.empty((0, 0), np.int32)  # (sender, receiver): the cycle, while within range.
        self._gaps: Counter[int] = Counter()

    def count(self, frame: Frame, old_rows: Ints, air: Air, distance_m: Floats) -> None:
        self._cycles += 1
        if self._cycles == 1:  # After the warm-up, everyone is new to this tally.
            old_rows = np.full_like(old_rows, -1)
        self._last_received = carry_over_pairs(self._last_received, old_rows, _NEVER)
        if not frame.ids:
            return
        assert frame.positions_m is not None
        x_m = frame.positions_m[:, 0]
        measured = np.minimum(x_m - x_m.min(), x_m.max() - x_m) >= self._settings.margin_m
        links = (distance_m < self._bins * BIN_M) & measured[:, None]
        np.fill_diagonal(links, False)
        link = np.flatnonzero(links)
        sender, receiver = np.divmod(link, len(links))
        # Drawn whatever the schedule, so that every algorithm meets the same luck on the same seed.
        fate, too_weak = air.fates(sender, receiver, self._rng.random(len(link)))
        distance_bin = (distance_m.take(link).astype(np.float64) / BIN_M).astype(np.intp)
        self._packets += np.bincount(distance_bin * len(Fate) + fate, minlength=self._packets.size).reshape(
            -1, len(Fate)
        )
        near = distance_bin < _NEAR_BINS
        self._unavoidable += int((too_weak & near).sum())
        self._count_gaps(link[near & (fate == Fate.RECEIVED)], distance_m)
        sensed_mw = air.sensed_mw[measured]
        self._busy += int((sensed_mw > _BUSY_MW).sum())
        self._sensed += int((sensed_mw > 0).sum())

    def _count_gaps(self, received: Ints, distance_m: Floats) -> None:
        self._last_received[distance_m >= AWARENESS_RANGE_M] = _NEVER
        before = self._last_received.take(received)
        self._gaps.update(dict(enumerate(np.bincount(self._cycles - before[before != _NEVER]).tolist())))
        self._last_received.put(received, self._cycles)

    def summary(self) -> dict[str, Any]:
        """Losses, PRR and PIR are over the links within the awareness range."""
        near = self._packets[:_NEAR_BINS].sum(axis=0).tolist()
        gaps = np.array([self._gaps[cycles] for cycles in range(len(self._gaps))], dtype=np.int64)
        period_ms = self._period_s * 1000
        return {
            "measured_cycles": self._cycles,
            "prr": ratio(near[Fate.RECEIVED], sum(near)),
            "loss_ratio": ratio(sum(near) - near[Fate.RECEIVED], sum(near)),
            **{f"loss_{cause}_ratio": ratio(count, sum(near)) for cause, count in zip(CAUSES, near[1:], strict=True)},
            "unavoidable_loss_ratio": ratio(self._unavoidable, sum(near)),
            "pir_mean_ms": ratio(period_ms * float(gaps @ np.arange(len(gaps))), gaps.sum()),
            "pir_p99_ms": period_ms * int(gaps.cumsum().searchsorted(0.99 * gaps.sum())) if gaps.any() else None,
            "cbr": ratio(self._busy, self._sensed),
            "by_distance": [
                {
                    "from_m": index * BIN_M,
                    "to_m": (index + 1) * BIN_M,
                    "packets": sum(counts),
                    "prr": ratio(counts[Fate.RECEIVED], sum(counts)),
                    **{f"lost_{cause}": count for cause, count in zip(CAUSES, counts[1:], strict=True)},
                }
                for index, counts in enumerate(self._packets.tolist())
            ],
        }
