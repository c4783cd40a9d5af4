"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from typing import Literal

from enb_scheduler._traffic.traces.samples import BadRowError, TraceError, shown

_CLOCK_TIME = re.compile(r"(?:(\d{1,6}):)??(\d{1,6}):(\d\d?):(\d\d?(?:[.,]\d+)?)")
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in _OTHER_MARK.items()
}
_SPACED_GROUP = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_MAX_MAGNITUDE = 1e15
_MAX_TIME = 1e19  # Nanoseconds since 1970 fit.


class NumberFormat:
    """A file has one decimal mark, and the other may only group thousands. The first clear number decides."""

    def __init__(self, decimal: Literal["point", "comma"] | None, examples: Iterable[str] = ()) -> None:
        chosen = {"point": ".", "comma": ","}.get(decimal or "")
        self._mark = chosen or next(filter(None, map(_mark_in, examples)), None)

    def parse(self, text: str, name: str, line: int, limit: float = _MAX_MAGNITUDE) -> float:
        plain = text
        if self._mark != "." or not text.replace(".", "").isdigit():
            plain = self._plain(text, name, line)
        try:
            value = float(plain)
        except ValueError:
            raise BadRowError(f"{name} is {shown(text)}, which is not a number", line) from None
        if not abs(value) < limit or "_" in text:
            raise BadRowError(f"{name} is {shown(text)}, which is not a finite number of usable size", line)
        return value

    def time_s(self, text: str, line: int) -> float:
        """Seconds, or SUMO's [D:]HH:MM:SS[.ss]."""
        if ":" in text and (clock := _CLOCK_TIME.fullmatch(text.strip())):
            days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
            return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        return self.parse(text, "time", line, _MAX_TIME)

    def _plain(self, text: str, name: str, line: int) -> str:
        text = _SPACED_GROUP.sub("", text.strip().replace("\N{MINUS SIGN}", "-"))
        # With nothing else to go by, 1.234 is read as programs write it. 1,234 is a coin toss.
        self._mark = self._mark or _mark_in(text) or ("." if "." in text else None)
        if self._mark is None:
            if _GROUPED["."].fullmatch(text):
                cause = f"{name} is {shown(text)}, with decimals or thousands; say which with --decimal comma|point"
                raise TraceError(cause, line)
            return text
        other = _OTHER_MARK[self._mark]
        if other in text and not _GROUPED[self._mark].fullmatch(text):
            cause = f"{name} is {shown(text)}, but the file's decimal mark is '{self._mark}' (see --decimal)"
            raise BadRowError(cause, line)
        return text.replace(other, "").replace(",", ".")


def _mark_in(text: str) -> str | None:
    """The decimal mark, if this number shows it beyond doubt."""
    mark = max(".,", key=text.rfind)
    if mark not in text or not re.fullmatch(r"[-+]?[\d.,\s']+(?:[eE][-+]?\d+)?", text):
        return None
    if text.count(mark) > 1:
        return _OTHER_MARK[mark]
    return None if _GROUPED[_OTHER_MARK[mark]].fullmatch(text) else mark
