"""Times as tables write them: numbers, dates, and times of day that run past midnight."""

import re
from datetime import UTC, datetime

from enb_scheduler._traffic.traces.numbers import NumberFormat
from enb_scheduler._traffic.traces.samples import Findings, TraceError, shown

DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d|20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d$")
_LOCAL_DATE = re.compile(r"\d\d?([-/.])\d\d?\1\d{2,4}\s")
_DAY_S = 86_400
_NEAR_MIDNIGHT_S = 600


def epoch_s(text: str, line: int) -> float:
    """A date with no zone is taken as UTC, so that the result is the same on every machine."""
    iso = f"{text[:8]}T{text[8:]}" if text.isdigit() else text.upper().replace("/", "-").removesuffix(" UTC")
    try:
        moment = datetime.fromisoformat(iso)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise TraceError(f"time is {shown(text)}; write dates as ISO 8601, like 2025-03-31T17:45:00", line) from None


class Clock:
    """Reads one pass over a file, in the order of its rows."""

    def __init__(self, numbers: NumberFormat, findings: Findings) -> None:
        self._numbers, self._findings = numbers, findings
        self._last_s: dict[str, float] = {}
        self._first_s: float | None = None
        self._row_before = ("", 0.0)
        self._interleaved = False

    def read(self, text: str, date: str, vehicle_id: str, line: int) -> float:
        if date and ":" in text and DATE.fullmatch(date) and not DATE.match(text):
            text = f"{date} {text.zfill(8)}"
        if DATE.match(text) or _LOCAL_DATE.match(text):
            self._findings.time_unit = "s"
            return epoch_s(text, line)
        time = self._numbers.time_s(text, line)
        if ":" not in text:
            return time
        self._findings.time_unit = "s"
        return self._with_day(time, vehicle_id) if text.count(":") == 2 and time < _DAY_S else time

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
