"""Parquet, such as SUMO's floating car data, streamed."""

from collections.abc import Iterator
from pathlib import Path

from enb_scheduler._support.extras import import_extra
from enb_scheduler._traffic.traces.formats.text import open_bytes
from enb_scheduler._traffic.traces.samples import TraceError
from enb_scheduler._traffic.traces.tables.records import Record

MAGIC = b"PAR1"
_BATCH_ROWS = 4096


def parquet_records(path: Path) -> Iterator[Record]:
    """Messages count its rows as lines."""
    parquet = import_extra("pyarrow.parquet", "parquet", "Parquet")
    try:
        with open_bytes(path) as file:
            batches = parquet.ParquetFile(file, pre_buffer=False).iter_batches(_BATCH_ROWS, use_threads=False)
            yield from enumerate((row for batch in batches for row in batch.to_pylist()), start=1)
    except Exception as error:  # Arrow has many kinds for a damaged file.
        raise TraceError(f"the Parquet file is damaged or cut off ({error}); copy or export it again") from None
