"""How a text table is laid out: its separator, its columns, and where its rows begin."""

import csv
import itertools
import re
from dataclasses import dataclass, replace

from enb_scheduler._traffic.traces.samples import BadRowError, Findings, TraceError, TraceSettings
from enb_scheduler._traffic.traces.tables.clock import DATE, LOCAL_DATE, begins_with_date
from enb_scheduler._traffic.traces.tables.columns import (
    NAME_THEM,
    REQUIRED,
    Aliases,
    Columns,
    aliases_in,
    named_columns,
)

Line = tuple[int, str]

BLANKS = " "
_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:']*(?:\s\d{3}(?:[.,]\d+)?)*(?:[eE][-+]?\d+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AV]|[A-Z/0]+[!?]|#+)[,;\t]")
_EPOCH_S, _EPOCH_MS = re.compile(r"1\d{9}(\.\d*)?"), re.compile(r"1\d{12}")
_DEGREES = re.compile(r"-?\d{1,3}\.\d{3,}")
# NGSIM's text files have these first, of 18 columns on a freeway and 24 on a street, and no header.
_NGSIM = ["Vehicle_ID", "Frame_ID", "Total_Frames", "Global_Time", "Local_X", "Local_Y", *"-----", "v_Vel"]
_NGSIM_WIDTHS = (18, 24)
_STEADY_ROWS = 3


@dataclass(frozen=True)
class TableLayout:
    separator: str
    columns: Columns
    first_line: int
    header: list[str] | None
    width: int
    repeats_from: int | None = None  # A row holds a whole track, repeating the columns from here on.


def find_layout(head: list[Line], settings: TraceSettings, findings: Findings) -> TableLayout:
    """The first line that is a header, or a row of data, under some separator."""
    aliases = aliases_in(settings.columns, "".join(text for _, text in head))
    named = named_columns(settings.columns) if settings.columns and not aliases else None
    for index, (number, text) in enumerate(head):
        if layout := _known_header(head[index:], named, aliases):
            return _with_repeats(layout, head[index + 1 :])
        if is_comment(text) or not _is_row(text, number, named) or _is_preamble(head[index:], named):
            continue
        if aliases:
            raise _not_in_header(head[:index], aliases)
        if index and (layout := _unknown_header(head[index - 1], head[index], named)):
            return _with_repeats(layout, head[index:])
        if _is_bounds_line(head[index:]):  # As the ONE simulator's movement files begin.
            findings.note(f"Line {number} was skipped, as it gives the bounds of time, x and y.")
            del head[index]
        return _headerless(head[index:], named, findings)
    if aliases and head:
        raise _not_in_header(head, aliases)
    for (number, text), separator in itertools.product(head, _SEPARATORS):
        if 0 < len((found := Columns(split_fields(text, separator, number))).missing) <= 2 and not named:
            raise found.refusal(number)
    raise TraceError(
        "this is not SUMO FCD, ns-2 mobility, BonnMotion, GPX, JSON Lines, or a table of time, id, x and y; "
        f"if it is a table, {NAME_THEM}",
        head[0][0] if head else None,
    )


def _not_in_header(lines: list[Line], aliases: Aliases) -> TraceError:
    """Of the line that is most like the header that --columns speaks of."""
    if not lines:
        return TraceError(f"the table has no header to take names from; {NAME_THEM}")
    headers = [
        (split_fields(text.lstrip("#% "), each, number), number) for number, text in lines for each in _SEPARATORS
    ]
    header, number = max(
        headers, key=lambda each: sum(1 + 9 * (name in aliases) for name in each[0] if not _is_value(name))
    )
    return Columns(header, aliases).refusal(number)


