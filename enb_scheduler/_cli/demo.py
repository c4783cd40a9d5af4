import socket

from enb_scheduler._allocation.algorithms.registry import name_of
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._api.transport.local_sites import serve_sites
from enb_scheduler._api.transport.server import Server, listen
from enb_scheduler._cell.sites import Sites
from enb_scheduler._cli.command import command
from enb_scheduler._cli.demo_fleet import DemoFleet
from enb_scheduler._cli.emulate import drive
from enb_scheduler._cli.serve import announce
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.emulator.remote_sites import connect_to_sites
from enb_scheduler._fleet.settings import FleetSettings, PacketSettings
from enb_scheduler._settings.declaring import (
    GENERAL,
    Settings,
    fields_of,
)
from enb_scheduler._settings.effects import Setup, notes_on_effects
from enb_scheduler._settings.merging import Merged, build
from enb_scheduler._studies.roads.results import ResultSettings
from enb_scheduler._support.errors import InputError
from enb_scheduler._testbed.site_plan import lay_sites, sites_in_a_row
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import Client

_OF_THE_CELL = ("algorithm", "pool", "mcs", "adapt_mcs", "retransmit", "pace", "share_subframes", "awareness_range_m")
_SHOWN = {key: ServiceSettings.model_fields[key] for key in (*_OF_THE_CELL, "seed", "port")}
_MAX_CELLS = 100  # They all run in this process.


class DemoSettings(Settings):
    cells: str | None = GENERAL(
        None,
        "Several cells along a road, by default the freeway: N, or as many as it takes. The first has --port.",
        "[N]",
        variables=(),
    )


@command(_SHOWN | fields_of(TrafficSettings, PacketSettings, DemoSettings))
def demo(flags: Merged) -> None:
    """Run an eNodeB and a fleet that talks to it over HTTP, until Ctrl-C.

    Example: enb-scheduler demo --scenario figure-8 --algorithm bgm-pa
    """
    settings = build(ServiceSettings, {key: flags[key] for key in _SHOWN})
    traffic_settings, packets = build(TrafficSettings, flags), build(PacketSettings, flags)
    count = _count_of(flags.get("cells") or "false")
    if count != 0 and not (traffic_settings.scenario or traffic_settings.cluster_sizes or traffic_settings.trace):
        traffic_settings = traffic_settings.model_copy(update={"scenario": "freeway"})
    traffic, fleet = Traffic(traffic_settings), FleetSettings(packets=packets)
    print_notes(*notes_on_effects([Setup([settings, packets], name_of(settings.algorithm), traffic)], flags.built_in))
    if count != 0:
        _several_cells(settings, traffic, fleet, count)
        return
    server = Server(settings, _listen(settings))
    with server.in_background() as url, Client(url) as client:
        announce(server)
        print(f"Open {url} in a browser to watch it. Ctrl-C ends the demo.", flush=True)
        drive(DemoFleet(RemoteCell(client), traffic, fleet, [server.service]), ResultSettings())


def _count_of(cells: str) -> int | None:
    """0 for a lone cell, and None for as many as the road takes."""
    if cells.lower() in ("true", "yes", "on"):
        return None
    if cells.lower() in ("false", "no", "off"):
        return 0
    if not cells.isdecimal() or int(cells) > _MAX_CELLS:
        raise InputError(f"--cells takes a number up to {_MAX_CELLS}, or none")
    return 0 if int(cells) == 1 else int(cells)


def _listen(settings: ServiceSettings) -> socket.socket:
    try:
        return listen(settings.host, settings.port)
    except OSError:
        if settings.port != ServiceSettings().port:
            raise
        return listen(settings.host, 0)  # A first look should not hinge on port 8000.


def _several_cells(settings: ServiceSettings, traffic: Traffic, fleet: FleetSettings, count: int | None) -> None:
    sites_m = sites_in_a_row(traffic, count) if count else lay_sites(traffic, most=_MAX_CELLS, flags="--cells")
    places_m = {f"cell-{number}": (x_m, y_m) for number, (x_m, y_m) in enumerate(sites_m.tolist(), start=1)}
    with (
        serve_sites(settings, places_m, _listen(settings)) as (path, servers),
        connect_to_sites(Sites(path), None, retry_s=10) as remote,
    ):
        for server in servers:
            announce(server)
        print(f"Open {servers[0].url} in a browser; it links to its neighbours. Ctrl-C ends the demo.", flush=True)
        drive(DemoFleet(remote, traffic, fleet, [server.service for server in servers]), ResultSettings())
