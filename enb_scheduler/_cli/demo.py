from typing import Annotated

import typer

from enb_scheduler._allocation.algorithms.registry import name_of
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._api.transport.local_sites import serve_sites
from enb_scheduler._api.transport.server import Server
from enb_scheduler._cell.sites import Sites
from enb_scheduler._cli.emulate import drive
from enb_scheduler._cli.options import BuiltIn, Flags
from enb_scheduler._cli.serve import announce
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.emulator.remote_sites import connect_to_sites
from enb_scheduler._fleet.settings import FleetSettings, PacketSettings
from enb_scheduler._settings.effects import Setup, notes_on_effects
from enb_scheduler._studies.roads.results import ResultSettings
from enb_scheduler._testbed.site_plan import lay_sites
from enb_scheduler._traffic.buildings.footprints import rings_of
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import Client

_SHOWN = {"algorithm", "pool", "port", "seed", "mcs", "adapt_mcs", "retransmit", "pace", "share_subframes"}
_MAX_CELLS = 100  # They all run in this process.


def demo(
    settings: Annotated[ServiceSettings, Flags(without=set(ServiceSettings.model_fields) - _SHOWN)],
    traffic_settings: Annotated[TrafficSettings, Flags()],
    packets: Annotated[PacketSettings, Flags()],
    cells: Annotated[bool, typer.Option("--cells", help="Several cells along a road, each on a free port.")] = False,
    built_in: BuiltIn = (),
) -> None:
    """Run an eNodeB and a fleet that talks to it over HTTP, until Ctrl-C.

    Example: enb-scheduler demo --scenario figure-8 --algorithm bgm-pa
    """
    traffic = Traffic(traffic_settings)
    print_notes(*notes_on_effects([Setup([settings, packets], name_of(settings.algorithm), traffic, cells)], built_in))
    if cells:
        _several_cells(settings, traffic, FleetSettings(packets=packets))
        return
    try:
        server = Server(settings)
    except OSError:
        if settings.port != ServiceSettings().port:
            raise
        server = Server(settings.model_copy(update={"port": 0}))  # A first look should not hinge on port 8000.
    _show_buildings(traffic, [server])
    with server.in_background() as url, Client(url) as client:
        announce(server)
        print(f"Open {url} in a browser to watch it. Ctrl-C ends the demo.", flush=True)
        drive(Emulator(RemoteCell(client), traffic, FleetSettings(packets=packets), settings.seed), ResultSettings())


def _show_buildings(traffic: Traffic, servers: list[Server]) -> None:
    """On the pages alone. A scheduler learns of them as a real one would, from the reports."""
    if traffic.buildings:
        rings_m = rings_of(traffic.footprints)
        for server in servers:
            server.service.live_feed.show_buildings(rings_m)


def _several_cells(settings: ServiceSettings, traffic: Traffic, fleet: FleetSettings) -> None:
    sites_m = lay_sites(traffic, most=_MAX_CELLS, flags="--cells")
    places_m = {f"cell-{number}": (x_m, y_m) for number, (x_m, y_m) in enumerate(sites_m.tolist(), start=1)}
    with serve_sites(settings, places_m) as (path, servers), connect_to_sites(Sites(path), None, retry_s=10) as remote:
        _show_buildings(traffic, servers)
        for server in servers:
            announce(server)
        print(f"Open {servers[0].url} in a browser; it links to its neighbours. Ctrl-C ends the demo.", flush=True)
        drive(Emulator(remote, traffic, fleet, settings.seed), ResultSettings())
