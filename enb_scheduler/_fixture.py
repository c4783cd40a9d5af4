"""What the `enodeb` fixture gives a test: one real eNodeB or several, and clients for them."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

from enb_scheduler._api.settings import embedded_settings
from enb_scheduler._api.transport.local_sites import serve_sites
from enb_scheduler._api.transport.server import Server
from enb_scheduler.client import AsyncClient, Client, Grant, Schedule

_Place = tuple[float, float]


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

    def __init__(self, urls: Mapping[str | None, str], token: str | None, stack: contextlib.ExitStack) -> None:
        self._all = [stack.enter_context(Client(url, token=token, retry_s=0)) for url in urls.values()]
        self.url = next(iter(urls.values()))
        self.sites = {name: url for name, url in urls.items() if name}
        self.cells = dict(zip(self.sites, self._all, strict=False))
        self._options: dict[str, Any] = {"token": token, "retry_s": 0, "sites": self.sites}
        self.client = stack.enter_context(_ClientOfAll(self.url, self._all[1:], **self._options))

    def async_client(self) -> AsyncClient:
        """A new one like `client`, for an `async with`. Step with this object's own `step`."""
        return AsyncClient(self.url, **self._options)

    def step(self) -> dict[str, Grant]:
        """Run one cycle in every cell. Gives each vehicle's grant: in a handover, that of the cell it goes to."""
        grants = [grant for cell in self._all for grant in cell.step().grants]
        return {grant.vehicle_id: grant for grant in sorted(grants, key=lambda grant: grant.handover_to is None)}

    def inject_fault(self, kind: str, vehicle_id: str | None = None, **details: Any) -> None:
        """As `Client.inject_fault`: in the vehicle's present cell or, without a vehicle, in every cell."""
        for cell in self._all if vehicle_id is None else [self.client]:
            cell.inject_fault(kind, vehicle_id, **details)

    def clear_faults(self) -> None:
        for cell in self._all:
            cell.clear_faults()


@contextlib.contextmanager
def running_enodeb(**given: Any) -> Iterator[Enodeb]:
    places_m = None if isinstance(given.get("sites"), str | PathLike | None) else _by_name(given.pop("sites"))
    settings = embedded_settings(given, port=0, allow_faults=True)
    with contextlib.ExitStack() as stack:
        urls: dict[str | None, str]
        if places_m:
            _, servers = stack.enter_context(serve_sites(settings, places_m))
            urls = {name: server.url for name, server in zip(places_m, servers, strict=True)}
        else:
            urls = {None: stack.enter_context(Server(settings).in_background())}
        yield Enodeb(urls, settings.operator_token or settings.vehicle_token, stack)


def _by_name(places_m: Mapping[str, _Place] | Sequence[_Place]) -> dict[str, _Place]:
    try:
        named = places_m if isinstance(places_m, Mapping) else {f"cell-{n}": at for n, at in enumerate(places_m, 1)}
        checked = {name: (float(x_m), float(y_m)) for name, (x_m, y_m) in named.items()}
    except (TypeError, ValueError):
        checked = {}
    if not checked:
        raise ValueError('sites must give each cell a place in metres, as in {"west": (-500, 0), "east": (500, 0)}')
    return checked
