"""Every grant of a run, as CSV."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._sidelink.coding import MAX_MCS, coding
from enb_scheduler._studies.roads.comparison import RUN_KEYS
from enb_scheduler._traffic.frame import Frame

_GRANT_COLUMNS = ("subframe", "subchannel", "rate_bps", "subchannel_count", "status", "mcs", "tbs_bits", "sci")
_COPY_COLUMNS = ("retransmission_subframe", "retransmission_subchannel", "retransmission_sci")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def open_grant_log(path: Path, swept: Sequence[str] = ()) -> TextIO:
    """With its header written. Columns that a release adds come after all others."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("w", newline="", encoding="utf-8")
    extra = [name for name in swept if name not in RUN_KEYS]
    csv.writer(file).writerow(
        [
            *RUN_KEYS,
            "cycle",
            "vehicle_id",
            "x_m",
            "y_m",
            *_GRANT_COLUMNS,
            *(f"setting_{name}" for name in extra),
            *_COPY_COLUMNS,
        ]
    )
    return file


def log_grants(file: TextIO, labels: Mapping[str, Any], cell: CellSettings, frame: Frame, grants: Grants) -> None:
    writer = csv.writer(file)
    key, extra = [labels[name] for name in RUN_KEYS], [labels[name] for name in labels if name not in RUN_KEYS]
    for (name, _, position_m), grant, copy in zip(
        frame.vehicles(), _grant_rows(grants, cell), _copy_rows(grants), strict=True
    ):
        # A spreadsheet would run an id that looks like a formula.
        text = "'" + name if name.startswith(_FORMULA_STARTS) else name
        place = position_m if position_m and not math.isnan(position_m[0]) else ("", "")
        writer.writerow([*key, grants.cycle, text, *place, *grant, *extra, *copy])


def _grant_rows(grants: Grants, cell: CellSettings) -> Iterator[tuple[Any, ...]]:
    status = np.select([grants.unserved, grants.idle, grants.known], ["unserved", "idle", "granted"], "pending")
    block_bytes = coding(cell.resources).block_bytes
    tbs_bits = 8 * block_bytes[grants.mcs.clip(0, MAX_MCS), grants.subchannel_count.clip(0, cell.resources.subchannels)]
    columns = (
        grants.subframe,
        grants.subchannel,
        grants.rate_bps,
        grants.subchannel_count,
        status,
        grants.mcs,
        tbs_bits,
    )
    for *resource, mcs, bits, sci in zip(*(column.tolist() for column in columns), grants.sci, strict=True):
        yield *resource, sci and mcs, sci and bits, sci


def _copy_rows(grants: Grants) -> Iterator[tuple[Any, ...]]:
    columns = grants.retransmission_subframe.tolist(), grants.retransmission_subchannel.tolist()
    for subframe, subchannel, sci in zip(*columns, grants.retransmission_sci, strict=True):
        yield sci and subframe, sci and subchannel, sci
