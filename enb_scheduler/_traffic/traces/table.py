"""Text tables: with a header, or plain `time id x y [speed]`."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from enb_scheduler._traffic.traces.columns import REQUIRED
from enb_scheduler._traffic.traces.numbers import NumberFormat
from enb_scheduler._traffic.traces.rows import Row, row_samples
from enb_scheduler._traffic.traces.samples import Findings, Sample, TraceError, TraceSettings
from enb_scheduler._traffic.traces.table_layout import (
    BLANKS,
    Line,
    TableLayout,
    find_layout,
    is_comment,
    join_date,
    split_fields,
)
from enb_scheduler._traffic.traces.text import CUT_OFF

_HEAD_LINES = 200
_EMPTY = re.compile(r"""[\s;,|"\x1a]*""")


def read_table(lines: Callable[[], Iterable[Line]], settings: TraceSettings, findings: Findings) -> Iterator[Sample]:
    head = list(itertools.islice((line for line in lines() if not _EMPTY.fullmatch(line[1])), _HEAD_LINES))
    if head and head[0][1].upper().startswith("$VISION"):  # Vissim's preamble lists the columns twice.
        head = [line for line in head[1:] if not line[1].startswith("*")]
    layout = find_layout(head, settings, findings)
    for number, text in head:
        if number < layout.first_line and not is_comment(text):
            findings.note(f"Line {number} was skipped as a title.")

    def rows() -> Iterator[Row]:
        return _rows(lines(), layout, findings)

    first_rows = (layout.columns.fields(row) for _, row in _rows(head, layout, findings))
    examples = (fields.get(role, "") for fields in first_rows for role in ("time", "x", "y", "speed"))
    return row_samples(layout.columns, rows, NumberFormat(settings.decimal, examples), findings)


def _rows(lines: Iterable[Line], layout: TableLayout, findings: Findings) -> Iterator[Row]:
    columns = layout.columns
    needed = max(columns.index.get(role, 0) for role in (*REQUIRED, "point")) + 1
    for number, text in lines:
        if number < layout.first_line or _EMPTY.fullmatch(text) or is_comment(text):
            continue
        fields = split_fields(text, layout.separator, number)
        if layout.separator == BLANKS:
            fields = join_date(fields, columns.index["time"])
        if fields == layout.header:
            continue
        if len(fields) < needed and not text.endswith("\n"):
            findings.note(CUT_OFF)
            return
        if start := layout.repeats_from:
            group = layout.width - start
            if (len(fields) - start) % group:
                raise TraceError(f"the values after the first {start} do not come in groups of {group}", number)
            yield from ((number, fields[:start] + fields[at : at + group]) for at in range(start, len(fields), group))
            continue
        if len(fields) < layout.width and text.count('"') % 2 and text.endswith("\n"):
            raise TraceError("a quoted value runs over the end of the line; remove the line break", number)
        if len(fields) > layout.width:
            raise TraceError(f"{len(fields)} values for {layout.width} columns; is a separator in a value?", number)
        if layout.separator == BLANKS and "edge" in columns.index and len(fields) > 1:
            # Runs of blanks hide SUMO's empty lane or edge, and with it who is on foot.
            fields = text.rstrip("\n").split(BLANKS)
            if len(fields) != layout.width:
                raise TraceError("blanks as separators hide which values are empty; save it with ; instead", number)
        yield number, fields
