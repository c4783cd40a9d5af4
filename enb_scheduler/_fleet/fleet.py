"""The vehicles' side of a run, whoever schedules them: report, be granted, transmit, count."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from enb_scheduler._arrays import Ints, rows_in
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.exchange import Grants, Reports, Scheduler
from enb_scheduler._fleet.grant_tally import GrantTally
from enb_scheduler._fleet.packets import Packets
from enb_scheduler._fleet.radios import Radios
from enb_scheduler._fleet.reception import ReceptionTally
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._fleet.signalling import Signalling
from enb_scheduler._radio.paper_channel import draw_sinr_db
from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.traffic import Traffic


def _nothing() -> None:
    pass


def _give_way() -> None:
    """A service on the same cores must not be made late by its own emulator."""
    if sys.platform == "linux":  # Where this is for the calling thread alone.
        os.nice(10)


class Fleet:
    def __init__(
        self, traffic: Traffic, settings: FleetSettings, cell: CellSettings, seed: int, sites: Sites | None = None
    ) -> None:
        if sites and traffic.layout:
            raise ValueError("--sites needs positions; choose --scenario freeway, urban or crossing, or a --trace")
        self._traffic, self.cell, self._seed = traffic, cell, seed
        self._channel_rng, luck_rng, packet_rng, fault_rng = np.random.default_rng(seed).spawn(4)
        radio, pool = settings.radio, cell.resources
        on_air = traffic.layout is None and not radio.no_radio
        if traffic.layout and settings.packets.message_pattern == "cam":
            raise ValueError(
                "CAMs follow a vehicle's motion; choose --scenario freeway, urban or crossing, or a --trace"
            )
        self.packets, self.priority = Packets(settings.packets, cell, packet_rng), settings.packets.priority
        link = radio.link(pool, cell.mcs if self.packets.sized else None)
        self._tells_phase = not settings.packets.no_arrival_reports
        self._signalling = Signalling(settings.faults, cell.period_s, fault_rng)
        self._grants = GrantTally(cell)
        self._reception = ReceptionTally(radio, cell.awareness_range_m, cell.period_ms, luck_rng)
        if sites:
            self._reception.count_by_border(sites.places_m, cell.cluster_range_m)
        self.radios = (
            Radios(link, cell.reference_signal_dbm, self._reception.reach_m, self._channel_rng) if on_air else None
        )
        self._warmup_cycles = round(min(radio.warmup_s, traffic.duration_s / 2) / cell.period_s)
        self.labels = {"density_per_km": traffic.density_per_km, "seed": seed}
        self.notes = [*traffic.notes, *cell.notes, *self.packets.notes]
        if (
            on_air
            and not (self.packets.sized or link.own_curve)
            and pool.bandwidth_hz < POOLS["etsi-10mhz"].bandwidth_hz
        ):
            self.notes.append(
                "The block error curve is far too kind to this pool; use --pool etsi-10mhz, or --message-bytes."
            )

    def drive(self, scheduler: Scheduler, remote: bool = False) -> Iterator[tuple[Frame, Grants]]:
        """With a `remote` scheduler, whatever needs no grants is done while waiting for them."""
        ids: Sequence[str] = []
        last_cycle = -1
        count_packets: Callable[[], None] = _nothing
        with ThreadPoolExecutor(1, initializer=_give_way) as meanwhile:
            for index, frame in enumerate(self._traffic.frames(self.cell.period_s, self._seed)):
                old_rows, ids = rows_in(ids, frame.ids), frame.ids
                measuring = index >= self._warmup_cycles
                self.packets.advance(frame, old_rows)
                reports = self._signalling.deliver(self._reports(frame, old_rows, last_cycle), old_rows)
                chores = partial(self._count_and_move, count_packets, frame, old_rows)
                done = meanwhile.submit(chores) if remote and self.radios else chores()
                grants = scheduler(frame, reports)
                if done:
                    done.result()
                last_cycle, count_packets = grants.cycle, self._transmit(frame, old_rows, grants, measuring)
                yield frame, grants
        count_packets()

    def _count_and_move(self, count_packets: Callable[[], None], frame: Frame, old_rows: Ints) -> None:
        count_packets()
        if self.radios:
            self.radios.move(frame, old_rows)

    def _transmit(self, frame: Frame, old_rows: Ints, grants: Grants, measuring: bool) -> Callable[[], None]:
        """Returns the work of counting who received what."""
        heard = grants.known & self._signalling.grants_through(len(old_rows))
        self._grants.count(
            self._signalling.as_told(frame), self._signalling.told_bytes, old_rows, grants, heard, measuring
        )
        sending = self.packets.send(grants, heard)
        if not self.radios:
            return _nothing
        air = self.radios.transmit(sending.sent, sending.second)
        return partial(self._reception.count, frame, old_rows, self.radios.channel, sending, air, measuring)

    def _reports(self, frame: Frame, old_rows: Ints, last_cycle: int) -> Reports:
        pool, vehicles = self.cell.resources, len(frame.ids)
        if self.radios:
            sinr_db, sensed_cycle = self.radios.sinr_db(old_rows), np.where(old_rows < 0, -1, last_cycle)
        else:
            sinr_db, sensed_cycle = (
                draw_sinr_db(self._channel_rng, vehicles, pool.subframes, pool.subchannels),
                np.full(vehicles, -1),
            )
        arrival_ms = self.packets.ready_ms if self._tells_phase else np.full(vehicles, np.nan)
        return Reports(frame, sinr_db, self.packets.asked_bytes, self.priority, arrival_ms, sensed_cycle)

    def totals(self) -> dict[str, float]:
        """Sums since the start, from which the figures of any stretch follow."""
        return self._grants.totals() | self._reception.totals()

    def summary(self) -> dict[str, Any]:
        return self._grants.summary() | (self._reception.summary() if self.radios else {})
