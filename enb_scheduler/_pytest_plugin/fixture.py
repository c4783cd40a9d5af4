"""What the `enodeb` fixture gives a test: one real eNodeB or several, and clients for them."""

import contextlib
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

from enb_scheduler._api.settings import embedded_settings
from enb_scheduler._api.transport.local_sites import serve_sites
from enb_scheduler._api.transport.server import Server
from enb_scheduler._support.errors import InputError
from enb_scheduler.client import AsyncClient, Client, Grant, Schedule

_Place = tuple[float, float]
_MAX_WAIT_S, _POLL_S = 30, 0.002  # For reports. A vehicle's process may be slow to start.


class _ClientOfAll(Client):
    """Its `step` runs a cycle in every cell, since a handover needs both to move on."""

    def __init__(self, url: str, others: Sequence[Client], **options: Any) -> None:
        super().__init__(url, **options)
        self._others = others

    def step(self) -> Schedule:
        for cell in self._others:
            cell.step()
        return super().step()


class Enodeb:
    url: str
    """The first cell's."""
    sites: dict[str, str]
    """With several cells, each one's address by its name."""
    cells: dict[str, Client]
    """Likewise, a client of that cell alone."""
    client: Client
    """It follows handovers, has the operator's rights, and does not retry, so that a test sees every fault."""

    def __init__(self, servers: Mapping[str | None, Server], token: str | None, stack: contextlib.ExitStack) -> None:
        urls = {name: server.url for name, server in servers.items()}
        self._stations = [server.service.station for server in servers.values()]
        self._all = [stack.enter_context(Client(url, token=token, retry_s=0)) for url in urls.values()]
        self.url = next(iter(urls.values()))
        self.sites = {name: url for name, url in urls.items() if name}
        self.cells = dict(zip(self.sites, self._all, strict=False))
        self._options: dict[str, Any] = {"token": token, "retry_s": 0, "sites": self.sites}
        self.client = stack.enter_context(_ClientOfAll(self.url, self._all[1:], **self._options))
        self.client._sites.shows_faults = True

    def async_client(self) -> AsyncClient:
        """A new one like `client`, for an `async with`. Step with this object's own `step`."""
        client = AsyncClient(self.url, **self._options)
        client._sites.shows_faults = True
        return client

    def now_s(self) -> float:
        """`time.time` for your vehicle. The manual clock stands at the start of the latest step's grants."""
        station = self._stations[0]
        if station.cell.settings.clock == "realtime":
            return time.time()
        return station.valid_from_s(station.cell.published.cycle)

    def step(self, *, wait_for: Iterable[str] = ()) -> dict[str, Grant]:
        """Run one cycle in every cell. Gives each vehicle's grant: in a handover, that of the cell it goes to.

        It first waits until each vehicle of `wait_for` has reported since the last step, or raises `TimeoutError`.
        """
        self._wait_for_reports([wait_for] if isinstance(wait_for, str) else [str(name) for name in wait_for])
        grants = [grant for cell in self._all for grant in cell.step().grants]
        return {grant.vehicle_id: grant for grant in sorted(grants, key=lambda grant: grant.handover_to is None)}

    def inject_fault(self, kind: str, vehicle_id: str | None = None, **details: Any) -> None:
        """As `Client.inject_fault`: wherever the vehicle turns up or, without a vehicle, in every cell."""
        cells = [station.cell for station in self._stations]
        holding = [
            client
            for client, cell in zip(self._all, cells, strict=True)
            if vehicle_id is None or (kind == "deny" and cell.vehicles.attachment(str(vehicle_id)) is not None)
        ]
        earlier = list(cells[0].faults.pending)
        for client in holding or self._all[:1]:
            client.inject_fault(kind, vehicle_id, **details)
        if not holding:  # All cells get the one fault, so that it counts `times` across them.
            for fault in [each for each in cells[0].faults.pending if not any(each is old for old in earlier)]:
                for cell in cells[1:]:
                    cell.faults.add(fault)

    def clear_faults(self) -> None:
        for cell in self._all:
            cell.clear_faults()

    def _wait_for_reports(self, ids: list[str]) -> None:
        deadline_s, tables = time.perf_counter() + _MAX_WAIT_S, [station.cell.vehicles for station in self._stations]
        while ids := [name for name in ids if not any(table.has_unused_report(name) for table in tables)]:
            if time.perf_counter() > deadline_s:
                raise TimeoutError(f"waited {_MAX_WAIT_S} s, and no report since the last step came from {ids}")
            time.sleep(_POLL_S)


@contextlib.contextmanager
def running_enodeb(**given: Any) -> Iterator[Enodeb]:
    places_m = None if isinstance(given.get("sites"), str | PathLike | None) else _by_name(given.pop("sites"))
    settings = embedded_settings(given, port=0, allow_faults=True)
    with contextlib.ExitStack() as stack:
        by_name: dict[str | None, Server]
        if places_m:
            _, servers = stack.enter_context(serve_sites(settings, places_m))
            by_name = dict(zip(places_m, servers, strict=True))
        else:
            by_name = {None: Server(settings)}
            stack.enter_context(by_name[None].in_background())
        yield Enodeb(by_name, settings.operator_token or settings.vehicle_token, stack)


def _by_name(places_m: Mapping[str, _Place] | Sequence[_Place]) -> dict[str, _Place]:
    try:
        named = places_m if isinstance(places_m, Mapping) else {f"cell-{n}": at for n, at in enumerate(places_m, 1)}
        checked = {name: (float(x_m), float(y_m)) for name, (x_m, y_m) in named.items()}
    except (TypeError, ValueError):
        checked = {}
    if not checked:
        raise InputError('sites must give each cell a place in metres, as in {"west": (-500, 0), "east": (500, 0)}')
    return checked
