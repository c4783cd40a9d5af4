"""Text tables: with a header, or plain `time id x y [speed]`."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from enb_scheduler._traffic.traces.formats.text import CUT_OFF
from enb_scheduler._traffic.traces.samples import BadRowError, Findings, Sample, TraceError, TraceSettings
from enb_scheduler._traffic.traces.tables.columns import REQUIRED
from enb_scheduler._traffic.traces.tables.layout import (
    BLANKS,
    Line,
    TableLayout,
    find_layout,
    is_comment,
    join_date,
    split_fields,
)
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat
from enb_scheduler._traffic.traces.tables.points import join_bracketed
from enb_scheduler._traffic.traces.tables.rows import Row, row_samples

_HEAD_LINES = 200
_EMPTY = re.compile(r"""[\s;,|"\x1a]*""")


def read_table(lines: Callable[[], Iterable[Line]], settings: TraceSettings, findings: Findings) -> Iterator[Sample]:
    head = list(itertools.islice((line for line in lines() if not _EMPTY.fullmatch(line[1])), _HEAD_LINES))
    if head and head[0][1].upper().startswith("$VISION"):  # Vissim's preamble lists the columns twice.
        head = [line for line in head[1:] if not line[1].startswith("*")]
    layout = find_layout(head, settings, findings)
    if titles := [number for number, text in head if number < layout.first_line and not is_comment(text)]:
        several = f"Lines {titles[0]} to {titles[-1]} were skipped as titles."
        findings.note(several if len(titles) > 1 else f"Line {titles[0]} was skipped as a title.")
    first_rows = (layout.columns.fields(row) for _, row in _rows(head, layout, findings))
    examples = (fields.get(role, "") for fields in first_rows for role in ("time", "x", "y", "speed"))
    numbers = NumberFormat(settings.decimal, examples)
    return row_samples(layout.columns, lambda: _rows(lines(), layout, findings), numbers, findings)


def _rows(lines: Iterable[Line], layout: TableLayout, findings: Findings) -> Iterator[Row]:
    needed = max(layout.columns.index.get(role, 0) for role in (*REQUIRED, "point")) + 1
    for number, text in lines:
        if number < layout.first_line or _EMPTY.fullmatch(text) or is_comment(text):
            continue
        try:
            fields = split_fields(text, layout.separator, number)
            if layout.separator == BLANKS:
                fields = join_date(fields, layout.columns.index["time"])
            if len(fields) < needed and not text.endswith("\n"):
                findings.note(CUT_OFF)
            elif fields != layout.header:
                yield from ((number, row) for row in _rows_in(fields, text, number, layout))
        except BadRowError as error:
            findings.bad_row(error)


def _rows_in(fields: list[str], text: str, number: int, layout: TableLayout) -> list[list[str]]:
    if start := layout.repeats_from:
        group = layout.width - start
        if (len(fields) - start) % group:
            raise BadRowError(f"the values after the first {start} do not come in groups of {group}", number)
        return [fields[:start] + fields[at : at + group] for at in range(start, len(fields), group)]
    if len(fields) < layout.width and text.count('"') % 2 and text.endswith("\n"):
        raise TraceError("a quoted value runs over the end of the line; remove the line break", number)
    if len(fields) > layout.width and "point" in layout.columns.index:
        fields = join_bracketed([field.rstrip(",") for field in fields])
    if len(fields) > layout.width:
        raise BadRowError(f"{len(fields)} values for {layout.width} columns, as if a separator were in a value", number)
    if layout.separator == BLANKS and "edge" in layout.columns.index and len(fields) > 1:
        # Runs of blanks hide SUMO's empty lane or edge, and with it who is on foot.
        fields = text.rstrip("\n").split(BLANKS)
        if len(fields) != layout.width:
            raise TraceError("blanks as separators hide which values are empty; save it with ; instead", number)
    return [fields]
