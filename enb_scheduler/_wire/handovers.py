"""Follows each vehicle from cell to cell.

A vehicle's home is the cell that last took its report. A report has a list of cells to try: the target of a handover,
the home, then the others that cover the vehicle. If none takes it, the home is retried as a lone eNodeB would be.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from enb_scheduler._wire import calls
from enb_scheduler._wire.calls import Call
from enb_scheduler._wire.errors import GatewayError, ServiceError, is_full
from enb_scheduler._wire.reports import Report
from enb_scheduler._wire.responses import Grant, Schedule
from enb_scheduler._wire.site_map import SiteMap
from enb_scheduler._wire.steps import Request, Steps, ask

_MakeCall = Callable[[list[Report], bool], Call[Any]]  # From one cell's reports, and whether to wait.


@dataclass
class _Place:
    home: str
    target: str | None = None  # Where its grant tells it to go.
    old: str | None = None  # Serves it until its home has run a cycle with it.


@dataclass(eq=False)
class _Delivery:
    """One vehicle's part in a call."""

    vehicle_id: str
    reports: list[Report]  # A batch may hold several.
    place: _Place
    nearest: str | None
    untried: list[str]

    @property
    def url(self) -> str:
        return self.untried[0] if self.untried else self.place.home

    @property
    def is_moving(self) -> bool:
        return self.url != self.place.home

    @property
    def has_choice(self) -> bool:
        return any(url != self.place.home for url in self.untried)

    def give_up_on(self, urls: Iterable[str]) -> None:
        self.untried = [url for url in self.untried if url not in urls]


