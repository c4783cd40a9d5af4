"""How a text table is laid out: its separator, its columns, and where its rows begin."""

import csv
import re
from dataclasses import dataclass

from enb_scheduler._traffic.traces.columns import REQUIRED, Columns, named_columns
from enb_scheduler._traffic.traces.samples import TraceError, TraceSettings

Line = tuple[int, str]

BLANKS = " "
_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_PLAIN_COLUMNS = [*REQUIRED, "speed"]
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:']*(?:\s\d{3}(?:[.,]\d+)?)*(?:[eE][-+]?\d+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AV]|[A-Z/0]+[!?]|#+)[,;\t]")
_NAME_THEM = "name its columns with --columns, as in id,time,-,x,y"


@dataclass(frozen=True)
class TableLayout:
    separator: str
    columns: Columns
    first_line: int
    header: list[str] | None


def find_layout(head: list[Line], settings: TraceSettings) -> TableLayout:
    """The first line that is a header, or a row of data, under some separator."""
    named = named_columns(settings.columns) if settings.columns else None
    for index, (number, text) in enumerate(head):
        for separator in _SEPARATORS:
            fields = split_fields(text.lstrip("#% "), separator, number)
            if not (found := Columns(fields)).missing:
                if is_comment(text):  # A commented header need not be separated as the rows are.
                    below = next((line for _, line in head[index:] if not is_comment(line)), text)
                    separator = next(
                        (s for s in _SEPARATORS if len(split_fields(below, s, number)) == found.width), separator
                    )
                return TableLayout(separator, named or found, number, fields)
        if not is_comment(text) and (layout := _headerless(head[index:], named)):
            if index and not named:
                _refuse_unknown_header(head[index - 1], layout)
            return layout
    raise TraceError(
        "this is not SUMO FCD (XML, CSV or Parquet), ns-2 mobility, or a table of time, id, x and y; "
        f"if it is a table, {_NAME_THEM}",
        head[0][0] if head else None,
    )


def _headerless(lines: list[Line], named: Columns | None) -> TableLayout | None:
    number, text = lines[0]
    splits = [(separator, split_fields(text, separator, number)) for separator in _SEPARATORS]
    for separator, fields in splits:
        indent = min(len(line) - len(line.lstrip(separator)) for _, line in lines) if separator != BLANKS else 0
        # Between commas, a fifth value in a file of four could be half of a decimal comma.
        columns = named or Columns(
            [""] * indent + (list(REQUIRED) if separator == "," and len(fields) - indent == 4 else _PLAIN_COLUMNS)
        )
        values = columns.fields(fields)
        if all(_NUMBER.fullmatch(values[role]) for role in ("time", "x", "y")):
            if len(fields) > columns.width and not named:
                cause = f"{len(fields)} columns and no header; if decimal commas are not the cause, {_NAME_THEM}"
                raise TraceError(cause, number)
            return TableLayout(separator, columns, number, None)
    # A damaged first row must not pass for a title.
    for _, fields in splits:
        if len(fields) >= len(REQUIRED) and 2 * sum(bool(_NUMBER.fullmatch(field)) for field in fields) >= len(fields):
            raise TraceError(f"expected the numbers of time, id, x and y; if the order differs, {_NAME_THEM}", number)
    return None


def _refuse_unknown_header(above: Line, layout: TableLayout) -> None:
    """It might put the columns in another order, or in other units."""
    number, text = above
    fields = split_fields(text, layout.separator, number)
    found = Columns(fields)
    like_a_header = len(found.missing) <= 2 if layout.separator == BLANKS else sum(map(bool, fields)) >= len(REQUIRED)
    if like_a_header and not is_comment(text):
        raise TraceError(f"the header has no {found.missing[0]} column in seconds or metres; {_NAME_THEM}", number)


def is_comment(text: str) -> bool:
    return text.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(text)


def split_fields(text: str, separator: str, number: int) -> list[str]:
    """Trimmed, and without empty fields at the end."""
    text = text.rstrip("\n")
    if separator == BLANKS:
        return [field.strip('"') for field in re.findall(r'"[^"]*"|[^ \t]+', text)]
    try:
        fields = [field.strip() for field in next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error as error:
        raise TraceError(f"not a table row: {error}", number) from None
    while fields and not fields[-1]:
        fields.pop()
    return fields
