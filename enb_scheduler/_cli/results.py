"""How `emulate` and `simulate` hand over what they measured."""

import json
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, Field

from enb_scheduler._cli.terminal import console_width, print_notes, print_table
from enb_scheduler._studies.roads.comparison import Summary
from enb_scheduler._studies.roads.results import write_results
from enb_scheduler._studies.roads.tables import summary_tables


class ResultSettings(BaseModel):
    out: Path | None = Field(None, description="Write JSON, CSV and plots to this folder.")
    grants_csv: Path | None = Field(None, description="Write every grant to this file.")

    def prepare(self) -> None:
        """Before the run, so that a bad path costs nothing."""
        if self.out:
            self.out.mkdir(parents=True, exist_ok=True)


def hand_over(runs: Sequence[Summary], settings: ResultSettings, as_json: object | None) -> None:
    """Prints `as_json` if given, and tables otherwise."""
    if as_json is not None:
        print(json.dumps(as_json, indent=2))
    else:
        for table in summary_tables(runs, columns=max(1, (console_width() - 24) // 18)):
            print_table(table)
    if any(run["sharing_would_serve"] for run in runs):
        print_notes(["Vehicles went unserved that sharing would have served; give the eNodeB --share-subframes."])
    if settings.out:
        write_results(runs, settings.out)
