"""What every reader of traces uses: the settings, the errors, samples and moves, and the findings on a file."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from enb_scheduler._settings.declaring import TRACE_PARSING, Settings
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.limits import MAX_COUNT

Coordinates = Literal["metres", "degrees"]
DateOrder = Literal["month-first", "day-first"]
MAX_NAME_CHARS = 300


class TraceSettings(Settings):
    coordinates: Coordinates | None = TRACE_PARSING(None, "What x and y are, where a trace leaves it open.")
    encoding: str | None = TRACE_PARSING(None, "A trace's text encoding, where it is not marked.")
    decimal: Literal["point", "comma"] | None = TRACE_PARSING(None, "A trace's decimal mark, if in doubt.")
    columns: str | None = TRACE_PARSING(
        None, "A table's columns, in order (id,time,-,x,y) or by name (id=car,time=meta.t)."
    )
    setdest: Literal["waypoint", "position"] | None = TRACE_PARSING(
        None, "In ns-2: where a node heads for, or, as SUMO writes it, where it is."
    )
    max_gap_s: float | None = TRACE_PARSING(
        None, "A vehicle stays through gaps in its samples this long.", ge=0, le=MAX_COUNT
    )
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "hhmmss"] | None = TRACE_PARSING(None, "Of a trace's times.")
    date_order: DateOrder | None = TRACE_PARSING(None, "Of a trace's dates, if 03/04/2025 could be either.")
    frame_rate_hz: float | None = TRACE_PARSING(
        None, "A trace's times count frames, at this rate.", ge=1e-6, le=MAX_COUNT
    )
    length_unit: Literal["m", "ft", "cm", "mm", "km", "deg-e6", "deg-e7"] | None = TRACE_PARSING(
        None, "Of a trace's x and y."
    )
    skip_bad_rows: bool = TRACE_PARSING(False, "Go on without a trace's bad rows and stray vehicles.")
    trust_trace: bool = TRACE_PARSING(False, "Play a trace even if it does not look like road traffic.")

    @model_validator(mode="after")
    def _units_agree(self) -> Self:
        if self.time_unit and self.frame_rate_hz:
            raise InputError("choose one of --time-unit and --frame-rate-hz")
        if self.length_unit and self.coordinates == ("metres" if "deg" in self.length_unit else "degrees"):
            raise InputError(f"--length-unit does not go with --coordinates {self.coordinates}; leave out one")
        return self


class TraceError(InputError):
    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")


class ImplausibleTraceError(TraceError):
    """It can be read, but does not look like road traffic."""


class BadRowError(TraceError):
    """A fault of one row, without which the rest can be read. `Findings.bad_row` decides what comes of it."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause, line or None)
        self.line = line


class Sample(NamedTuple):
    """A vehicle's position at one time. With an empty id, it only says that a step exists.

    Readers give the file's own numbers; `Units.convert` makes them seconds and metres.
    """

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

    skips_bad_rows: bool = False
    trusts_trace: bool = False
    bad_lines: set[int] = field(default_factory=set)
    first_bad_row: str = ""
    date_order: DateOrder | None = None
    compact_times: bool = False  # As in 174500 for 17:45:00.
    coordinates: Coordinates | None = None
    axes_named: bool = False  # The file says which of x and y is the latitude.
    time_unit: str | None = None
    length_unit: str | None = None
    length_reason: str | None = None  # A note, where the length unit comes from a known layout.
    speed_unit: str | None = None
    format_fixes_units: bool = False
    columns: dict[str, str] = field(default_factory=dict)  # Each role's column.
    latitude_first_flag: str = ""  # The --columns that would swap x and y.
    order_guessed: bool = False  # Nothing names a table's columns.
    id_before_time: bool = False
    vehicles_with_skips: set[str] = field(default_factory=set)
    _first_skips: dict[str, int] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)  # A set that keeps its order.

    def note(self, text: str) -> None:
        self.notes[text] = None

    def skip(self, what: str, vehicle_id: str, line: int) -> None:
        self.vehicles_with_skips.add(vehicle_id)
        self.note(f"{what} were skipped, the first on line {self._first_skips.setdefault(what, line)}.")

    def bad_row(self, error: BadRowError, vehicle_id: str = "") -> None:
        if not self.skips_bad_rows:
            raise TraceError(f"{error}; mend it, or go on without it with --skip-bad-rows") from None
        self.first_bad_row = self.first_bad_row or str(error)
        self.bad_lines.add(error.line)
        self.vehicles_with_skips.add(vehicle_id)

    def implausible(self, cause: str, flags: str) -> None:
        """Refuses the trace. It only warns where the format leaves no other way to read the file."""
        if not (self.trusts_trace or self.format_fixes_units):
            read = ", ".join(f"{role} from {shown_name(name)}" for role, name in self.columns.items())
            cause += f" (it took {read})" if read else ""
            raise ImplausibleTraceError(f"{cause}; settle it with {flags}, or play it as it is with --trust-trace")
        self.note(f"Check the trace: {cause}.")


def shown(text: str, limit: int = 40) -> str:
    """A file's text, made short and safe for a message."""
    return repr(text[:limit])


def shown_name(name: str) -> str:
    """A column's name, long enough to be copied into a flag."""
    return shown(name, MAX_NAME_CHARS)
