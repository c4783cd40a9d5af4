"""SUMO's floating car data as Parquet, streamed."""

from collections.abc import Iterator
from pathlib import Path

from enb_scheduler._extras import import_extra
from enb_scheduler._traffic.traces.columns import columns_for
from enb_scheduler._traffic.traces.numbers import NumberFormat
from enb_scheduler._traffic.traces.rows import Row, row_samples
from enb_scheduler._traffic.traces.samples import Findings, Sample, TraceError, TraceSettings
from enb_scheduler._traffic.traces.text import open_bytes

MAGIC = b"PAR1"
_BATCH_ROWS = 4096


def read_parquet(path: Path, settings: TraceSettings, findings: Findings) -> Iterator[Sample]:
    """Messages count its rows as lines."""
    parquet = import_extra("pyarrow.parquet", "parquet", "Parquet")

    def header_and_rows() -> Iterator[Row]:
        try:
            with open_bytes(path) as file:
                table = parquet.ParquetFile(file, pre_buffer=False)
                yield 0, table.schema_arrow.names
                batches = table.iter_batches(_BATCH_ROWS, use_threads=False)
                rows = (row for batch in batches for row in zip(*(column.to_pylist() for column in batch), strict=True))
                for number, row in enumerate(rows, start=1):
                    yield number, ["" if value is None else str(value) for value in row]
        except Exception as error:  # Arrow has many kinds for a damaged file.
            raise TraceError(f"the Parquet file is damaged or cut off: {error}") from None

    columns = columns_for(next(header_and_rows())[1], settings.columns)
    return row_samples(columns, lambda: (row for row in header_and_rows() if row[0]), NumberFormat("point"), findings)
