"""The vehicles' side of a run, whoever schedules them. This is the one loop that every run turns:

while not fleet.done:
    fleet.step(scheduler(fleet.frame, fleet.reports))
"""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from enb_scheduler._air.radios import Radios
from enb_scheduler._air.sending import Deliveries
from enb_scheduler._air.settings import PACED_MODE_4_WARMUP_S
from enb_scheduler._air.tallies.reception import measured_reach_m
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._fleet.measures.grant_tally import GrantTally
from enb_scheduler._fleet.period import Period
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._fleet.size import require_manageable
from enb_scheduler._fleet.vehicles.packets import Packets
from enb_scheduler._fleet.vehicles.signalling import Signalling
from enb_scheduler._radio.paper_channel import draw_sinr_db
from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._support.arrays import Floats, Ints, carry_over, rows_in
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.traffic import Traffic


class _Sensed(NamedTuple):
    sinr_db: Floats
    cycle: Ints  # -1 where it was not sensed on the air.


class Fleet:
    def __init__(
        self,
        traffic: Traffic,
        settings: FleetSettings,
        cell: CellSettings,
        seed: int,
        sites: Sites | None = None,
        senses_late: bool = False,
    ) -> None:
        """With `senses_late`, `step` and `reports` leave all heavy work to `catch_up`. A report then carries what was
        sensed one cycle earlier, as it must in real time, where the last grants have yet to be used."""
        if sites and traffic.layout:
            raise InputError("--sites needs positions; choose --scenario freeway, urban or crossing, or a --trace")
        self.cell, self._senses_late = cell, senses_late
        self._paper_rng, radio_rng, packet_rng, fault_rng = np.random.default_rng(seed).spawn(4)
        radio, pool = settings.radio, cell.resources
        on_air = traffic.layout is None and not radio.no_radio
        if traffic.layout and settings.packets.message_pattern == "cam":
            raise InputError(
                "CAMs follow a vehicle's motion; choose --scenario freeway, urban or crossing, or a --trace"
            )
        self.packets, self.priority = Packets(settings.packets, cell, packet_rng), settings.packets.priority
        self._tells_phase = not settings.packets.no_arrival_reports
        self._signalling = Signalling(settings.faults, cell.period_s, fault_rng)
        self._grants = GrantTally(cell)
        reach_m = measured_reach_m(radio, cell.awareness_range_m) if on_air else None
        require_manageable(traffic, settings, cell, reach_m)
        if on_air and 2 * radio.margin_m > traffic.width_m:
            raise InputError(
                f"--margin-m {radio.margin_m:g} leaves no sender to measure, in traffic that is "
                f"{traffic.width_m:.0f} m from west to east; keep it below half of that"
            )
        radios = Radios(
            radio,
            pool,
            cell.period_ms,
            cell.awareness_range_m,
            radio_rng,
            traffic.footprints if on_air else None,
            mcs=cell.mcs if self.packets.sized else None,
            reference_dbm=cell.reference_signal_dbm,
            on_a_highway=traffic.settings.scenario == "freeway",
        )
        self.radios, self._reception = radios if on_air else None, radios.tally
        if sites:
            self._reception.count_by_border(sites.places_m, cell.cluster_range_m)
        self._warm_up = partial(radio.warm_up, traffic.duration_s, cell.period_s)
        _, warmup_notes = self._warm_up()
        self.labels = {"density_per_km": traffic.density_per_km, "seed": seed}
        self.notes = [*traffic.notes, *cell.notes, *self.packets.notes, *warmup_notes]
        if (
            on_air
            and not (self.packets.sized or radios.link.own_curve)
            and pool.bandwidth_hz < POOLS["etsi-10mhz"].bandwidth_hz
        ):
            self.notes.append(
                "The block error curve is far too kind to this pool; use --pool etsi-10mhz, or --message-bytes."
            )
        self._frames = traffic.frames(cell.period_s, seed)
        self._periods, self._last_cycle = 0, -1
        self._last_period: Period | None = None
        self._sensed_ahead: _Sensed | None = None  # For the next period's reports.
        self.frame, self._caught_up = Frame(()), False
        self._advance()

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
        if self.done or self._caught_up:
            return
        if self.radios:
            assert self.frame.positions_m is not None
            self.radios.move(self.frame.positions_m, self._old_rows, self.frame.streets)
        if self._senses_late:
            self._sensed_ahead = self._sense(carry_over(self._old_rows, self._upcoming[1], -1))
        self._caught_up = True

    def step(self, grants: Grants) -> Period:
        """Send on those grants, and go on to the next period."""
        self.catch_up()
        frame, old_rows = self.frame, self._old_rows
        measured = self._periods >= round(self._warmup_s / self.cell.period_s)
        heard = grants.known & self._signalling.grants_through(len(old_rows))
        reported = self._signalling.as_reported(frame), self._signalling.reported_bytes
        sending = self.packets.send(grants, heard)

        def go_on_air() -> Callable[[], Deliveries]:
            self._grants.count(*reported, old_rows, grants, heard, measured)
            if self.radios:
                return self.radios.transmit(sending, measured).count
            return partial(Deliveries.of_nobody, sending)

        count = (lambda: go_on_air()()) if self._senses_late else go_on_air()
        start_s = self._periods * self.cell.period_s
        self._last_period = Period(frame, grants, measured, start_s, self.cell.resources.subchannels, sending, count)
        self._periods, self._last_cycle = self._periods + 1, grants.cycle
        del self.reports
        self._advance()
        return self._last_period

    @cached_property
    def _upcoming(self) -> tuple[Frame | None, Ints]:
        """The next period's frame, and its vehicles' rows in this one."""
        frame = next(self._frames, None)
        return frame, rows_in(self.frame.ids, frame.ids if frame else ())

    def _advance(self) -> None:
        frame, self._old_rows = self._upcoming
        del self._upcoming
        self.done: bool = frame is None
        self.frame = frame or Frame(())
        self._sensed, self._caught_up = self._sensed_ahead, False

    def _sense(self, rows: Ints) -> _Sensed:
        """For those rows of the last period on the air."""
        if self.radios:
            return _Sensed(self.radios.sinr_db(rows), np.where(rows < 0, -1, self._last_cycle))
        pool = self.cell.resources
        sinr_db = draw_sinr_db(self._paper_rng, len(rows), pool.subframes, pool.subchannels)
        return _Sensed(sinr_db, np.full(len(rows), -1))

    def _true_reports(self) -> Reports:
        sinr_db, sensed_cycle = self._sensed or self._sense(self._old_rows)
        arrival_ms = self.packets.ready_ms if self._tells_phase else np.full(len(sinr_db), np.nan)
        return Reports(self.frame, sinr_db, self.packets.asked_bytes, self.priority, arrival_ms, sensed_cycle)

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
