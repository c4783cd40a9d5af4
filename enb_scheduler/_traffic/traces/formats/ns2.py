"""ns-2 mobility scripts. They are parsed, never run."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from enb_scheduler._traffic.traces.formats.text import CUT_OFF
from enb_scheduler._traffic.traces.samples import BadRowError, Findings, Move, Sample, TraceError, TraceSettings, shown
from enb_scheduler._traffic.traces.survey import Survey
from enb_scheduler._traffic.traces.tables.layout import Line
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat

_NODE = r"\$node_?\((?P<node>[^)]{1,1000})\)\s+(?P<words>[^\"};#]*)"
_UNTIMED = re.compile(_NODE + r"(?:[;#].*)?", re.IGNORECASE)
_TIMED = re.compile(r"\$ns_?\s+at\s+(?P<time>\S+)\s+[\"{]\s{0,9}\\?" + _NODE + r"[\"}]\s*(?:[;#].*)?", re.IGNORECASE)
_NUMBERS_AFTER = {"setdest": 3, "set x_": 1, "set y_": 1, "set z_": 1, "switch on": 0, "switch off": 0}
_MOVES_NOTHING = re.compile(
    r"\$node_?\([^)]{1,1000}\)\s+(random-motion\s+0|reset|start|stop|color|label|shape|radius|log-movement|attach)\b"
    r"|^\s*(set|puts|\$god_|\$ns_?(?!\s+at\s))\s",
    re.IGNORECASE,
)
_SAME_PLACE_M = 0.011


class _Command(NamedTuple):
    time_s: float  # -inf for an initial position, wherever in the file it stands.
    node: str
    verb: str
    values: list[float]
    line: int


class Ns2Script:
    """Read either as ns-2 runs it, or as SUMO's exporter means it: each `setdest` a position at that time."""

    def __init__(self, lines: Callable[[], Iterable[Line]], settings: TraceSettings, findings: Findings) -> None:
        self._lines, self._decimal, self._findings = lines, settings.decimal, findings
        self._initial: dict[str, dict[str, float]] = {}
        self._first_destination: dict[str, list[float]] = {}
        self._starts_on: dict[str, bool] = {}
        self._time_ordered, self._scripted, self._any_speed = True, False, False
        self._start_s, self._destinations = math.inf, 0
        self._scan()
        self.gives_positions = settings.setdest == "position" or (not settings.setdest and self._looks_exported())
        if self.gives_positions and not settings.setdest:
            findings.note("Each setdest was read as the position at that time, as SUMO exports it (see --setdest).")

    def samples(self) -> Iterator[Sample]:
        """Every place that the script names."""
        if not self.gives_positions:
            yield from (Sample(self._start_s, node, *self._origin(node)) for node in self._nodes())
        for command in self._timed():
            if command.verb == "setdest":
                x, y, speed_mps = command.values
                own_speed_mps = speed_mps if self.gives_positions else None
                yield Sample(command.time_s, command.node, x, y, own_speed_mps, command.line)
            else:
                yield Sample(command.time_s)

    def moves(self) -> Iterator[Move]:
        state = {}
        for node in self._nodes():
            origin, leave_s = self._origin(node), math.inf if self._starts_on.get(node, True) else -math.inf
            state[node] = Move(self._start_s, node, *origin, *origin, self._start_s, leave_s)
        changed = dict.fromkeys(state)
        for _, commands in itertools.groupby(self._timed(), key=lambda command: command.time_s):
            for command in commands:
                if command.node not in state:
                    cause = f"node {shown(command.node)} never gets a position; set its X_ and Y_"
                    raise TraceError(cause, command.line)
                state[command.node] = _move_after(state[command.node], command)
                changed[command.node] = None
            yield from (state[node] for node in changed)
            changed.clear()
        yield from (state[node] for node in changed)

    def _scan(self) -> None:
        latest_s = -math.inf
        first_s: dict[tuple[str, str], float] = {}
        for command in self._commands():
            if command.time_s == -math.inf:
                self._initial.setdefault(command.node, {})[command.verb] = command.values[0]
                continue
            self._time_ordered &= command.time_s >= latest_s
            latest_s, self._start_s = command.time_s, min(self._start_s, command.time_s)
            kind = (command.node, command.verb.split()[0])
            is_first = command.time_s < first_s.get(kind, math.inf)
            first_s[kind] = min(command.time_s, first_s.get(kind, math.inf))
            self._scripted |= command.verb != "setdest"
            if command.verb == "setdest":
                self._destinations += 1
                self._any_speed |= command.values[2] != 0
                if is_first:
                    self._first_destination[command.node] = command.values[:2]
            elif command.verb.startswith("set "):
                self._initial.setdefault(command.node, {}).setdefault(command.verb, command.values[0])
            elif is_first:
                self._starts_on[command.node] = command.verb == "switch off"
        if self._start_s == math.inf:
            self._start_s = 0.0

    def _looks_exported(self) -> bool:
        nodes = self._nodes()
        if self._scripted or not self._destinations:
            return False
        if not self._any_speed:  # Nothing would ever move.
            return nodes.keys() == self._first_destination.keys()
        starts_there = all(
            math.dist(self._origin(node), self._first_destination.get(node, (math.inf, 0))) < _SAME_PLACE_M
            for node in nodes
        )
        if not starts_there or self._destinations < (1 if self._initial else 3) * len(nodes):
            return False
        steps = (Sample(command.time_s, command.node) for command in self._timed())
        return Survey(steps).in_step

    def _nodes(self) -> dict[str, None]:
        return dict.fromkeys([*self._initial, *self._first_destination])

    def _origin(self, node: str) -> tuple[float, float]:
        """With no initial position, a node starts where it is first sent."""
        x, y = self._first_destination.get(node, (0.0, 0.0))
        initial = self._initial.get(node, {})
        return initial.get("set x_", x), initial.get("set y_", y)

    def _timed(self) -> Iterable[_Command]:
        timed = (command for command in self._commands() if command.time_s > -math.inf)
        return timed if self._time_ordered else sorted(timed, key=lambda command: command.time_s)

    def _commands(self) -> Iterator[_Command]:
        examples = (word for _, text in itertools.islice(self._lines(), 200) for word in text.split() if "$" in text)
        numbers = NumberFormat(self._decimal, examples)
        for line, text in self._lines():
            if "$node" not in text.lower() or text.lstrip().startswith("#"):
                continue
            if "setdest" not in text.lower() and _MOVES_NOTHING.search(text):
                continue
            try:
                command = _parse(text.strip(), line, numbers)
            except TraceError as error:
                if not text.endswith("\n"):
                    self._findings.note(CUT_OFF)
                elif isinstance(error, BadRowError):
                    self._findings.bad_row(error)
                else:
                    raise
                continue
            if command.verb != "set z_":
                yield command


