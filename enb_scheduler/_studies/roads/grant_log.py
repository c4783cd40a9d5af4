"""Every grant of a run, as CSV."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._sidelink.sizing import capacity_bytes
from enb_scheduler._studies.roads.comparison import RUN_KEYS
from enb_scheduler._traffic.frame import Frame

_GRANT_COLUMNS = ("subframe", "subchannel", "rate_bps", "subchannel_count", "status", "mcs", "tbs_bits", "sci")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def open_grant_log(path: Path, swept: Sequence[str] = ()) -> TextIO:
    """With its header written. Swept settings come last."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("w", newline="", encoding="utf-8")
    extra = [name for name in swept if name not in RUN_KEYS]
    csv.writer(file).writerow(
        [*RUN_KEYS, "cycle", "vehicle_id", "x_m", "y_m", *_GRANT_COLUMNS, *(f"setting_{name}" for name in extra)]
    )
    return file


def log_grants(file: TextIO, labels: Mapping[str, Any], cell: CellSettings, frame: Frame, grants: Grants) -> None:
    writer = csv.writer(file)
    key, extra = [labels[name] for name in RUN_KEYS], [labels[name] for name in labels if name not in RUN_KEYS]
    for (name, _, position_m), grant in zip(frame.vehicles(), _grant_rows(grants, cell), strict=True):
        # A spreadsheet would run an id that looks like a formula.
        text = "'" + name if name.startswith(_FORMULA_STARTS) else name
        place = position_m if position_m and not math.isnan(position_m[0]) else ("", "")
        writer.writerow([*key, grants.cycle, text, *place, *grant, *extra])


def _grant_rows(grants: Grants, cell: CellSettings) -> Iterator[tuple[Any, ...]]:
    status = np.select([grants.unserved, grants.idle, grants.known], ["unserved", "idle", "granted"], "pending")
    tbs_bits = 8 * capacity_bytes(cell.resources, cell.mcs).take(grants.subchannel_count, mode="clip")
    columns = (grants.subframe, grants.subchannel, grants.rate_bps, grants.subchannel_count, status, tbs_bits)
    for *resource, bits, sci in zip(*(column.tolist() for column in columns), grants.sci, strict=True):
        yield *resource, sci and cell.mcs, sci and bits, sci
