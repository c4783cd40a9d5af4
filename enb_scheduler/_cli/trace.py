import json
from pathlib import Path
from typing import Annotated

import typer

from enb_scheduler._cli.options import AsJson, Flags
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._traffic.traces.samples import TraceSettings
from enb_scheduler._traffic.traces.trace import Trace


def trace(
    file: Annotated[Path, typer.Argument(help="SUMO FCD, ns-2 mobility, or a table of time, id, x and y.")],
    settings: Annotated[TraceSettings, Flags("Reading a trace")],
    as_json: AsJson = False,
) -> None:
    """Say what a mobility file holds.

    Example: enb-scheduler trace city.xml.gz --json
    """
    found = Trace(file, settings).describe()
    if as_json:
        print(json.dumps(found, indent=2))
        return
    print_notes(found["notes"])
    print(
        "{format} in {coordinates}: {vehicles} vehicles, {peak_vehicles} at once, "
        "over {width_m:.0f} x {height_m:.0f} m and {duration_s:g} s from t = {start_s:g} s".format(**found)
    )