def _parse(text: str, line: int, numbers: NumberFormat) -> _Command:
    timed = _TIMED.fullmatch(text)
    found = timed or _UNTIMED.fullmatch(text)
    words = found["words"].lower().split() if found else []
    length = 1 if words[:1] == ["setdest"] else 2
    verb = " ".join(words[:length])
    if not found or _NUMBERS_AFTER.get(verb) != len(words) - length or not (timed or verb.startswith("set ")):
        raise BadRowError(f'{shown(text)} is not "set X_", or a timed "setdest X Y SPEED" or "switch ON"', line)
    values = [numbers.parse(word, f"a value of {verb}", line) for word in words[length:]]
    if verb == "setdest" and values[2] < 0:
        raise BadRowError("the speed is negative", line)
    return _Command(numbers.time_s(timed["time"], line) if timed else -math.inf, found["node"], verb, values, line)


def _move_after(move: Move, command: _Command) -> Move:
    now_s = command.time_s
    x, y = move.position_at(now_s)
    if command.verb.startswith("switch"):
        leave_s = math.inf if command.verb == "switch on" else -math.inf
        return move._replace(time_s=now_s, x=x, y=y, arrive_s=max(move.arrive_s, now_s), leave_s=leave_s)
    if command.verb == "setdest" and command.values[2] > 0:
        to_x, to_y, speed_mps = command.values
        arrive_s = now_s + math.dist((x, y), (to_x, to_y)) / max(speed_mps, 1e-9)
        return Move(now_s, move.vehicle_id, x, y, to_x, to_y, arrive_s, move.leave_s)
    x = command.values[0] if command.verb == "set x_" else x
    y = command.values[0] if command.verb == "set y_" else y
    return Move(now_s, move.vehicle_id, x, y, x, y, now_s, move.leave_s)
