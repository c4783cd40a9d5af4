"""What the readers share: their settings and their output."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

Coordinates = Literal["metres", "degrees"]


class TraceSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    coordinates: Coordinates | None = Field(None, description="What x and y are, where a trace leaves it open.")
    encoding: str | None = Field(None, description="A trace's text encoding, where it is not marked.")
    decimal: Literal["point", "comma"] | None = Field(None, description="A trace's decimal mark, if in doubt.")
    columns: str | None = Field(None, description="A table's columns, '-' for unused, as in id,time,-,x,y.")
    setdest: Literal["waypoint", "position"] | None = Field(
        None, description="In ns-2: where a node heads for, or, as SUMO writes it, where it is."
    )
    max_gap_s: float | None = Field(None, ge=0, description="A vehicle stays through gaps in its samples this long.")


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
