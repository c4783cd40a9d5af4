"""What the readers share: their settings, their output, and how they read a number."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

_CLOCK_TIME = re.compile(r"(?:(\d{1,6}):)??(\d{1,6}):(\d\d?):(\d\d?(?:[.,]\d+)?)")
_MAX_MAGNITUDE = 1e15

Coordinates = Literal["metres", "degrees"]


class TraceSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    coordinates: Coordinates | None = Field(None, description="What x and y are, where a trace leaves it open.")
    encoding: str | None = Field(None, description="A trace's text encoding, where it is not marked.")


class TraceError(ValueError):
    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")


class Sample(NamedTuple):
    """A vehicle's position at one time. With an empty id, it only says that a step exists."""

    time_s: float
    vehicle_id: str = ""
    x: float = 0.0
    y: float = 0.0
    speed_mps: float | None = None
    line: int = 0


class Move(NamedTuple):
    """From `time_s` until its next move, a vehicle heads for a point, then stays there until it leaves."""

    time_s: float
    vehicle_id: str
    x: float
    y: float
    to_x: float
    to_y: float
    arrive_s: float
    leave_s: float  # The last instant at which it is present.

    def position_at(self, time_s: float) -> tuple[float, float]:
        if time_s >= self.arrive_s or self.arrive_s == self.time_s:
            return self.to_x, self.to_y
        share = max(time_s - self.time_s, 0.0) / (self.arrive_s - self.time_s)
        return self.x + share * (self.to_x - self.x), self.y + share * (self.to_y - self.y)


@dataclass
class Findings:
    """What a reader learns about a file besides its samples."""

    coordinates: Coordinates | None = None
    notes: dict[str, None] = field(default_factory=dict)  # A set that keeps its order.

    def note(self, text: str) -> None:
        self.notes[text] = None


def shown(text: str) -> str:
    """A file's text, made short and safe for a message."""
    return repr(text[:40])


def parse_number(text: str, name: str, line: int) -> float:
    try:
        value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise TraceError(f"{name} is {shown(text)}, which is not a number", line) from None
    if not math.fabs(value) < _MAX_MAGNITUDE or "_" in text:
        raise TraceError(f"{name} is {shown(text)}, which is not a finite number of usable size", line)
    return value


def parse_time_s(text: str, line: int) -> float:
    """Seconds, or SUMO's [D:]HH:MM:SS[.ss]."""
    if ":" in text and (clock := _CLOCK_TIME.fullmatch(text.strip())):
        days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    return parse_number(text, "time", line)
