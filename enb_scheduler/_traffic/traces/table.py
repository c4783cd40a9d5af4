"""Text tables: SUMO's CSV, and plain `time id x y [speed]`."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from enb_scheduler._traffic.traces.columns import REQUIRED, Row
from enb_scheduler._traffic.traces.numbers import NumberFormat
from enb_scheduler._traffic.traces.samples import Findings, Sample, TraceError, TraceSettings
from enb_scheduler._traffic.traces.table_layout import BLANKS, Line, TableLayout, find_layout, is_comment, split_fields
from enb_scheduler._traffic.traces.text import CUT_OFF

_HEAD_LINES = 200
_EMPTY = re.compile(r"""[\s;,|"\x1a]*""")


def read_table(lines: Callable[[], Iterable[Line]], settings: TraceSettings, findings: Findings) -> Iterator[Sample]:
    head = list(itertools.islice((line for line in lines() if not _EMPTY.fullmatch(line[1])), _HEAD_LINES))
    layout = find_layout(head, settings)
    for number, text in head:
        if number < layout.first_line and not is_comment(text):
            findings.note(f"Line {number} was skipped as a title.")

    def rows() -> Iterator[Row]:
        return _rows(lines(), layout, findings)

    first_rows = (layout.columns.fields(row) for _, row in _rows(head, layout, findings))
    examples = (fields.get(role, "") for fields in first_rows for role in ("time", "x", "y", "speed"))
    return layout.columns.samples(rows, NumberFormat(settings.decimal, examples), findings)


def _rows(lines: Iterable[Line], layout: TableLayout, findings: Findings) -> Iterator[Row]:
    columns = layout.columns
    needed = max(columns.index[role] for role in REQUIRED) + 1
    for number, text in lines:
        if number < layout.first_line or _EMPTY.fullmatch(text) or is_comment(text):
            continue
        fields = split_fields(text, layout.separator, number)
        if fields == layout.header:
            continue
        if len(fields) < needed and not text.endswith("\n"):
            findings.note(CUT_OFF)
            return
        if len(fields) > columns.width:
            raise TraceError(f"{len(fields)} values for {columns.width} columns; is a separator in a value?", number)
        if layout.separator == BLANKS and "edge" in columns.index and len(fields) > 1:
            # Runs of blanks hide SUMO's empty lane or edge, and with it who is on foot.
            fields = text.rstrip("\n").split(BLANKS)
            if len(fields) != columns.width:
                raise TraceError("blanks as separators hide which values are empty; save it with ; instead", number)
        yield number, fields
