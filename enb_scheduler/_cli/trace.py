import json
from pathlib import Path

from enb_scheduler._cli.command import Printing, command
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._settings.declaring import (
    RESULTS,
    TRAFFIC,
    fields_of,
)
from enb_scheduler._settings.merging import Merged, build
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.text import printable
from enb_scheduler._traffic.buildings.footprints import buildings_for_trace, rings_of
from enb_scheduler._traffic.traces.samples import TraceSettings
from enb_scheduler._traffic.traces.trace import Trace


class SurveySettings(Printing):
    plot: Path | None = RESULTS(None, "Draw the tracks to this PNG file.", variables=())
    buildings: Path | None = TRAFFIC(
        None, "Check these footprints against it, and draw them with --plot.", variables=()
    )


@command(
    fields_of(TraceSettings, SurveySettings), file="SUMO FCD, ns-2, BonnMotion, GPX, or a table of time, id, x and y."
)
def trace(flags: Merged, file: Path) -> None:
    """Say what a mobility file holds.

    Example: enb-scheduler trace city.xml.gz --plot tracks.png
    """
    own = build(SurveySettings, flags)
    opened, plot, buildings = Trace(file, build(TraceSettings, flags)), own.plot, own.buildings
    found = opened.describe()
    town = buildings_for_trace(buildings, opened, file) if buildings else None
    if town:
        found["notes"] = [*found["notes"], *town.notes]
    if plot:
        from enb_scheduler._studies.track_plot import draw_tracks  # Matplotlib is slow to import.

        for name, given in {"trace": file, "buildings": buildings}.items():
            if given and plot.exists() and plot.samefile(given):
                raise InputError(f"--plot would overwrite the {name}")
        title = "{name}: {vehicles} vehicles, {duration_s:g} s".format(name=file.name, **found)
        draw_tracks(opened.moves(), opened.end_s, title, plot, rings_of(town.footprints) if town else ())
    if own.as_json:
        print(json.dumps(found, indent=2))
        return
    print_notes(*found["notes"])
    print(
        "{format} in {coordinates}: {vehicles} vehicles, {peak_vehicles} at once, "
        "over {width_m:.0f} x {height_m:.0f} m and {duration_s:g} s from t = {start_s:.12g} s".format(**found)
    )
    print(f"median_speed_mps: {found['median_speed_mps']:g}")
    for key in ("columns", "units"):
        if chosen := [f"{role} = {value}" for role, value in found[key].items() if value]:
            print(printable(f"{key}: {', '.join(chosen)}"))
