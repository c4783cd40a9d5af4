"""Several running eNodeBs, any of which may be down, as a fleet's scheduler."""

import contextlib
import math
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from functools import partial
from threading import Event

from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.emulator.own_connections import OwnConnections
from enb_scheduler._fleet.emulator.remote import RemoteCell, leave_all, silence_limit_s
from enb_scheduler._fleet.emulator.site_link import SiteLink
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._fleet.roaming import Roaming
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.frame import Frame
from enb_scheduler.client import Client, Config

_COMMON_SETTINGS = (
    "sites_digest",
    "clock",
    "mcs",
    "adapt_mcs",
    "pace",
    "message_bytes",
    "share_subframes",
    "reference_signal_dbm",
)
_WAITS_PER_PERIOD = 10
_SENDING_PERIODS = 0.25  # A cell that takes its reports more slowly holds up the fleet's other work no longer.
_BUSY_PERIODS = 1.5  # If even the first answer takes this long, the host is busy.
_FIRST_ANSWERS_KEPT = 30


class RemoteSites:
    def __init__(self, sites: Sites, cells: list[RemoteCell], retry_s: float) -> None:
        self._sites, self._cells, self._retry_s = sites, cells, retry_s
        self.config = cells[0].config
        self._period_s = self.config.period_ms / 1000
        for number, cell in enumerate(cells):
            self._require_agreement(number, cell.config)
            cell.goes_on_when_full = True
        self._links = [
            SiteLink(sites.names[number], cell, partial(self._require_agreement, number))
            for number, cell in enumerate(cells)
        ]
        self.roaming = Roaming(sites, self._ask_all, lambda site: cells[site].refused)
        self._all_down_since_s: float | None = None
        self._first_answers_s: deque[float] = deque(maxlen=_FIRST_ANSWERS_KEPT)  # Each from the end of the last wait.
        self._waited_until_s = math.inf
        self._sent = Event()  # This cycle's reports are on their way to all cells.

    @property
    def counts(self) -> Counter[str]:
        return sum((cell.counts.copy() for cell in self._cells), Counter())  # Copied, since a probe may be counting.

    @property
    def algorithms(self) -> dict[str, None]:
        return {name: None for cell in self._cells for name in cell.algorithms.copy()}

    def __call__(self, frame: Frame, reports: Reports, sent: Event) -> Grants:
        self._sent = sent
        return self.roaming(frame, reports)

    def leave(self) -> None:
        leave_all({link.cell: link.in_flight for link in self._links})

    def _ask_all(self, questions: Sequence[tuple[Frame, Reports]]) -> list[Grants | None]:
        asked_s, quickest_s = time.perf_counter(), self._quickest_s()
        for link, (frame, reports) in zip(self._links, questions, strict=True):
            link.ask(frame, reports, quickest_s)
        for link in self._links:
            if link.in_service:
                link.sent.wait(max(asked_s + _SENDING_PERIODS * self._period_s - time.perf_counter(), 0))
        self._sent.set()
        self._wait_for_answers(asked_s)
        self._waited_until_s = time.perf_counter()
        answers = [link.collect(quickest_s) for link in self._links]
        if any(answers):
            self._all_down_since_s = None
        else:
            self._all_down_since_s = self._all_down_since_s or time.perf_counter()
            if time.perf_counter() - self._all_down_since_s > self._retry_s:
                raise ConnectionError("none of the sites answers any more")
            time.sleep(max(asked_s + self._period_s - time.perf_counter(), 0))  # No cell keeps the time.
        return answers

    def _quickest_s(self) -> float:
        return min((link.usual_exchange_s for link in self._links if link.in_service), default=math.inf)

    def _wait_for_answers(self, asked_s: float) -> None:
        awaited = [link for link in self._links if link.awaited]
        pending = {link.in_flight for link in awaited if link.in_flight}
        if self.config.clock != "realtime":
            wait(pending)
            return
        # The first answer sets the pace, so that a host on which all are late costs nobody a grant.
        give_up_s = asked_s + silence_limit_s(self.config)
        while pending and not any(link.answered for link in awaited):
            if (left_s := give_up_s - time.perf_counter()) <= 0:
                return
            pending = wait(pending, left_s, FIRST_COMPLETED).not_done
        self._first_answers_s.append(time.perf_counter() - min(self._waited_until_s, asked_s))
        steps = math.ceil(self._grace_s(asked_s) / self._period_s * _WAITS_PER_PERIOD)
        for _ in range(steps):  # In steps, since a stall of our own is no cell's fault.
            pending = wait(pending, self._period_s / _WAITS_PER_PERIOD).not_done
            if not pending:
                return

    def _grace_s(self, asked_s: float) -> float:
        """How long after the first answer the others are waited for."""
        if (slowest_s := max(self._first_answers_s)) > _BUSY_PERIODS * self._period_s:
            return min(3 * slowest_s, silence_limit_s(self.config))
        # A cycle that is on time may take a period, and reports that just missed a tick wait for the next.
        return max(self._period_s, asked_s + 2 * self._period_s - time.perf_counter())

    def _require_agreement(self, number: int, config: Config) -> None:
        site = self._sites.all[number]
        places = {(each.name, each.x_m, each.y_m) for each in config.all_sites or ()}
        if config.site != site.name or places != {(each.name, each.x_m, each.y_m) for each in self._sites.all}:
            raise InputError(f"{site.url} does not run as {site.name!r} of these sites; start it with the same --sites")
        for name in _COMMON_SETTINGS:
            if getattr(config, name) != getattr(self.config, name):
                what = "pool, period or cluster range" if name == "sites_digest" else name
                raise InputError(f"the cells {site.name!r} and {self._sites.names[0]!r} differ in their {what}")


@contextlib.contextmanager
def connect_to_sites(
    sites: Sites, token: str | None, retry_s: float, send_each: bool = False, prefix: str = ""
) -> Iterator[RemoteSites]:
    with contextlib.ExitStack() as stack:
        cells = []
        for site in sites.all:
            with Client(site.url, token=token, retry_s=retry_s) as retrying:  # It may still be starting.
                config = retrying.config()
            timeout_s = silence_limit_s(config) if config.clock == "realtime" else 90
            client = stack.enter_context(Client(site.url, token=token, timeout_s=timeout_s, retry_s=0))
            cells.append(RemoteCell(client, OwnConnections(site.url, token, timeout_s) if send_each else None, prefix))
        yield RemoteSites(sites, cells, retry_s)
