"""The files that `emulate` and `simulate` write."""

import csv
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._sidelink.sizing import capacity_bytes
from enb_scheduler._studies.roads.comparison import Summary
from enb_scheduler._studies.tables import write_csv
from enb_scheduler._traffic.frame import Frame

_RUN_KEYS = ("algorithm", "density_per_km", "seed")
_GRANT_COLUMNS = ("subframe", "subchannel", "rate_bps", "subchannel_count", "status", "mcs", "tbs_bits", "sci")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def write_results(runs: Sequence[Summary], folder: Path) -> None:
    (folder / "summary.json").write_text(json.dumps(runs, indent=2) + "\n")
    write_csv(folder / "summary.csv", ({key: run[key] for key in run if key != "by_distance"} for run in runs))
    if any(run.get("prr") is not None for run in runs):
        from enb_scheduler._studies.roads.plots import save_plots  # Matplotlib would slow every command's start.

        write_csv(folder / "prr.csv", (_run_key(run) | row for run in runs for row in run["by_distance"]))
        save_plots(runs, folder)


@contextmanager
def grant_log(path: Path | None, cell: CellSettings) -> Iterator[Callable[[Summary, Frame, Grants], None]]:
    """Gives a function that appends one cycle of one run. Without a path, it does nothing."""
    if path is None:
        yield lambda run, frame, grants: None
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*_RUN_KEYS, "cycle", "vehicle_id", "x_m", "y_m", *_GRANT_COLUMNS])

        def append(run: Summary, frame: Frame, grants: Grants) -> None:
            key = list(_run_key(run).values())
            for (name, _, position_m), grant in zip(frame.vehicles(), _grant_rows(grants, cell), strict=True):
                # A spreadsheet would run an id that looks like a formula.
                text = "'" + name if name.startswith(_FORMULA_STARTS) else name
                writer.writerow([*key, grants.cycle, text, *(position_m or ("", "")), *grant])

        yield append


def _grant_rows(grants: Grants, cell: CellSettings) -> Iterator[tuple[Any, ...]]:
    status = np.select([grants.unserved, grants.idle, grants.known], ["unserved", "idle", "granted"], "pending")
    tbs_bits = 8 * capacity_bytes(cell.resources, cell.mcs).take(grants.subchannel_count, mode="clip")
    columns = (grants.subframe, grants.subchannel, grants.rate_bps, grants.subchannel_count, status, tbs_bits)
    for *resource, bits, sci in zip(*(column.tolist() for column in columns), grants.sci, strict=True):
        yield *resource, sci and cell.mcs, sci and bits, sci


def _run_key(run: Summary) -> dict[str, Any]:
    return {key: run.get(key) for key in _RUN_KEYS}
