"""Follows each vehicle from site to site. A method yields the calls to make, so both clients can share it."""

import contextlib
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from enb_scheduler._wire import calls
from enb_scheduler._wire.addresses import moved_with
from enb_scheduler._wire.calls import Call
from enb_scheduler._wire.reports import Report
from enb_scheduler._wire.responses import Grant

T = TypeVar("T")
Steps = Generator[tuple[str, Call[Any]], Any, T]  # Yields a site's address and a call; is sent the answer.


class Addresses(NamedTuple):
    by_site: Mapping[str, str]
    published: bool = False  # By a testbed on this machine, which may have been started on other ports.


@dataclass
class _Place:
    url: str
    next_url: str | None = None
    old_url: str | None = None  # Still serving it, until the new site does.


class Handovers:
    def __init__(self, first_url: str, sites: Addresses, passing_faults: tuple[type[Exception], ...]) -> None:
        """A site that is not in `sites` is never contacted. An old site's `passing_faults` do not stop a vehicle."""
        self._first_url, self._sites, self._passing_faults = first_url, sites, passing_faults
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

    def url_of(self, vehicle_id: str | None) -> str:
        """The cell that a vehicle last reported to."""
        place = None if vehicle_id is None else self._places.get(str(vehicle_id))
        return place.url if place else self._first_url

    def _find_ports(self) -> Steps[None]:
        site, urls = (yield self._first_url, calls.config()).site, self._sites.by_site
        self._sites = Addresses(moved_with(urls, site, self._first_url) if site in urls else {})

    def _settle(self, place: _Place, grant: Grant) -> Steps[Grant]:
        if grant.handover_to and self._sites.published:
            with contextlib.suppress(*self._passing_faults):
                yield from self._find_ports()
        place.next_url = None if self._sites.published else self._sites.by_site.get(grant.handover_to or "")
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
