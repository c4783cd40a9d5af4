"""Follows each vehicle from cell to cell.

A vehicle's serving cell is the one that last took its report. A report has a list of cells to try: the target of a
handover, then those that cover the vehicle, the serving cell first. If none takes it, the serving cell is retried as a
lone eNodeB would be.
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
class _Cells:
    """One vehicle's, by their addresses."""

    serving: str
    target: str | None = None  # Where its grant tells it to go.
    source: str | None = None  # The cell it comes from, whose grants hold until the new one has run a cycle with it.


@dataclass(eq=False)
class _Delivery:
    """One vehicle's part in a call."""

    vehicle_id: str
    reports: list[Report]  # A batch may hold several.
    cells: _Cells
    covering: list[str] | None  # The nearest first.
    untried: list[str]

    @property
    def nearest(self) -> str | None:
        return self.covering[0] if self.covering else None

    @property
    def url(self) -> str:
        return self.untried[0] if self.untried else self.cells.serving

    @property
    def is_moving(self) -> bool:
        return self.url != self.cells.serving

    @property
    def has_alternative(self) -> bool:
        return any(url != self.cells.serving for url in self.untried)

    def give_up_on(self, urls: Iterable[str]) -> None:
        self.untried = [url for url in self.untried if url not in urls]


class Handovers:
    def __init__(self, sites: SiteMap) -> None:
        self._sites = sites
        self._cells_by_vehicle: dict[str, _Cells] = {}  # Without those that are simply at the first cell.

    def serving_url(self, vehicle_id: str | None) -> str:
        return self._sites.first_url if vehicle_id is None else self._cells_of(vehicle_id).serving

    def report(self, report: Report, wait: bool) -> Steps[Grant]:
        if not self._sites.urls:
            return (yield from ask(self._sites.first_url, calls.report(report, wait)))
        (delivery,) = yield from self._plan([report])
        answers = yield from self._deliver([delivery], lambda reports, wait: calls.report(report, wait), wait)
        grant = answers[delivery.cells.serving]
        return (yield from self._follow_up(delivery.cells, grant, calls.report(report, False)))

    def report_batch(self, reports: Iterable[Report], wait: bool) -> Steps[Schedule | None]:
        reports = list(reports)
        if not self._sites.urls or not reports:
            return (yield from ask(self._sites.first_url, calls.report_batch(reports, wait)))
        deliveries = yield from self._plan(reports)
        schedules = yield from self._deliver(deliveries, calls.report_batch, wait)
        if not wait:  # Such an answer holds no grants, and so no handovers.
            near_border = (each for each in deliveries if each.cells.source or each.nearest != each.cells.serving)
            urls = list({each.cells.serving for each in near_border})
            latest = yield from self._sites.ask_once([(url, calls.schedule(None)) for url in urls])
            schedules = {url: schedule for url, schedule in zip(urls, latest, strict=True) if schedule}
        yield from self._follow_up_batch(deliveries, schedules)
        return self._joined(schedules) if wait else None

    def grant(self, vehicle_id: str, after: int | None) -> Steps[Grant]:
        cells = self._cells_of(vehicle_id)
        if cells.source and (yield from self._sites.down_among([cells.serving])):
            return (yield from ask(cells.source, calls.grant(vehicle_id, after)))
        grant = yield from ask(cells.serving, calls.grant(vehicle_id, after))
        if grant.handover_to and self._sites.urls:
            yield from self._sites.discover()
        return (yield from self._follow_up(cells, grant, calls.grant(vehicle_id, None)))

    def detach(self, vehicle_id: str) -> Steps[None]:
        cells = self._cells_of(vehicle_id)
        self._cells_by_vehicle.pop(str(vehicle_id), None)
        if cells.source:
            yield from self._sites.ask_once([(cells.source, calls.detach(vehicle_id))])
        yield from ask(cells.serving, calls.detach(vehicle_id))

    def _cells_of(self, vehicle_id: str) -> _Cells:
        return self._cells_by_vehicle.get(str(vehicle_id)) or _Cells(self._sites.first_url)

    def _remember(self, vehicle_id: str, cells: _Cells) -> None:
        if cells == _Cells(self._sites.first_url):
            self._cells_by_vehicle.pop(vehicle_id, None)
        else:
            self._cells_by_vehicle[vehicle_id] = cells

    def _plan(self, reports: list[Report]) -> Steps[list[_Delivery]]:
        yield from self._sites.discover()
        by_vehicle = defaultdict(list)
        for report in reports:
            by_vehicle[str(report.vehicle_id)].append(report)
        # The last resort in a batch. There a vehicle is unserved, but its dead cell does not fail the others' call.
        in_use = dict.fromkeys(map(self.serving_url, by_vehicle))
        deliveries = []
        for vehicle_id, own in by_vehicle.items():
            cells, covering = self._cells_of(vehicle_id), self._sites.covering(own[-1].position_m)
            target = cells.target if covering is None or cells.target in _before(cells.serving, covering) else None
            able = sorted(covering or (), key=lambda url: url != cells.serving)
            untried = dict.fromkeys(filter(None, [target, *able, cells.serving, cells.source, *in_use]))
            deliveries.append(_Delivery(vehicle_id, own, cells, covering, list(untried)))
        return deliveries

    def _deliver(self, deliveries: list[_Delivery], make_call: _MakeCall, wait: bool) -> Steps[dict[str, Any]]:
        """Gives each cell's last answer. Every round delivers some reports, or shortens some lists."""
        answers: dict[str, Any] = {}
        probed: set[str] = set()
        while deliveries:
            if unprobed := {each.url for each in deliveries if each.has_alternative} - probed:
                probed |= unprobed
                down = yield from self._sites.down_among(unprobed)
                for each in deliveries:
                    each.give_up_on(down)
                continue
            # Those who move go first and by themselves, so that a full cell does not refuse its own vehicles too.
            moving = [each for each in deliveries if each.is_moving]
            groups = _grouped(moving or deliveries, lambda each: each.url)
            retried = groups.keys() - {each.url for each in moving or deliveries if each.has_alternative}
            # A test that steps once the vehicle has reported would leave a second, waiting report behind.
            waits = wait and (not moving or (self._sites.shows_faults and len(deliveries) == 1))
            outcomes = yield [
                Request(url, make_call(_reports_of(group), waits), retried=url in retried)
                for url, group in groups.items()
            ]
            for (url, group), outcome in zip(groups.items(), outcomes, strict=True):
                if isinstance(outcome, Exception):
                    self._sites.show_if_fault(outcome)
                    _reroute(group, url, outcome)
                    continue
                if moving:
                    yield from self._move(group, url)
                if waits == wait:
                    answers[url], done = outcome, set(group)
                    deliveries = [each for each in deliveries if each not in done]
        return answers

    def _move(self, group: list[_Delivery], url: str) -> Steps[None]:
        """A cell that does not cover a vehicle has no grant to tide it over, and is left at once."""
        farewells = []
        for each in group:
            source = each.cells.serving
            covers = not each.covering or source in each.covering
            each.cells = _Cells(url, source=source if covers else None)
            self._remember(each.vehicle_id, each.cells)
            if not covers:
                farewells.append((source, calls.detach(each.vehicle_id)))
        yield from self._sites.ask_once(farewells)

    def _follow_up(self, cells: _Cells, grant: Grant, at_source: Call[Grant]) -> Steps[Grant]:
        if cells.source and grant.status == "pending":
            (served,) = yield from self._sites.ask_once([(cells.source, at_source)])
            return served or grant
        yield from self._sites.ask_once(self._note_grant(cells, grant))
        return grant

    def _follow_up_batch(self, deliveries: list[_Delivery], schedules: Mapping[str, Schedule]) -> Steps[None]:
        grants = {(url, grant.vehicle_id): grant for url, schedule in schedules.items() for grant in schedule.grants}
        questions: list[tuple[str, Call[Any]]] = []
        for each in deliveries:
            if grant := grants.get((each.cells.serving, each.vehicle_id)):
                questions += self._note_grant(each.cells, grant)
        for source, group in _grouped(deliveries, lambda each: each.cells.source).items():
            questions.append((source, calls.report_batch(_reports_of(group), False)))
        yield from self._sites.ask_once(questions)

    def _note_grant(self, cells: _Cells, grant: Grant) -> list[tuple[str, Call[Any]]]:
        """Takes note of a grant from its serving cell. Gives the call by which it leaves the source cell, if any."""
        source, cells.source = cells.source, None
        cells.target = self._sites.url_of(grant.handover_to)
        self._remember(grant.vehicle_id, cells)
        return [(source, calls.detach(grant.vehicle_id))] if source else []

    def _joined(self, schedules: Mapping[str, Schedule]) -> Schedule:
        """Under the first cell's head. A vehicle that two cells hold has the grant of its serving cell."""
        first = schedules.get(self._sites.first_url) or next(iter(schedules.values()))
        if len(schedules) == 1:
            return first
        grants: dict[str, Grant] = {}
        clusters: dict[str, list[str]] = {}
        for url, schedule in schedules.items():
            for grant in schedule.grants:
                if grant.vehicle_id not in grants or self.serving_url(grant.vehicle_id) == url:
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


def _reroute(group: list[_Delivery], url: str, fault: Exception) -> None:
    """Sends on those of a failed request that may go elsewhere, and raises the fault if none may."""
    if group[0].is_moving:  # A full cell may still have room for one.
        leaving = group[1:] if is_full(fault) and len(group) > 1 else group
    elif is_full(fault) or isinstance(fault, TimeoutError):  # The cell is alive, and keeps those that belong to it.
        leaving = [each for each in group if each.has_alternative and each.nearest != url]
    elif isinstance(fault, ServiceError) and not isinstance(fault, GatewayError):
        leaving = []
    else:
        leaving = [each for each in group if each.has_alternative]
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
