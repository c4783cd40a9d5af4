"""Reads a user's block error curve: SINR in dB and the error rate, alone or named among other columns."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from enb_scheduler._radio.error_curve import ErrorCurve
from enb_scheduler._support.errors import InputError
from enb_scheduler._traffic.traces.formats.text import CUT_OFF, numbered_lines, text_chunks
from enb_scheduler._traffic.traces.samples import BadRowError, Findings, TraceError
from enb_scheduler._traffic.traces.tables.layout import BLANKS, is_comment, split_fields
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat

_MAX_LINES = 100_000
_MAX_ABS_SINR_DB = 200
_TOLERATED_RISE = 0.05  # Measured curves wobble.
_STARTS_A_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,eE+\-\s]*(%|dB)?|[-+]?(nan|inf\w*)|#.*", re.IGNORECASE)
_SINR_HEADING = re.compile(r"si?nr|\bdb\b", re.IGNORECASE)
_RATE_HEADING = re.compile(r"(?<![a-z])(bler|[pf]er(?![ _][a-z]))(?![a-z])|error.?(rat|prob)", re.IGNORECASE)

_Row = tuple[int, list[str]]  # Its line, and its fields.


def read_curve(path: Path) -> ErrorCurve:
    try:
        return _as_curve(sorted(_points(_two_columns(list(_rows(path))))))
    except BadRowError as error:
        raise InputError(f"{path}: {error}; mend or delete the row") from None
    except TraceError as error:
        raise InputError(f"{path}: {error}") from None


def _rows(path: Path) -> Iterator[_Row]:
    findings = Findings()
    for number, text in numbered_lines(text_chunks(path, None, findings)):
        if number > _MAX_LINES:
            raise TraceError(f"a curve has at most {_MAX_LINES} lines", number)
        text = text.replace("\N{NO-BREAK SPACE}", " ").strip("\x1a")
        # Commas separate only where nothing else does, since they may be decimal marks.
        spaced = re.fullmatch(r"\s*\S*[^\s,]\s+[^\s,]\S*\s*", text) and not re.search("[a-df-z]", text, re.IGNORECASE)
        separator = next((each for each in "\t;|" if each in text), "," if "," in text and not spaced else BLANKS)
        if (fields := split_fields(text, separator, number)) and not is_comment(text):
            yield number, fields
    if CUT_OFF in findings.notes:
        raise TraceError("the file is cut off")


def _two_columns(rows: list[_Row]) -> list[_Row]:
    """Without any indent, and without the other columns if a header names these two."""
    plain = [(line, list(itertools.dropwhile(lambda field: not field, fields))) for line, fields in rows]
    start = next((at for at, (_, fields) in enumerate(plain) if _holds_numbers(fields)), 0)
    if not start or len(plain[start][1]) <= 2:
        return plain
    line, header = rows[start - 1]
    found = [[at for at, name in enumerate(header) if each.search(name)] for each in (_SINR_HEADING, _RATE_HEADING)]
    if any(len(columns) != 1 for columns in found):
        raise TraceError(
            "expected two values; among more columns, name just one sinr_db and one bler in this line", line
        )
    for line, fields in rows[start:]:
        if not max(found)[0] < len(fields) <= len(header):
            raise TraceError(f"{len(fields)} values for {len(header)} columns; mend or delete the row", line)
    return [(line, [fields[at] for (at,) in found]) for line, fields in rows[start - 1 :]]


def _points(rows: list[_Row]) -> Iterator[tuple[float, float, int]]:
    """(SINR, error rate, line). Above the numbers there may be titles and a header."""
    above = list(itertools.takewhile(lambda row: not _holds_numbers(row[1]), rows))
    header = above[-1][1] if above else []
    sinr_last = len(header) == 2 and not _SINR_HEADING.search(header[0]) and bool(_SINR_HEADING.search(header[1]))
    in_percent = any("%" in heading for heading in header)
    if any("lin" in heading.lower() and _SINR_HEADING.search(heading) for heading in header):
        raise TraceError("the SINR must be in dB", above[-1][0])
    data = [(line, fields) for line, fields in rows[len(above) :] if fields != header]
    numbers = NumberFormat(None, (field.rstrip("% ") for _, fields in data for field in fields))
    for line, fields in data:
        if len(fields) != 2:
            advice = "mend the row, or name the columns in a header, as in sinr_db,bler,blocks"
            raise TraceError(f"expected two values, SINR in dB and error rate, not {len(fields)}; {advice}", line)
        sinr, rate = reversed(fields) if sinr_last else fields
        sinr_db = numbers.parse(sinr.removesuffix("dB"), "the SINR", line)
        error_rate = numbers.parse(rate.removesuffix("%"), "the error rate", line)
        error_rate /= 100 if in_percent or rate.endswith("%") else 1
        if not 0 <= error_rate <= 1:
            raise TraceError(f"the error rate is {error_rate:g}; it comes second, from 0 to 1 or marked with %", line)
        if abs(sinr_db) > _MAX_ABS_SINR_DB:
            raise TraceError(f"the SINR is {sinr_db:g}; it must be in dB, within +-{_MAX_ABS_SINR_DB}", line)
        yield sinr_db, error_rate, line


def _holds_numbers(fields: list[str]) -> bool:
    """One of two is enough, so that a damaged first row cannot pass for a title."""
    return 2 * sum(bool(_STARTS_A_NUMBER.fullmatch(field)) for field in fields) >= min(len(fields), 4)


def _as_curve(points: list[tuple[float, float, int]]) -> ErrorCurve:
    curve: dict[float, float] = {}
    lowest = 1.0
    for sinr_db, error_rate, line in points:
        if curve.setdefault(sinr_db, error_rate) != error_rate:
            raise TraceError(f"a second error rate for {sinr_db:g} dB", line)
        if error_rate > lowest + _TOLERATED_RISE:
            raise TraceError(f"the error rate rises to {error_rate:g} at {sinr_db:g} dB; is it a success rate?", line)
        lowest = min(lowest, error_rate)
    if len(curve) < 2:
        raise TraceError("a curve needs two rows or more, each with a SINR in dB and a block error rate")
    return ErrorCurve(tuple(curve), tuple(curve.values()))
