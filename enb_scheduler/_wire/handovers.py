"""Follows each vehicle from site to site. A method yields the calls to make, so both clients can share it."""

import contextlib
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from enb_scheduler._wire import calls
from enb_scheduler._wire.calls import Call
from enb_scheduler._wire.reports import Report
from enb_scheduler._wire.responses import Grant

T = TypeVar("T")
Steps = Generator[tuple[str, Call[Any]], Any, T]  # Yields a site's address and a call; is sent the answer.


@dataclass
class _Place:
    url: str
    next_url: str | None = None
    old_url: str | None = None  # Still serving it, until the new site does.


class Handovers:
    def __init__(self, first_url: str, urls: Mapping[str, str], passing_faults: tuple[type[Exception], ...]) -> None:
        """A site that is not in `urls` is never contacted. An old site's `passing_faults` do not stop a vehicle."""
        self._first_url, self._urls, self._passing_faults = first_url, urls, passing_faults
        self._places: dict[str, _Place] = {}

    def report(self, report: Report, wait: bool) -> Steps[Grant]:
        place = self._places.get(str(report.vehicle_id)) or _Place(self._first_url)
        url = place.next_url or place.url
        grant = yield url, calls.report(report, wait)
        if url != place.url:
            place = _Place(url, old_url=place.url)
        return (yield from self._settle(place, grant))

    def grant(self, vehicle_id: str, after: int | None) -> Steps[Grant]:
        place = self._places.get(str(vehicle_id)) or _Place(self._first_url)
        return (yield from self._settle(place, (yield place.url, calls.grant(vehicle_id, after))))

    def detach(self, vehicle_id: str) -> Steps[None]:
        place = self._places.pop(str(vehicle_id), None) or _Place(self._first_url)
        yield place.url, calls.detach(vehicle_id)
        if place.old_url:
            with contextlib.suppress(*self._passing_faults):
                yield place.old_url, calls.detach(vehicle_id)

    def _settle(self, place: _Place, grant: Grant) -> Steps[Grant]:
        place.next_url = self._urls.get(grant.handover_to or "")
        if place.next_url or place.old_url or place.url != self._first_url:
            self._places[grant.vehicle_id] = place
        if old_url := place.old_url:
            with contextlib.suppress(*self._passing_faults):
                if grant.status == "pending":
                    grant = yield old_url, calls.grant(grant.vehicle_id, None)
                else:
                    place.old_url = None
                    yield old_url, calls.detach(grant.vehicle_id)
        return grant
