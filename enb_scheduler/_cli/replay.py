import contextlib
import json
import sys
from pathlib import Path
from typing import Any

import typer

from enb_scheduler._cell.recording.replay import Replay
from enb_scheduler._cli.command import Printing, command
from enb_scheduler._cli.terminal import print_notes, print_table
from enb_scheduler._fleet.local_cell import grants_of
from enb_scheduler._settings.declaring import (
    RESULTS,
    SCHEDULING,
    fields_of,
)
from enb_scheduler._settings.merging import Merged, build
from enb_scheduler._studies.progress import status_line
from enb_scheduler._studies.roads.grant_log import log_grants, open_grant_log
from enb_scheduler._studies.tables import Table
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.frame import Frame


class ReplaySettings(Printing):
    algorithm: str | None = SCHEDULING(
        None, "See what this one would have done. Default: as recorded.", "NAME", variables=()
    )
    also_load: str = SCHEDULING("", "Your own algorithms that the recording ran, with commas.", variables=())
    grants_csv: Path | None = RESULTS(None, "Write every grant to this file.", variables=())


@command(fields_of(ReplaySettings), file="A recording, from serve --record FILE.")
def replay(flags: Merged, file: Path) -> None:
    """Run a recording's cycles again, and compare the grants.

    Exits with 1 if the recorded algorithm does not give the recorded grants, and with 2 if the file is damaged.

    Example: enb-scheduler replay night.rec --algorithm bgm-pa
    """
    own = build(ReplaySettings, flags)
    grants_csv = own.grants_csv
    if grants_csv and grants_csv.exists() and grants_csv.samefile(file):
        raise InputError("--grants-csv would overwrite the recording")
    playing = Replay(file, own.algorithm, [name.strip() for name in own.also_load.split(",") if name.strip()])
    with (
        open_grant_log(grants_csv) if grants_csv else contextlib.nullcontext() as log,
        status_line() as show,
        contextlib.redirect_stdout(sys.stderr),  # Whatever an algorithm prints must stay out of the results.
    ):
        for outcome in playing.run():
            show(f"cycle {outcome.cycle}")
            if log:
                settings, frame = playing.cell.settings, Frame(outcome.vehicle_ids, outcome.positions_m)
                labels = {"algorithm": outcome.algorithm, "density_per_km": None, "seed": settings.seed}
                log_grants(log, labels, settings, frame, grants_of(playing.cell, outcome, frame.ids))
    summary = playing.summary()
    print_notes(*summary["notes"])
    if own.as_json:
        print(json.dumps(summary, indent=2))
    else:
        print_table(_as_table(summary))
    playing.require_whole()
    if not playing.repeated:
        raise typer.Exit(1)


def _as_table(summary: dict[str, Any]) -> Table:
    title = "{differing_cycles} of {cycles} cycles differ".format(**summary)
    rates = [f"{(summary[key] or 0) / 1e6:.2f}" for key in ("recorded_average_rate_bps", "average_rate_bps")]
    rows = [
        ["grants that differ", "", str(summary["differing_grants"])],
        ["unserved", str(summary["recorded_unserved"]), str(summary["unserved"])],
        ["average, Mbit/s", *rates],
    ]
    return Table(title, ["", "recorded", "replayed"], rows)
