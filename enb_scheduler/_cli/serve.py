import contextlib

from enb_scheduler._air.settings import AirSettings
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._api.transport.server import Server
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._cell.station import Station
from enb_scheduler._cli.command import command
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._cli.tuning import favour_the_clock
from enb_scheduler._cli.variables import in_a_testbed
from enb_scheduler._settings.declaring import (
    fields_of,
)
from enb_scheduler._settings.merging import Merged, build
from enb_scheduler._support.text import printable


@command(fields_of(ServiceSettings))
def serve(flags: Merged) -> None:
    """Run the eNodeB.

    Example: enb-scheduler serve --algorithm bgm-pa --pool etsi-10mhz
    """
    settings = build(ServiceSettings, flags)
    server = Server(settings)
    announce(server)
    for_the_fleet = [*AirSettings.model_fields, "buildings"] if in_a_testbed() else []  # It has its own notes on them.
    print_notes(*settings.notes_at_the_start([*flags.built_in, *for_the_fleet]))
    if (air := server.service.air) and air.buildings:
        print_notes(*air.buildings.notes)
    _note_sizes_once(server.service.station)
    if recorder := server.service.station.recorder:
        print_notes(f"Recording to {recorder.path}")
    favour_the_clock()
    with contextlib.suppress(KeyboardInterrupt):
        server.serve_until_stopped()


def _note_sizes_once(station: Station) -> None:
    """At the start if the cell has a size of its own, and else when a report first brings one."""
    settings = station.cell.settings
    if settings.message_bytes:
        print_notes(*settings.notes_on_sizes([settings.message_bytes]))
        return
    pending = settings.notes_on_sizes(None)

    def note_if_sized(outcome: Outcome) -> None:
        if pending and outcome.allocation.tbs_bits.any():
            print_notes(*pending)
            pending.clear()

    station.on_publish.append(note_if_sized)


def announce(server: Server) -> None:
    settings = server.service.settings
    pool, site = settings.resources, f"{settings.site}, " if settings.site else ""
    names = printable(site + server.service.cell.algorithm)
    print(
        f"eNodeB at {server.url} ({names}, {pool.subframes} x {pool.subchannels}, "
        f"{settings.clock} clock, {settings.period_ms:g} ms)",
        flush=True,
    )
