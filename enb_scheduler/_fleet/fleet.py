"""The vehicles' side of a run, whoever schedules them: report, be granted, transmit, count."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from enb_scheduler._arrays import Floats, Ints, carry_over, ratio
from enb_scheduler._fleet.audit import count_conflicts
from enb_scheduler._fleet.grants import Grants
from enb_scheduler._fleet.radios import Radios, RadioSettings
from enb_scheduler._fleet.reception import ReceptionTally
from enb_scheduler._radio.air import Air
from enb_scheduler._radio.paper_channel import draw_sinr_db
from enb_scheduler._sidelink.pool import POOLS, Pool
from enb_scheduler._traffic.frame import Frame, rows_in
from enb_scheduler._traffic.traffic import Traffic

Scheduler = Callable[[Frame, Floats], Grants]  # Takes each vehicle's (L, K) float32 SINR in dB.


class Fleet:
    def __init__(
        self, traffic: Traffic, radio: RadioSettings, pool: Pool, period_s: float, cluster_range_m: float, seed: int
    ) -> None:
        self._traffic, self._pool, self._period_s, self._range_m = traffic, pool, period_s, cluster_range_m
        self._seed = seed
        self._channel_rng, luck_rng = np.random.default_rng(seed).spawn(2)
        on_air = traffic.layout is None and not radio.no_radio
        self._radios = Radios(radio.link(pool.bandwidth_hz), pool, self._channel_rng) if on_air else None
        self._reception = ReceptionTally(radio, period_s, luck_rng)
        self._warmup_cycles = round(min(radio.warmup_s, traffic.duration_s / 2) / period_s)
        self.labels = {"density_per_km": traffic.density_per_km, "seed": seed}
        self.air: Air | None = None  # Of the last period.
        self.notes = list(traffic.notes)
        if on_air and pool.bandwidth_hz != POOLS["etsi-10mhz"].bandwidth_hz:
            self.notes.append("The block error curve is too kind to this pool; measure with --pool etsi-10mhz.")
        self._resources: Ints = np.empty(0, np.intp)
        self._cycles = self._occupied_cycles = self._requests = self._peak = 0
        self._unserved = self._conflicts = self._renewals = self._changes = 0
        self._rate_sum_bps = self._worst_sum_bps = 0.0

    def drive(self, scheduler: Scheduler) -> Iterator[tuple[Frame, Grants]]:
        ids: Sequence[str] = []
        for frame in self._traffic.frames(self._period_s, self._seed):
            old_rows, ids = rows_in(ids, frame.ids), frame.ids
            grants = scheduler(frame, self._sinr_db(old_rows))
            measuring = self._cycles >= self._warmup_cycles
            self._count_grants(frame, old_rows, grants, measuring)
            if self._radios:
                self.air, distance_m = self._radios.transmit(frame, old_rows, grants)
                if measuring:
                    self._reception.count(frame, old_rows, self.air, distance_m)
            yield frame, grants

    def _sinr_db(self, old_rows: Ints) -> Floats:
        if self._radios:
            return self._radios.sinr_db(old_rows)
        return draw_sinr_db(self._channel_rng, len(old_rows), self._pool.subframes, self._pool.subchannels)

    def _count_grants(self, frame: Frame, old_rows: Ints, grants: Grants, measuring: bool) -> None:
        served = grants.subframe >= 0
        before = carry_over(self._resources, old_rows, -1)
        self._resources = np.where(served, grants.subframe * self._pool.subchannels + grants.subchannel, -1)
        if measuring:
            self._renewals += int((before >= 0).sum())
            self._changes += int(((before >= 0) & (before != self._resources)).sum())
        self._cycles += 1
        self._requests += len(served)
        self._peak = max(self._peak, len(served))
        self._unserved += int((~served).sum())
        self._conflicts += count_conflicts(frame, grants.subframe, self._range_m)
        self._rate_sum_bps += float(grants.rate_bps.sum())
        if frame.ids:
            self._occupied_cycles += 1
            self._worst_sum_bps += float(grants.rate_bps.min())

    def summary(self) -> dict[str, Any]:
        """An unserved vehicle counts with a rate of 0. None stands for nothing measured."""
        return {
            "cycles": self._cycles,
            "peak_vehicles": self._peak,
            "conflicts": self._conflicts,
            "unserved": self._unserved,
            "average_rate_bps": ratio(self._rate_sum_bps, self._requests),
            "worst_rate_bps": ratio(self._worst_sum_bps, self._occupied_cycles),
            "grant_change_ratio": ratio(self._changes, self._renewals),
            **(self._reception.summary() if self._radios else {}),
        }
