"""The files that `emulate` and `simulate` write."""

import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from enb_scheduler._studies.roads.comparison import RUN_KEYS, Summary
from enb_scheduler._studies.tables import write_csv


class ResultSettings(BaseModel):
    out: Path | None = Field(None, description="Write JSON, CSV, plots and all settings to this folder.")
    grants_csv: Path | None = Field(None, description="Write every grant to this file.")

    def prepare(self, settings: Mapping[str, Any]) -> None:
        """Before the run, so that a bad path costs nothing."""
        if self.out:
            self.out.mkdir(parents=True, exist_ok=True)
            versions = {name: version(name) for name in ("numpy", "scipy")}
            record = {"version": version("enb-scheduler"), "libraries": versions, "settings": settings}
            (self.out / "settings.json").write_text(json.dumps(record, indent=2, default=str) + "\n")


def write_results(runs: Sequence[Summary], folder: Path, swept: Sequence[str] = ()) -> None:
    (folder / "summary.json").write_text(json.dumps(runs, indent=2) + "\n")
    flat = [_flat(run) for run in runs]
    header = dict.fromkeys(key for run in flat for key in run)  # Mode 4 has no handovers, for one.
    write_csv(folder / "summary.csv", (header | run for run in flat))
    if any(run.get("prr") is not None for run in runs):
        from enb_scheduler._studies.roads.plots import save_plots  # Matplotlib would slow every command's start.

        rows = (
            {key: run[key] for key in RUN_KEYS} | row | {key: run[key] for key in swept}
            for run in runs
            for row in run["by_distance"]
        )
        write_csv(folder / "prr.csv", rows)
        save_plots(runs, folder, swept)


def _flat(run: Summary) -> dict[str, Any]:
    """A site's name comes after a prefix and with control characters escaped, so that it stays text."""
    by_site = run.get("without_cell_by_site", {})
    return {key: run[key] for key in run if key not in ("by_distance", "without_cell_by_site")} | {
        f"without_cell_at_{repr(name)[1:-1]}": count for name, count in by_site.items()
    }
