from typing import Annotated

from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._api.transport.server import Server
from enb_scheduler._cli.emulate import drive
from enb_scheduler._cli.options import Flags
from enb_scheduler._cli.serve import announce
from enb_scheduler._fleet.emulator import Emulator
from enb_scheduler._fleet.remote import RemoteCell
from enb_scheduler._fleet.settings import FleetSettings, PacketSettings
from enb_scheduler._studies.roads.results import ResultSettings
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import Client

_SHOWN = {"algorithm", "pool", "port", "seed", "mcs", "share_subframes"}


def demo(
    settings: Annotated[ServiceSettings, Flags("eNodeB", without=set(ServiceSettings.model_fields) - _SHOWN)],
    traffic_settings: Annotated[TrafficSettings, Flags("Traffic")],
    packets: Annotated[PacketSettings, Flags("Packets")],
) -> None:
    """Run an eNodeB and a fleet that talks to it over HTTP, until Ctrl-C.

    Example: enb-scheduler demo --scenario figure-8 --algorithm bgm-pa
    """
    traffic = Traffic(traffic_settings)
    try:
        server = Server(settings)
    except OSError:
        if settings.port != ServiceSettings().port:
            raise
        server = Server(settings.model_copy(update={"port": 0}))  # A first look should not hinge on port 8000.
    with server.in_background() as url, Client(url) as client:
        announce(server)
        print(f"Open {url} in a browser to watch it. Ctrl-C ends the demo.", flush=True)
        drive(Emulator(RemoteCell(client), traffic, FleetSettings(packets=packets), settings.seed), ResultSettings())
