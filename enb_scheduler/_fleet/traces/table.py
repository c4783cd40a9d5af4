"""Text tables: SUMO's CSV, and plain `time id x y [speed]`."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from enb_scheduler._fleet.traces.columns import REQUIRED, Columns, Row, named_columns
from enb_scheduler._fleet.traces.numbers import NumberFormat
from enb_scheduler._fleet.traces.samples import Findings, Sample, TraceError, TraceSettings
from enb_scheduler._fleet.traces.text import CUT_OFF

Line = tuple[int, str]

_BLANKS = " "
_SEPARATORS = ("\t", ";", "|", ",", _BLANKS)
_PLAIN_COLUMNS = [*REQUIRED, "speed"]
_HEAD_LINES = 200
_EMPTY = re.compile(r"""[\s;,|"\x1a]*""")
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:']*(?:\s\d{3}(?:[.,]\d+)?)*(?:[eE][-+]?\d+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AV]|[A-Z/0]+[!?]|#+)[,;\t]")
_NAME_THEM = "name its columns with --columns, as in id,time,-,x,y"


@dataclass(frozen=True)
class _Layout:
    separator: str
    columns: Columns
    first_line: int
    header: list[str] | None


def read_table(lines: Callable[[], Iterable[Line]], settings: TraceSettings, findings: Findings) -> Iterator[Sample]:
    head = list(itertools.islice((line for line in lines() if not _EMPTY.fullmatch(line[1])), _HEAD_LINES))
    layout = _find_layout(head, settings)
    for number, text in head:
        if number < layout.first_line and not _is_comment(text):
            findings.note(f"Line {number} was skipped as a title.")

    def rows() -> Iterator[Row]:
        return _rows(lines(), layout, findings)

    first_rows = (layout.columns.fields(row) for _, row in _rows(head, layout, findings))
    examples = (fields.get(role, "") for fields in first_rows for role in ("time", "x", "y", "speed"))
    return layout.columns.samples(rows, NumberFormat(settings.decimal, examples), findings)


def _find_layout(head: list[Line], settings: TraceSettings) -> _Layout:
    """The first line that is a header, or a row of data, under some separator."""
    named = named_columns(settings.columns) if settings.columns else None
    for index, (number, text) in enumerate(head):
        for separator in _SEPARATORS:
            fields = _split(text.lstrip("#% "), separator, number)
            if not (found := Columns(fields)).missing:
                if _is_comment(text):  # A commented header need not be separated as the rows are.
                    below = next((line for _, line in head[index:] if not _is_comment(line)), text)
                    separator = next(
                        (s for s in _SEPARATORS if len(_split(below, s, number)) == found.width), separator
                    )
                return _Layout(separator, named or found, number, fields)
        if not _is_comment(text) and (layout := _headerless(head[index:], named)):
            if index and not named:
                _refuse_unknown_header(head[index - 1], layout)
            return layout
    raise TraceError(
        "this is not SUMO FCD (XML, CSV or Parquet), ns-2 mobility, or a table of time, id, x and y; "
        f"if it is a table, {_NAME_THEM}",
        head[0][0] if head else None,
    )


def _headerless(lines: list[Line], named: Columns | None) -> _Layout | None:
    number, text = lines[0]
    splits = [(separator, _split(text, separator, number)) for separator in _SEPARATORS]
    for separator, fields in splits:
        indent = min(len(line) - len(line.lstrip(separator)) for _, line in lines) if separator != _BLANKS else 0
        # Between commas, a fifth value in a file of four could be half of a decimal comma.
        columns = named or Columns(
            [""] * indent + (list(REQUIRED) if separator == "," and len(fields) - indent == 4 else _PLAIN_COLUMNS)
        )
        values = columns.fields(fields)
        if all(_NUMBER.fullmatch(values[role]) for role in ("time", "x", "y")):
            if len(fields) > columns.width and not named:
                cause = f"{len(fields)} columns and no header; if decimal commas are not the cause, {_NAME_THEM}"
                raise TraceError(cause, number)
            return _Layout(separator, columns, number, None)
    # A damaged first row must not pass for a title.
    for _, fields in splits:
        if len(fields) >= len(REQUIRED) and 2 * sum(bool(_NUMBER.fullmatch(field)) for field in fields) >= len(fields):
            raise TraceError(f"expected the numbers of time, id, x and y; if the order differs, {_NAME_THEM}", number)
    return None


def _refuse_unknown_header(above: Line, layout: _Layout) -> None:
    """It might put the columns in another order, or in other units."""
    number, text = above
    fields = _split(text, layout.separator, number)
    found = Columns(fields)
    like_a_header = len(found.missing) <= 2 if layout.separator == _BLANKS else sum(map(bool, fields)) >= len(REQUIRED)
    if like_a_header and not _is_comment(text):
        raise TraceError(f"the header has no {found.missing[0]} column in seconds or metres; {_NAME_THEM}", number)


def _rows(lines: Iterable[Line], layout: _Layout, findings: Findings) -> Iterator[Row]:
    columns = layout.columns
    needed = max(columns.index[role] for role in REQUIRED) + 1
    for number, text in lines:
        if number < layout.first_line or _EMPTY.fullmatch(text) or _is_comment(text):
            continue
        fields = _split(text, layout.separator, number)
        if fields == layout.header:
            continue
        if len(fields) < needed and not text.endswith("\n"):
            findings.note(CUT_OFF)
            return
        if len(fields) > columns.width:
            raise TraceError(f"{len(fields)} values for {columns.width} columns; is a separator in a value?", number)
        if layout.separator == _BLANKS and "edge" in columns.index and len(fields) > 1:
            # Runs of blanks hide SUMO's empty lane or edge, and with it who is on foot.
            fields = text.rstrip("\n").split(_BLANKS)
            if len(fields) != columns.width:
                raise TraceError("blanks as separators hide which values are empty; save it with ; instead", number)
        yield number, fields


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(text)


def _split(text: str, separator: str, number: int) -> list[str]:
    """Trimmed, and without empty fields at the end."""
    text = text.rstrip("\n")
    if separator == _BLANKS:
        return [field.strip('"') for field in re.findall(r'"[^"]*"|[^ \t]+', text)]
    try:
        fields = [field.strip() for field in next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error as error:
        raise TraceError(f"not a table row: {error}", number) from None
    while fields and not fields[-1]:
        fields.pop()
    return fields