def _is_preamble(lines: list[Line], named: Columns | None) -> bool:
    """Whether the first line only looks like a row: text parts it from steady rows, all of another shape."""
    lines = [line for line in lines if not is_comment(line[1])]
    shapes = (_shape(text, number) if _is_row(text, number, named) else None for number, text in lines)
    runs = ((shape, len(list(itertools.islice(run, _STEADY_ROWS)))) for shape, run in itertools.groupby(shapes))
    above: list[tuple[str, int] | None] = []
    for shape, rows in runs:
        if shape and rows == _STEADY_ROWS:
            return None in above and shape not in above
        above.append(shape)
    return False


def _shape(text: str, number: int) -> tuple[str, int]:
    widths = ((separator, len(split_fields(text, separator, number))) for separator in _SEPARATORS)
    return next((shape for shape in widths if shape[1] >= 3), (BLANKS, 1))


def _with_repeats(layout: TableLayout, below: list[Line]) -> TableLayout:
    """Most rows may hold a whole track, as pNEUMA's do: after the id, the last columns come again and again."""
    index = layout.columns.index
    first = min(index[role] for role in ("time", "x", "y", "point", "speed") if role in index)
    widths = [len(split_fields(text, layout.separator, number)) for number, text in below if not is_comment(text)]
    fewest = 3 if layout.separator in (",", BLANKS) else 2  # Separators within values can double a row.
    for start in range(first, index.get("id", first), -1):
        groups = [divmod(width - start, layout.width - start) for width in widths]
        if 2 * sum(count >= fewest and not rest for count, rest in groups) >= len(groups) > 0:
            return replace(layout, repeats_from=start)
    return layout


def _known_header(lines: list[Line], named: Columns | None, aliases: Aliases) -> TableLayout | None:
    number, text = lines[0]
    for separator in _SEPARATORS:
        fields = split_fields(text.lstrip("#% "), separator, number)
        if (found := Columns(fields, aliases)).missing:
            continue
        if is_comment(text):  # A commented header need not be separated as the rows are.
            below = next((line for _, line in lines if not is_comment(line)), text)
            separator = next((s for s in _SEPARATORS if len(_values(below, s, number)) == len(fields)), separator)
        columns = named.under(fields) if named else found
        return TableLayout(separator, columns, number, fields, len(columns.names))
    return None


def _unknown_header(above: Line, row: Line, named: Columns | None) -> TableLayout | None:
    """It might put the columns in another order, or in other units, so it must not pass for a title."""
    number, text = above
    for separator in () if is_comment(text) else _SEPARATORS:
        fields, values = split_fields(text, separator, number), _values(row[1], separator, row[0], named)
        found = Columns(fields)
        if separator == BLANKS:
            is_header = len(found.missing) <= 2 or (len(fields) == len(values) and not any(map(_is_value, fields)))
        else:
            is_header = sum(map(bool, fields)) >= min(len(values), len(REQUIRED))
        if is_header and len(values) >= 3:
            if not named:
                raise found.refusal(number)
            columns = named.under(fields) if len(fields) >= len(values) else named
            is_track = len(values) > 2 * len(columns.names) and len(fields) == len(columns.names)
            width = len(fields) if is_track else max(len(columns.names), len(values))
            return TableLayout(separator, columns, number, fields, width)
    return None


def _is_row(text: str, number: int, named: Columns | None) -> bool:
    """A damaged first row counts, so that it does not pass for a title."""
    for separator in _SEPARATORS:
        fields = _values(text, separator, number, named)
        if _fits(named or Columns(REQUIRED), fields) or len(REQUIRED) <= len(fields) <= 2 * sum(map(_is_value, fields)):
            return True
    return False


def _is_bounds_line(lines: list[Line]) -> bool:
    first, *rest = (text.split() for _, text in lines)
    if len(first) not in (6, 8) or not rest or any(len(row) > 4 for row in rest):
        return False
    try:
        bounds = [float(word) for word in first]
        return all(bounds[2 * axis] <= float(rest[0][at]) <= bounds[2 * axis + 1] for axis, at in enumerate((0, 2, 3)))
    except (ValueError, IndexError):
        return False


