"""What a client knows of the cells: their addresses, their places, and which of them answer."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import httpx

from enb_scheduler._settings.sites_file import normal_name, read_sites, require_distinct
from enb_scheduler._wire import calls
from enb_scheduler._wire.addresses import is_loopback, shift_ports
from enb_scheduler._wire.calls import Call
from enb_scheduler._wire.errors import ServiceError
from enb_scheduler._wire.responses import Config
from enb_scheduler._wire.steps import Request, Steps

GivenSites = str | PathLike[str] | Mapping[str, str] | None

COVER_M = 80.0  # A cell serves a vehicle until another site is this much nearer: the border's STAY_M.
_SHORT_TIMEOUT_S = 1.0  # With a cell that the vehicle can do without.
_BACKOFF_S = 5.0  # A cell that ran out of that is left alone for this long, since each try holds up the caller.


class SiteMap:
    def __init__(self, first_url: str, sites: GivenSites) -> None:
        """No address is ever contacted but `first_url` and those of `sites`."""
        self.first_url = first_url
        self.shows_faults = False  # For the fixture, whose tests must see each fault that they inject.
        self._places_m: dict[str, tuple[float, float]] | None = None
        self._ports_unknown = False
        self._backoff_until_s: dict[str, float] = {}
        if isinstance(sites, str | PathLike):
            listed = read_sites(Path(sites))
            self._places_m = {site.name: (site.x_m, site.y_m) for site in listed}
            # On the host of a testbed, whose own addresses mean something only among its containers. It may have
            # been started on other ports than the file names.
            self._ports_unknown = is_loopback(first_url) and all(
                is_loopback(site.page_url or "") and not is_loopback(site.url) for site in listed
            )
            sites = {site.name: (site.page_url or "") if self._ports_unknown else site.url for site in listed}
        require_distinct(map(normal_name, sites or ()), "sites: the name")
        self.urls = {normal_name(name): url.rstrip("/") for name, url in (sites or {}).items()}
        self._first_unnamed = self._ports_unknown or first_url not in self.urls.values()

    def url_of(self, name: str | None) -> str | None:
        return None if name is None or self._ports_unknown else self.urls.get(name)

    def name_of(self, url: str) -> str:
        return next((name for name in self.urls if self.urls[name] == url), url)

    def covering(self, position_m: Sequence[float] | None) -> list[str] | None:
        """The cells that would serve a vehicle there, the nearest first. None if that is not known."""
        if position_m is None or not self._places_m:
            return None
        x_m, y_m = map(float, position_m)
        by_distance = sorted((math.dist((x_m, y_m), place_m), name) for name, place_m in self._places_m.items())
        near = (name for distance_m, name in by_distance if distance_m < by_distance[0][0] + COVER_M)
        return [url for name in near if (url := self.url_of(name))]

    def discover(self) -> Steps[None]:
        """Asks the cells for what the client was not given. Once it is known, this sends nothing."""
        if self._first_unnamed or self._places_m is None:
            (config,) = yield from self.ask_once([(self.first_url, calls.config())])
            if config:
                self._name_first(config)
                self._learn_places(config)
        if self._places_m is None:
            others = [(url, calls.config()) for url in self.urls.values() if url != self.first_url]
            for config in filter(None, (yield from self.ask_once(others))):
                self._learn_places(config)

    def down_among(self, urls: Iterable[str]) -> Steps[set[str]]:
        """Asks for the status: a frozen cell would take a report when it thaws, long after the vehicle has gone."""
        questions = [(url, calls.status()) for url in urls]
        answers = yield from self.ask_once(questions)
        return {url for (url, _), answer in zip(questions, answers, strict=True) if answer is None}

    def ask_once(self, questions: Sequence[tuple[str, Call[Any]]]) -> Steps[list[Any]]:
        """Each cell's answer, or None. Nothing is retried, nor raised unless faults are shown."""
        timeout_s = None if self.shows_faults else _SHORT_TIMEOUT_S
        answers: list[Any] = [None] * len(questions)
        rows = [
            row for row, (url, _) in enumerate(questions) if self._backoff_until_s.get(url, 0) <= time.perf_counter()
        ]
        requests = [Request(*questions[row], retried=False, timeout_s=timeout_s) for row in rows]
        for row, answer in zip(rows, (yield requests) if requests else (), strict=True):
            self.show_if_fault(answer)
            if isinstance(answer, httpx.TimeoutException):
                self._backoff_until_s[questions[row][0]] = time.perf_counter() + _BACKOFF_S
            answers[row] = None if isinstance(answer, Exception) else answer
        return answers

    def show_if_fault(self, answer: object) -> None:
        """A refusal that names a field, such as a full cell's, is the cell's usual work."""
        if self.shows_faults and isinstance(answer, Exception):
            usual = type(answer) is ServiceError and answer.field
            if not usual:
                raise answer

    def _name_first(self, config: Config) -> None:
        """One cell must not pass for two because it has two addresses."""
        if self._ports_unknown:
            self.urls = shift_ports(self.urls, config.site, self.first_url) if config.site in self.urls else {}
        if config.site in self.urls:
            self.urls[config.site] = self.first_url
        self._ports_unknown = self._first_unnamed = False

    def _learn_places(self, config: Config) -> None:
        self._places_m = self._places_m or {site.name: (site.x_m, site.y_m) for site in config.all_sites or ()}
