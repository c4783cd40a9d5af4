from pathlib import Path

from enb_scheduler._allocation.inputs.border import STAY_M
from enb_scheduler._cli.command import command
from enb_scheduler._cli.commands import variables_of
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._settings.declaring import (
    GENERAL,
    RESULTS,
    Settings,
    fields_of,
)
from enb_scheduler._settings.merging import Merged, build
from enb_scheduler._support.text import printable
from enb_scheduler._testbed.files import project_folder, write_several_cells
from enb_scheduler._testbed.site_plan import lay_sites
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings


class LayoutSettings(Settings):
    out: Path = RESULTS(Path("results/sites"), "Folder for the testbed's files.", variables=())
    spacing_m: float | None = GENERAL(None, "Between sites. Default: 1732; urban 500.", variables=(), ge=STAY_M, le=1e7)


@command(fields_of(TrafficSettings, LayoutSettings))
def sites(flags: Merged) -> None:
    """Lay sites along a scenario or a trace, and write sites.toml and compose.yaml for them.

    Example: enb-scheduler sites --scenario freeway --length-m 5000
    """
    traffic_settings, own = build(TrafficSettings, flags), build(LayoutSettings, flags)
    traffic = Traffic(traffic_settings)
    print_notes(*traffic.notes)
    sites_m, out = lay_sites(traffic, own.spacing_m), own.out
    network_file = traffic.buildings.network_file if traffic.buildings else None
    write_several_cells(out, sites_m, traffic_settings, variables_of, network_file)
    if not project_folder():
        print_notes(
            "There is no clone to build from; in one, run: docker build -f docker/Dockerfile -t enb-scheduler ."
        )
    print(printable(f"{len(sites_m)} sites are in {out / 'sites.toml'}, and their services in {out / 'compose.yaml'}"))