def _headerless(lines: list[Line], named: Columns | None, findings: Findings) -> TableLayout:
    number, text = lines[0]
    for separator in _SEPARATORS:
        fields = _values(text, separator, number, named)
        if named and _fits(named, fields):
            return TableLayout(separator, named, number, None, max(len(named.names), len(fields)))
        if not named and len(fields) in _NGSIM_WIDTHS and _EPOCH_MS.fullmatch(fields[3]):
            return TableLayout(separator, Columns(_NGSIM), number, None, len(fields))
        indent = min(len(line) - len(line.lstrip(separator)) for _, line in lines) if separator != BLANKS else 0
        order = _likely_order(fields[indent:], separator, findings.id_before_time)
        columns = Columns([""] * indent + order)
        if not named and _fits(columns, fields):
            if len(fields) > len(columns.names):
                cause = f"{len(fields)} columns with no names; if decimal commas are not the cause, {NAME_THEM}"
                raise TraceError(cause, number)
            findings.order_guessed, columns.missing = True, []
            if order[0] == "x":
                findings.coordinates = "degrees"
            if order[0] != "time":
                read_as = ",".join(order[: len(fields) - indent])
                findings.note(f"By their values, the columns were read as {read_as} (see --columns).")
            width = len(columns.names)
            numbered = columns.under([f"column {at + 1}" for at in range(width)])
            return TableLayout(separator, numbered, number, None, width)
    raise TraceError(f"expected the numbers of time, id, x and y; if the order differs, {NAME_THEM}", number)


def _likely_order(fields: list[str], separator: str, id_before_time: bool) -> list[str]:
    if len(fields) == 4 and _EPOCH_S.fullmatch(fields[3]) and all(map(_DEGREES.fullmatch, fields[:2])):
        return ["x", "y", "-", "time"]  # One taxi's log.
    if len(fields) >= 4 and all(map(_DEGREES.fullmatch, fields[:2])) and _is_date_or_clock(fields[-1]):
        when = ["date", "time"] if begins_with_date(fields[-2]) else ["time"]  # A receiver's log, with latitude first.
        return ["lat", "lon", *"-" * (len(fields) - 2 - len(when)), *when]
    if len(fields) >= 4 and (id_before_time or (not begins_with_date(fields[0]) and _is_date_or_clock(fields[1]))):
        order = ["id", "time", "x", "y"]
    else:
        order = list(REQUIRED)
    # Between commas, a fifth value in a file of four could be half of a decimal comma.
    return order if separator == "," and len(fields) == 4 else [*order, "speed"]


def _is_date_or_clock(text: str) -> bool:
    return bool(begins_with_date(text) or re.fullmatch(r"\d\d?:\d\d:\d\d([.,]\d+)?", text))


def _fits(columns: Columns, fields: list[str]) -> bool:
    values = columns.fields(fields)
    return _is_value(values["time"]) and all(_NUMBER.fullmatch(values[role]) for role in ("x", "y"))


def _is_value(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text) or begins_with_date(text))


def _values(text: str, separator: str, number: int, columns: Columns | None = None) -> list[str]:
    fields = split_fields(text, separator, number)
    for at in [columns.index["time"]] if columns else [0, 1]:
        fields = join_date(fields, at) if separator == BLANKS else fields
    return fields


def join_date(fields: list[str], at: int) -> list[str]:
    """Blanks as separators part a date from its time of day."""
    has_clock_next = at + 1 < len(fields) and ":" in fields[at + 1]
    if has_clock_next and (DATE.fullmatch(fields[at]) or LOCAL_DATE.fullmatch(fields[at])):
        end = at + 2 + ("".join(fields[at + 2 : at + 3]).upper() in ("AM", "PM"))
        return [*fields[:at], " ".join(fields[at:end]), *fields[end:]]
    return fields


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
        raise BadRowError(f"not a table row: {error}", number) from None
    while fields and not fields[-1]:
        fields.pop()
    return fields