class Handovers:
    def __init__(self, sites: SiteMap) -> None:
        self._sites = sites
        self._places: dict[str, _Place] = {}  # Without those that are simply at the first cell.

    def home_of(self, vehicle_id: str | None) -> str:
        return self._sites.first_url if vehicle_id is None else self._place(vehicle_id).home

    def report(self, report: Report, wait: bool) -> Steps[Grant]:
        if not self._sites.urls:
            return (yield from ask(self._sites.first_url, calls.report(report, wait)))
        (delivery,) = yield from self._plan([report])
        answers = yield from self._deliver([delivery], lambda reports, wait: calls.report(report, wait), wait)
        return (yield from self._settle(delivery.place, answers[delivery.place.home], calls.report(report, False)))

    def report_batch(self, reports: Iterable[Report], wait: bool) -> Steps[Schedule | None]:
        reports = list(reports)
        if not self._sites.urls or not reports:
            return (yield from ask(self._sites.first_url, calls.report_batch(reports, wait)))
        deliveries = yield from self._plan(reports)
        schedules = yield from self._deliver(deliveries, calls.report_batch, wait)
        if not wait:  # Such an answer holds no grants, and so no handovers.
            homes = list({each.place.home for each in deliveries if each.place.old or each.nearest != each.place.home})
            latest = yield from self._sites.ask_briefly([(url, calls.schedule(None)) for url in homes])
            schedules = {url: schedule for url, schedule in zip(homes, latest, strict=True) if schedule}
        yield from self._settle_batch(deliveries, schedules)
        return self._joined(schedules) if wait else None

    def grant(self, vehicle_id: str, after: int | None) -> Steps[Grant]:
        place = self._place(vehicle_id)
        if place.old and (yield from self._sites.silent_among([place.home])):
            return (yield from ask(place.old, calls.grant(vehicle_id, after)))
        grant = yield from ask(place.home, calls.grant(vehicle_id, after))
        if grant.handover_to and self._sites.urls:
            yield from self._sites.survey()
        return (yield from self._settle(place, grant, calls.grant(vehicle_id, None)))

    def detach(self, vehicle_id: str) -> Steps[None]:
        place = self._place(vehicle_id)
        self._places.pop(str(vehicle_id), None)
        if place.old:
            yield from self._sites.ask_briefly([(place.old, calls.detach(vehicle_id))])
        yield from ask(place.home, calls.detach(vehicle_id))

    def _place(self, vehicle_id: str) -> _Place:
        return self._places.get(str(vehicle_id)) or _Place(self._sites.first_url)

    def _remember(self, vehicle_id: str, place: _Place) -> None:
        if place == _Place(self._sites.first_url):
            self._places.pop(vehicle_id, None)
        else:
            self._places[vehicle_id] = place

    def _plan(self, reports: list[Report]) -> Steps[list[_Delivery]]:
        yield from self._sites.survey()
        by_vehicle = defaultdict(list)
        for report in reports:
            by_vehicle[str(report.vehicle_id)].append(report)
        # The last resort in a batch. There a vehicle is unserved, but its dead cell does not fail the others' call.
        homes = dict.fromkeys(map(self.home_of, by_vehicle))
        deliveries = []
        for vehicle_id, own in by_vehicle.items():
            place, covering = self._place(vehicle_id), self._sites.covering(own[-1].position_m)
            target = place.target if covering is None or place.target in _before(place.home, covering) else None
            untried = dict.fromkeys(filter(None, [target, place.home, *(covering or ()), place.old, *homes]))
            deliveries.append(_Delivery(vehicle_id, own, place, covering[0] if covering else None, list(untried)))
        return deliveries

    def _deliver(self, deliveries: list[_Delivery], make_call: _MakeCall, wait: bool) -> Steps[dict[str, Any]]:
        """Gives each cell's last answer. Every round delivers some reports, or shortens some lists."""
        answers: dict[str, Any] = {}
        probed: set[str] = set()
        while deliveries:
            if doubtful := {each.url for each in deliveries if each.has_choice} - probed:
                probed |= doubtful
                silent = yield from self._sites.silent_among(doubtful)
                for each in deliveries:
                    each.give_up_on(silent)
                continue
            # Those who move go first and by themselves, so that a full cell does not refuse its own vehicles too.
            moving = [each for each in deliveries if each.is_moving]
            groups = _grouped(moving or deliveries, lambda each: each.url)
            outcomes = yield [
                Request(url, make_call(_reports_of(group), wait and not moving), retried=not _any_choice(group))
                for url, group in groups.items()
            ]
            for (url, group), outcome in zip(groups.items(), outcomes, strict=True):
                if isinstance(outcome, Exception):
                    _turn_away(group, url, outcome)
                    continue
                for each in group if moving else ():
                    each.place = _Place(url, old=each.place.home)
                    self._remember(each.vehicle_id, each.place)
                if not (moving and wait):
                    answers[url], done = outcome, set(group)
                    deliveries = [each for each in deliveries if each not in done]
        return answers

    def _settle(self, place: _Place, grant: Grant, at_old_cell: Call[Grant]) -> Steps[Grant]:
        if place.old and grant.status == "pending":
            (served,) = yield from self._sites.ask_briefly([(place.old, at_old_cell)])
            return served or grant
        yield from self._sites.ask_briefly(self._heed(place, grant))
        return grant

    def _settle_batch(self, deliveries: list[_Delivery], schedules: Mapping[str, Schedule]) -> Steps[None]:
        grants = {(url, grant.vehicle_id): grant for url, schedule in schedules.items() for grant in schedule.grants}
        questions: list[tuple[str, Call[Any]]] = []
        for each in deliveries:
            if grant := grants.get((each.place.home, each.vehicle_id)):
                questions += self._heed(each.place, grant)
        for old, group in _grouped(deliveries, lambda each: each.place.old).items():
            questions.append((old, calls.report_batch(_reports_of(group), False)))
        yield from self._sites.ask_briefly(questions)

    def _heed(self, place: _Place, grant: Grant) -> list[tuple[str, Call[Any]]]:
        """Takes note of a grant from its home. Gives the call by which it leaves its old cell, if it has one."""
        old, place.old, place.target = place.old, None, self._sites.url_of(grant.handover_to)
        self._remember(grant.vehicle_id, place)
        return [(old, calls.detach(grant.vehicle_id))] if old else []

    def _joined(self, schedules: Mapping[str, Schedule]) -> Schedule:
        """Under the first cell's head. A vehicle that two cells hold has the grant of its home."""
        first = schedules.get(self._sites.first_url) or next(iter(schedules.values()))
        if len(schedules) == 1:
            return first
        grants: dict[str, Grant] = {}
        clusters: dict[str, list[str]] = {}
        for url, schedule in schedules.items():
            for grant in schedule.grants:
                if grant.vehicle_id not in grants or self.home_of(grant.vehicle_id) == url:
                    grants[grant.vehicle_id] = grant
            clusters |= {f"{self._sites.name_of(url)}/{name}": ids for name, ids in schedule.clusters.items()}
        return first.model_copy(
            update={
                "grants": list(grants.values()),
                "clusters": clusters,
                "sum_rate_bps": sum(grant.rate_bps or 0.0 for grant in grants.values()),
                "upper_bound_bps": None,
                "proven_optimal": False,
                "hidden_node_vehicles": None,
                "fallback": any(schedule.fallback for schedule in schedules.values()),
            }
        )


def _turn_away(group: list[_Delivery], url: str, fault: Exception) -> None:
    """Sends on those of a failed request that may go elsewhere, and raises the fault if none may."""
    if group[0].is_moving:  # A full cell may still have room for one.
        leaving = group[1:] if is_full(fault) and len(group) > 1 else group
    elif is_full(fault) or isinstance(fault, TimeoutError):  # The cell is alive, and keeps those that belong to it.
        leaving = [each for each in group if each.has_choice and each.nearest != url]
    elif isinstance(fault, ServiceError) and not isinstance(fault, GatewayError):
        leaving = []
    else:
        leaving = [each for each in group if each.has_choice]
    if not leaving:
        raise fault
    for each in leaving:
        each.give_up_on([url])


def _before(url: str, urls: list[str]) -> list[str]:
    return urls[: urls.index(url)] if url in urls else urls


def _grouped(deliveries: list[_Delivery], url_of: Callable[[_Delivery], str | None]) -> dict[str, list[_Delivery]]:
    groups = defaultdict(list)
    for each in deliveries:
        if url := url_of(each):
            groups[url].append(each)
    return groups


def _reports_of(group: Sequence[_Delivery]) -> list[Report]:
    return [report for each in group for report in each.reports]


def _any_choice(group: Sequence[_Delivery]) -> bool:
    return any(each.has_choice for each in group)
