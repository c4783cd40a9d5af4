import math
from pathlib import Path
from typing import Annotated

import typer

from enb_scheduler._allocation.inputs.border import STAY_M
from enb_scheduler._cli.main import variables_of
from enb_scheduler._cli.options import Flags
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._testbed.files import project_folder, write_several_cells
from enb_scheduler._testbed.site_plan import lay_sites
from enb_scheduler._text import printable
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings


def sites(
    traffic_settings: Annotated[TrafficSettings, Flags()],
    out: Annotated[Path, typer.Option(help="Folder for the testbed's files.")] = Path("results/sites"),
    spacing_m: Annotated[
        float | None, typer.Option(min=STAY_M, max=1e7, show_default="1732; urban 500", help="Between sites.")
    ] = None,
) -> None:
    """Lay sites along a scenario or a trace, and write sites.toml and compose.yaml for them.

    Example: enb-scheduler sites --scenario freeway --length-m 5000
    """
    if spacing_m and math.isnan(spacing_m):
        raise ValueError("--spacing-m must be a number")
    traffic = Traffic(traffic_settings)
    print_notes(*traffic.notes)
    sites_m = lay_sites(traffic, spacing_m)
    network_file = traffic.buildings.network_file if traffic.buildings else None
    write_several_cells(out, sites_m, traffic_settings, variables_of, network_file)
    if not project_folder():
        print_notes(
            "There is no clone to build from; in one, run: docker build -f docker/Dockerfile -t enb-scheduler ."
        )
    print(printable(f"{len(sites_m)} sites are in {out / 'sites.toml'}, and their services in {out / 'compose.yaml'}"))
