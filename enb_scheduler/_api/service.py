"""What the routes share: the station, and the steps that more than one of them takes."""

import asyncio
import contextlib
import logging
import weakref

from fastapi import Request, Response

from enb_scheduler._allocation.algorithms.registry import find_algorithm
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._api.air.mailbox import Inbox
from enb_scheduler._api.air.player import Player
from enb_scheduler._api.codec.decoding import ReportDecoder
from enb_scheduler._api.codec.encoding import ScheduleEncoder
from enb_scheduler._api.errors import RefusalError
from enb_scheduler._api.metrics import Metrics
from enb_scheduler._api.page.live_feed import LiveFeed
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._api.transport.bodies import BodyReader
from enb_scheduler._cell.cell import PositionNeededError
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._cell.recording.recorder import Recorder
from enb_scheduler._cell.report_rules import WIDEST_LIMITS
from enb_scheduler._cell.reports import Reports
from enb_scheduler._cell.station import Station
from enb_scheduler._cell.vehicles import CellFullError
from enb_scheduler._cell.waits import Wait
from enb_scheduler._support.loading import installed
from enb_scheduler._traffic.buildings.footprints import rings_of

_UNWATCHED_WAIT_S = 0.25  # Nearly all waits end sooner, and a task to watch each would slow the busiest path.


class Service:
    def __init__(self, settings: ServiceSettings) -> None:
        self.settings = settings
        self.station = Station(settings, _other_algorithms(settings))
        self.cell = self.station.cell
        self.air = self.station.air = Player(settings, self.station) if settings.air else None
        self.metrics = Metrics(self.station, self.air)
        self.live_feed = LiveFeed(self.station)
        if self.air:
            self.air.on_period = self.live_feed.show_air
        if self.air and self.air.buildings:
            self.live_feed.show_buildings(rings_of(self.air.buildings.footprints))
        self.bodies = BodyReader(settings)
        self.decoder = ReportDecoder(settings)
        self.encoder = ScheduleEncoder(self.station)
        self.clock_missing = settings.clock == "realtime"  # Until the app's lifespan starts it.
        if settings.record:
            # What the air senses for a vehicle is held to no limit on reports.
            limits = settings.model_copy(update={"max_sinr_db": WIDEST_LIMITS.max_sinr_db} if self.air else {})
            self.station.recorder = Recorder(settings.record, self.cell, limits, self.station.run_id)
            weakref.finalize(self, self.station.recorder.close)  # An app may never have a lifespan.

    def restart(self) -> None:
        self.station.restart()
        self.live_feed.forget()
        if self.air:
            self.air.restart()

    def detach(self, vehicle_id: str) -> None:
        if self.air and (attachment := self.cell.vehicles.attachment(vehicle_id)) is not None:
            self.air.post.close(attachment)
        self.cell.vehicles.detach(vehicle_id)

    def refuse(self, refusal: RefusalError) -> Response:
        self.metrics.refusals.labels(refusal.status).inc()
        return refusal.response()

    async def take(self, request: Request, reports: Reports, wait: bool) -> Outcome | None:
        """Accept `reports`. If told to wait, return the first cycle that used them, unless time runs out."""
        if wait:
            self._require_room_to_wait()  # First, so that a refused request has changed nothing.
        try:
            self.cell.submit(reports)
        except CellFullError as error:
            raise RefusalError(409, "vehicle_id", str(error)) from None
        except PositionNeededError as error:
            raise RefusalError(422, "position", str(error)) from None
        self.metrics.reports.inc(len(reports))
        return await self._next_cycle(request, using_latest_reports=True) if wait else None

    async def cycle_after(self, request: Request, after: int | None) -> Outcome:
        # An `after` ahead of the count dates from before a restart, and is answered at once.
        if after == self.cell.published.cycle:
            self._require_room_to_wait()
            await self._next_cycle(request, using_latest_reports=False)
        return self.cell.published

    async def something_new_in(self, inbox: Inbox, request: Request) -> None:
        """Waits for that, for a bounded time."""
        self._require_room_to_wait()
        inbox.waits.add(wait := self.station.waits.for_message())
        try:
            await self._bounded(wait, request)
        finally:
            inbox.waits.discard(wait)

    def _require_room_to_wait(self) -> None:
        if len(self.station.waits) >= self.settings.max_waits:
            cause = f"at most {self.settings.max_waits} requests may wait at once"
            raise RefusalError(429, None, cause, {"Retry-After": "1"})

    async def _next_cycle(self, request: Request, using_latest_reports: bool) -> Outcome | None:
        return await self._bounded(self.station.waits.for_cycle(using_latest_reports=using_latest_reports), request)

    async def _bounded(self, wait: Wait, request: Request) -> Outcome | None:
        unwatched_s = min(_UNWATCHED_WAIT_S, self.settings.max_wait_s)
        to_cancel: list[asyncio.Task[None] | asyncio.TimerHandle] = []

        def watch() -> None:
            left_s = self.settings.max_wait_s - unwatched_s
            to_cancel.append(asyncio.create_task(self._end_in_time(wait, request, left_s)))

        to_cancel.append(asyncio.get_running_loop().call_later(unwatched_s, watch))
        try:
            return await wait
        finally:
            for pending in to_cancel:
                pending.cancel()
            self.station.waits.end(wait)

    async def _end_in_time(self, wait: Wait, request: Request, limit_s: float) -> None:
        """At the limit, or as soon as the client hangs up."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(limit_s):
                while (await request.receive())["type"] != "http.disconnect":
                    pass
        self.station.waits.end(wait)


def _other_algorithms(settings: ServiceSettings) -> dict[str, Algorithm]:
    """All code is loaded here, at the start."""
    algorithms = {name: find_algorithm(name) for name in map(str.strip, (settings.also_load or "").split(",")) if name}
    for name in installed():
        try:
            algorithms[name] = find_algorithm(name)
        except ValueError as fault:  # Nobody asked for this one.
            logging.getLogger("enb_scheduler").warning("%s", fault)
    return algorithms


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
