"""Times as tables write them: numbers, dates, and times of day that run past midnight."""

import itertools
import re
import statistics
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from functools import cached_property

from enb_scheduler._traffic.traces.samples import BadRowError, DateOrder, Findings, TraceError, shown
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat

DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d|20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d$")
LOCAL_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?:,?\s+|$)")
_TWELVE_HOUR = re.compile(r"\b(\d\d?)(:\d\d(?::[\d.,]+)?)\s*([ap])\.?m\.?", re.IGNORECASE)
_COMPACT = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d)")
_MONTHS = 12
_DAY_S = 86_400
_NEAR_MIDNIGHT_S = 600


def begins_with_date(text: str) -> bool:
    return bool(DATE.match(text) or LOCAL_DATE.match(text))


def epoch_s(text: str, line: int) -> float:
    """A date with no zone is taken as UTC, so that the result is the same on every machine."""
    iso = f"{text[:8]}T{text[8:]}" if text.isdigit() else text.upper().replace("/", "-").removesuffix(" UTC")
    try:
        moment = datetime.fromisoformat(iso)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise BadRowError(f"time is {shown(text)}, not a date like 2025-03-31T17:45:00 (ISO 8601)", line) from None


def are_compact_times(times: Iterable[float]) -> bool:
    """Whether every number can be HHMMSS, and only that reading keeps the usual step across a full minute."""
    seconds: dict[float, float] = {}
    for time in times:
        if not (0 <= time < 240_000 and time % 100 < 60 and time % 10_000 < 6000):
            return False
        seconds[time] = time // 10_000 * 3600 + time // 100 % 100 * 60 + time % 100
    ordered = sorted(seconds)
    pairs = list(itertools.pairwise([*ordered, ordered[0]]))  # The last pair passes midnight.
    within_minutes = [b - a for a, b in pairs[:-1] if a // 100 == b // 100]
    if len(within_minutes) < 3:
        return False
    usual_s = 1.5 * statistics.median(within_minutes)
    return any((seconds[b] - seconds[a]) % _DAY_S <= usual_s < abs(b - a) for a, b in pairs)


def _two_digit_hour(text: str) -> str:
    return f"0{text}" if text[1:2] == ":" else text


def _in_24_hours(clock: re.Match[str]) -> str:
    return f"{int(clock[1]) % 12 + 12 * (clock[3].lower() == 'p'):02}{clock[2]}"


class Clock:
    """Reads one pass over a file, in the order of its rows."""

    def __init__(self, numbers: NumberFormat, findings: Findings, dates: Callable[[], Iterable[str]]) -> None:
        """`dates` goes through all that may begin with a date, since a later one can show which part is the day."""
        self._numbers, self._findings, self._dates = numbers, findings, dates
        self._last_s: dict[str, float] = {}
        self._first_s: float | None = None
        self._row_before = ("", 0.0)
        self._interleaved = False

    def read(self, text: str, date: str, vehicle_id: str, line: int) -> float:
        if self._findings.compact_times:
            whole, mark, fraction = f"{self._numbers.parse(text, 'time', line):.6f}".partition(".")
            if not (compact := _COMPACT.fullmatch(whole.zfill(6))):
                raise BadRowError(f"time is {shown(text)}, which is not HHMMSS", line)
            text = ":".join(compact.groups()) + mark + fraction
        if ":" in text:
            text = _TWELVE_HOUR.sub(_in_24_hours, text)
            has_date = DATE.fullmatch(date) or (LOCAL_DATE.fullmatch(date) and len(self._local_dates) > 1)
            if has_date and not begins_with_date(text):
                text = f"{date} {_two_digit_hour(text)}"
            if local := LOCAL_DATE.match(text):
                text = f"{self._as_iso(local, line)} {_two_digit_hour(text[local.end() :])}"
        if DATE.match(text):
            self._findings.time_unit = "s"
            return epoch_s(text, line)
        time = self._numbers.time_s(text, line)
        if ":" not in text:
            return time
        self._findings.time_unit = "s"
        return self._with_day(time, vehicle_id) if text.count(":") == 2 and time < _DAY_S else time

    @cached_property
    def _local_dates(self) -> set[tuple[int, int]]:
        return {(int(found[1]), int(found[3])) for found in map(LOCAL_DATE.match, self._dates()) if found}

    def _as_iso(self, date: re.Match[str], line: int) -> str:
        first, _, second, year = date.groups()
        if not self._findings.date_order:
            fits: dict[DateOrder, bool] = {
                "month-first": all(month <= _MONTHS for month, _ in self._local_dates),
                "day-first": all(month <= _MONTHS for _, month in self._local_dates),
            }
            if sum(fits.values()) != 1 or len(year) == 2:
                cause = f"the date {shown(date[0].strip())} is not ISO 8601, and the file leaves its order open"
                raise TraceError(f"{cause}; say which with --date-order month-first|day-first", line)
            self._findings.date_order = max(fits, key=fits.__getitem__)
        month, day = (first, second) if self._findings.date_order == "month-first" else (second, first)
        return f"{year if len(year) == 4 else '20' + year}-{month:0>2}-{day:0>2}"

    def _with_day(self, of_day_s: float, vehicle_id: str) -> float:
        if self._first_s is None:
            self._first_s = of_day_s
        id_before, before_s = self._row_before
        self._interleaved |= vehicle_id in self._last_s and vehicle_id != id_before
        # Rows that go vehicle by vehicle start again with each, so the row before says nothing of the day.
        near_s = before_s if self._interleaved else self._last_s.get(vehicle_id, self._first_s)
        time_s = near_s // _DAY_S * _DAY_S + of_day_s
        if time_s < near_s - _DAY_S / 2:
            time_s += _DAY_S
        elif time_s > near_s + _DAY_S - _NEAR_MIDNIGHT_S and (near_s >= _DAY_S or vehicle_id in self._last_s):
            time_s -= _DAY_S
        if time_s != of_day_s:
            self._findings.note("The times of day were read as running past midnight.")
        self._last_s[vehicle_id], self._row_before = time_s, (vehicle_id, time_s)
        return time_s
