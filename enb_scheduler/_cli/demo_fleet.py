"""The demo's fleet, which shows on the cells' pages what it measures."""

from collections import deque
from collections.abc import Callable, Generator, Sequence

from enb_scheduler._api.service import Service
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.emulator.remote_sites import RemoteSites
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._fleet.period import Period
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._traffic.buildings.footprints import rings_of
from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.traffic import Traffic

_KEPT_CYCLES = 4  # The fleet has a cycle's grants well within this many.


class DemoFleet(Emulator):
    """It tells only the pages. A scheduler learns of buildings and losses as a real one would, from the reports."""

    def __init__(
        self, cell: RemoteCell | RemoteSites, traffic: Traffic, settings: FleetSettings, services: Sequence[Service]
    ) -> None:
        """`services` are in the order of the sites."""
        super().__init__(cell, traffic, settings, services[0].settings.seed)
        self._services, self._published = services, [deque[Outcome](maxlen=_KEPT_CYCLES) for _ in services]
        rings_m = rings_of(traffic.footprints) if traffic.buildings else []
        for service, outcomes in zip(services, self._published, strict=True):
            service.live_feed.show_buildings(rings_m)
            if self.fleet.radios:
                service.station.on_publish.append(outcomes.append)

    def run(
        self, on_period: Callable[[Period], None] = lambda period: None
    ) -> Generator[tuple[Frame, Grants], None, None]:
        outcomes: list[Outcome | None] = []  # Each cell's, for the period that is counted next.

        def show(period: Period) -> None:
            on_period(period)
            if self.fleet.radios:
                for service, outcome in zip(self._services, outcomes, strict=False):
                    service.live_feed.show_air(outcome, self.fleet.radios.last, period.frame.ids)

        cycles = super().run(show)
        try:
            for frame, grants in cycles:
                outcomes = self._outcomes_of(grants)
                yield frame, grants
        finally:
            cycles.close()

    def _outcomes_of(self, grants: Grants) -> list[Outcome | None]:
        """None for a cell that did not answer."""
        cycles = self._roaming.their_cycles(grants.cycle) if self._roaming else [grants.cycle]
        return [
            next((outcome for outcome in outcomes.copy() if outcome.cycle == cycle), None)
            for outcomes, cycle in zip(self._published, cycles, strict=True)
        ]
