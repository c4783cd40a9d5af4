"""The vehicles' side of a run, whoever schedules them. This is the one loop that every run turns:

while not fleet.done:
    fleet.step(scheduler(fleet.frame, fleet.reports))
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from enb_scheduler._arrays import Ints, rows_in
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._fleet.measures.grant_tally import GrantTally
from enb_scheduler._fleet.measures.reception import ReceptionTally
from enb_scheduler._fleet.period import Period
from enb_scheduler._fleet.settings import PACED_MODE_4_WARMUP_S, FleetSettings
from enb_scheduler._fleet.size import require_manageable
from enb_scheduler._fleet.vehicles.packets import Packets
from enb_scheduler._fleet.vehicles.radios import Radios
from enb_scheduler._fleet.vehicles.signalling import Signalling
from enb_scheduler._radio.paper_channel import draw_sinr_db
from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.traffic import Traffic


class Fleet:
    def __init__(
        self, traffic: Traffic, settings: FleetSettings, cell: CellSettings, seed: int, sites: Sites | None = None
    ) -> None:
        if sites and traffic.layout:
            raise ValueError("--sites needs positions; choose --scenario freeway, urban or crossing, or a --trace")
        self.cell = cell
        self._channel_rng, decoding_rng, packet_rng, fault_rng = np.random.default_rng(seed).spawn(4)
        radio, pool = settings.radio, cell.resources
        on_air = traffic.layout is None and not radio.no_radio
        if traffic.layout and settings.packets.message_pattern == "cam":
            raise ValueError(
                "CAMs follow a vehicle's motion; choose --scenario freeway, urban or crossing, or a --trace"
            )
        self.packets, self.priority = Packets(settings.packets, cell, packet_rng), settings.packets.priority
        link = radio.link(pool, cell.mcs if self.packets.sized else None, traffic.settings.scenario == "freeway")
        self._tells_phase = not settings.packets.no_arrival_reports
        self._signalling = Signalling(settings.faults, cell.period_s, fault_rng)
        self._grants = GrantTally(cell)
        self._reception = ReceptionTally(radio, cell.awareness_range_m, cell.period_ms, decoding_rng)
        require_manageable(traffic, settings, cell, self._reception.reach_m if on_air else None)
        if on_air and 2 * radio.margin_m > traffic.width_m:
            raise ValueError(
                f"--margin-m {radio.margin_m:g} leaves no sender to measure, in traffic that is "
                f"{traffic.width_m:.0f} m from west to east; keep it below half of that"
            )
        if sites:
            self._reception.count_by_border(sites.places_m, cell.cluster_range_m)
        self.radios = (
            Radios(link, cell.reference_signal_dbm, self._reception.reach_m, self._channel_rng, traffic.footprints)
            if on_air
            else None
        )
        self._warm_up = partial(radio.warm_up, traffic.duration_s, cell.period_s)
        _, warmup_notes = self._warm_up()
        self.labels = {"density_per_km": traffic.density_per_km, "seed": seed}
        self.notes = [*traffic.notes, *cell.notes, *self.packets.notes, *warmup_notes]
        if (
            on_air
            and not (self.packets.sized or link.own_curve)
            and pool.bandwidth_hz < POOLS["etsi-10mhz"].bandwidth_hz
        ):
            self.notes.append(
                "The block error curve is far too kind to this pool; use --pool etsi-10mhz, or --message-bytes."
            )
        self._frames = traffic.frames(cell.period_s, seed)
        self._periods, self._last_cycle = 0, -1
        self._last_period: Period | None = None
        self._moved = False  # Whether the radios are where this period's frame has them.
        self._advance(())

    @property
    def _paced_mode_4(self) -> bool:
        """Known only once the scheduler has been made."""
        return self.cell.pace and not self.packets.must_ask

    @cached_property
    def _warmup_s(self) -> float:
        return self._warm_up(self._paced_mode_4)[0]

    @cached_property
    def reports(self) -> Reports:
        """Those that reach the eNodeB in this period."""
        self.packets.advance(self.frame, self._old_rows)
        return self._signalling.deliver(self._true_reports(), self._old_rows)

    def catch_up(self) -> None:
        """The work that needs no grants, for a caller that would otherwise wait for them. Take `reports` first."""
        if self._last_period:
            self._last_period.count()
            self._last_period = None
        if self.radios and not self.done and not self._moved:
            self.radios.move(self.frame, self._old_rows)
            self._moved = True

    def step(self, grants: Grants) -> Period:
        """Send on those grants, and go on to the next period."""
        self.catch_up()
        frame, old_rows = self.frame, self._old_rows
        measured = self._periods >= round(self._warmup_s / self.cell.period_s)
        heard = grants.known & self._signalling.grants_through(len(old_rows))
        reported = self._signalling.as_reported(frame), self._signalling.reported_bytes
        self._grants.count(*reported, old_rows, grants, heard, measured)
        sending, count = self.packets.send(grants, heard), None
        if self.radios:
            air = self.radios.transmit(sending.sent, sending.second)
            count = partial(self._reception.count, frame, old_rows, self.radios.channel, sending, air, measured)
        start_s = self._periods * self.cell.period_s
        period = Period(frame, grants, measured, start_s, self.cell.resources.subchannels, sending, count)
        self._last_period = period if count else None  # Without a radio there is nothing to count.
        self._periods, self._last_cycle = self._periods + 1, grants.cycle
        del self.reports
        self._advance(frame.ids)
        return period

    def _advance(self, last_ids: Sequence[str]) -> None:
        frame = next(self._frames, None)
        self.done: bool = frame is None
        self.frame: Frame = frame or Frame(())
        self._moved = False
        self._old_rows: Ints = rows_in(last_ids, self.frame.ids)

    def _true_reports(self) -> Reports:
        frame, old_rows, last_cycle = self.frame, self._old_rows, self._last_cycle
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
        if self._last_period:
            self._last_period.count()
        return self._grants.summary() | (self._reception.summary() if self.radios else {})

    def notes_on_settling(self) -> list[str]:
        """Empty unless the figures so far were taken too early."""
        summary = self.summary()
        if not summary.get("measured_cycles"):
            return []
        # Its drift is too slow to be sure of in a short run, so this goes by the clock.
        if self._paced_mode_4 and summary["paced"] and self._warmup_s < PACED_MODE_4_WARMUP_S:
            return [
                f"Paced mode 4 takes {PACED_MODE_4_WARMUP_S:g} s or more to settle, and was measured after "
                f"{self._warmup_s:g} s; give --warmup-s {PACED_MODE_4_WARMUP_S:g} and --duration-s 20, or more."
            ]
        if drifting := self._reception.drift.drifting():
            return [
                f"The figures were still drifting ({', '.join(drifting)}) after a warm-up of {self._warmup_s:g} s; "
                "raise --warmup-s and --duration-s, unless the traffic itself changes."
            ]
        return []


def why_nothing_was_measured(summary: Mapping[str, Any]) -> str | None:
    """None if a run with that summary has figures."""
    if not summary["peak_vehicles"]:
        return "no vehicle was there (see --start-s and --duration-s)"
    if "by_distance" not in summary or any(each["packets"] for each in summary["by_distance"]):
        return None
    if not summary["measured_cycles"]:
        return "it ended within its warm-up (see --warmup-s)"
    return (
        "after the warm-up, no packet had a receiver in reach (see --warmup-s, --margin-m and --max-distance-m; "
        "for the grants alone, give --no-radio)"
    )
