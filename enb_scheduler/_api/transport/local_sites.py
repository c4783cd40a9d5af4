"""Several eNodeBs in this process, each on a free port."""

import contextlib
import socket
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._api.transport.server import Server, listen, url_of
from enb_scheduler._cell.sites import Site, write_sites


@contextlib.contextmanager
def serve_sites(
    settings: ServiceSettings, places_m: Mapping[str, tuple[float, float]], first: socket.socket | None = None
) -> Iterator[tuple[Path, list[Server]]]:
    """Gives their sites file, and the running servers. `first` is a listener for the first of them."""
    with contextlib.ExitStack() as stack:
        # Bound before the file names them, so that nobody else can take a port in between.
        listeners = {
            name: stack.enter_context(first if first and not number else listen(settings.host, 0))
            for number, name in enumerate(places_m)
        }
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "sites.toml")
        urls = {name: url_of(listener) for name, listener in listeners.items()}
        sites = [Site(name=name, url=urls[name], x_m=float(x), y_m=float(y)) for name, (x, y) in places_m.items()]
        write_sites(path, sites)
        servers = [
            Server(settings.model_copy(update={"sites": path, "site": name}), listener)
            for name, listener in listeners.items()
        ]
        for server in servers:
            stack.enter_context(server.in_background())
        yield path, servers
