"""Several running eNodeBs, any of which may be down, as a fleet's scheduler."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx

from enb_scheduler._cell.sites import Sites
from enb_scheduler._fleet.exchange import Grants, Reports
from enb_scheduler._fleet.own_connections import OwnConnections
from enb_scheduler._fleet.remote import RemoteCell
from enb_scheduler._fleet.roaming import Roaming
from enb_scheduler._traffic.frame import Frame
from enb_scheduler.client import Client, Config

_MUST_AGREE = ("sites_digest", "clock", "mcs", "message_bytes", "share_subframes", "reference_signal_dbm")
_PATIENCE_S = 2.0  # Beyond two periods. One cell that hangs holds up the whole fleet for that long.


class RemoteSites:
    def __init__(
        self, sites: Sites, cells: list[RemoteCell], each: Callable[..., Iterator[Grants | None]], retry_s: float
    ) -> None:
        self._sites, self._cells, self._retry_s = sites, cells, retry_s
        self.config = cells[0].config
        for number, cell in enumerate(cells):
            self._require_agreement(number, cell.config)
        self.roaming = Roaming(sites, [partial(self._ask, number) for number in range(len(cells))], each)
        self._down_since_s: dict[int, float] = {}

    @property
    def counts(self) -> Counter[str]:
        return sum((cell.counts for cell in self._cells), Counter())

    @property
    def algorithms(self) -> dict[str, None]:
        return {name: None for cell in self._cells for name in cell.algorithms}

    def __call__(self, frame: Frame, reports: Reports) -> Grants:
        grants = self.roaming(frame, reports)
        if len(self._down_since_s) == len(self._cells):
            if time.monotonic() - max(self._down_since_s.values()) > self._retry_s:
                raise ConnectionError("none of the sites answers any more")
            time.sleep(self.config.period_ms / 1000)
        return grants

    def leave(self) -> None:
        for cell in self._cells:
            cell.leave()

    def _ask(self, number: int, frame: Frame, reports: Reports) -> Grants | None:
        cell = self._cells[number]
        try:
            if number in self._down_since_s:
                self._require_agreement(number, cell.greet())
            grants = cell(frame, reports)
        except (httpx.TransportError, ConnectionError):
            self._down_since_s.setdefault(number, time.monotonic())
            return None
        self._down_since_s.pop(number, None)
        return grants

    def _require_agreement(self, number: int, config: Config) -> None:
        site = self._sites.all[number]
        places = {(each.name, each.x_m, each.y_m) for each in config.all_sites or ()}
        if config.site != site.name or places != {(each.name, each.x_m, each.y_m) for each in self._sites.all}:
            raise ValueError(f"{site.url} does not run as {site.name!r} of these sites; start it with the same --sites")
        for name in _MUST_AGREE:
            if getattr(config, name) != getattr(self.config, name):
                what = "pool, period or cluster range" if name == "sites_digest" else name
                raise ValueError(f"the cells {site.name!r} and {self._sites.names[0]!r} differ in their {what}")


@contextlib.contextmanager
def connect_to_sites(
    sites: Sites, token: str | None, retry_s: float, send_each: bool = False, prefix: str = ""
) -> Iterator[RemoteSites]:
    with contextlib.ExitStack() as stack:
        cells = []
        for site in sites.all:
            with Client(site.url, token=token, retry_s=retry_s) as patient:  # It may still be starting.
                config = patient.config()
            timeout_s = _PATIENCE_S + config.period_ms / 500 if config.clock == "realtime" else 90
            client = stack.enter_context(Client(site.url, token=token, timeout_s=timeout_s, retry_s=0))
            cells.append(RemoteCell(client, OwnConnections(site.url, token) if send_each else None, prefix))
        yield RemoteSites(sites, cells, stack.enter_context(ThreadPoolExecutor(len(cells))).map, retry_s)
