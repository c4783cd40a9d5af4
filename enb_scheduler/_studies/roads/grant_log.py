"""Every grant of a run, as CSV."""

import contextlib
import csv
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._sidelink.coding import MAX_MCS, coding
from enb_scheduler._studies.roads.comparison import RUN_KEYS
from enb_scheduler._studies.tables import as_text
from enb_scheduler._studies.whole_files import streamed_to
from enb_scheduler._traffic.frame import Frame

_GRANT_COLUMNS = ("subframe", "subchannel", "rate_bps", "subchannel_count", "status", "mcs", "tbs_bits", "sci")
_COPY_COLUMNS = ("retransmission_subframe", "retransmission_subchannel", "retransmission_sci")


@contextlib.contextmanager
def open_grant_log(path: Path, swept: Sequence[str] = ()) -> Iterator[TextIO]:
    """With its header written. Columns that a release adds come after all others."""
    extra = [f"setting_{name}" for name in swept if name not in RUN_KEYS]
    with streamed_to(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        header = [*RUN_KEYS, "cycle", "vehicle_id", "x_m", "y_m", *_GRANT_COLUMNS, *extra, *_COPY_COLUMNS]
        csv.writer(file).writerow(header)
        yield file


def log_grants(file: TextIO, labels: Mapping[str, Any], cell: CellSettings, frame: Frame, grants: Grants) -> None:
    writer = csv.writer(rows := io.StringIO())
    key = [as_text(labels[name]) for name in RUN_KEYS]
    extra = [as_text(labels[name]) for name in labels if name not in RUN_KEYS]
    for (name, _, position_m), grant, copy in zip(
        frame.vehicles(), _grant_rows(grants, cell), _copy_rows(grants), strict=True
    ):
        place = position_m if position_m and not math.isnan(position_m[0]) else ("", "")
        writer.writerow([*key, grants.cycle, as_text(name), *place, *grant, *extra, *copy])
    file.write(rows.getvalue())  # At once, so that Ctrl-C leaves whole cycles.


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
