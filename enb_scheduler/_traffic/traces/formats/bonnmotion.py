"""BonnMotion's movements: a line for each node, of waypoints `time x y` or `time x y z`."""

import itertools
from collections.abc import Iterable, Iterator

from enb_scheduler._traffic.traces.samples import Findings, Sample, TraceError
from enb_scheduler._traffic.traces.tables.columns import NAME_THEM
from enb_scheduler._traffic.traces.tables.layout import Line, is_comment
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat

_MAX_TABLE_COLUMNS = 5
_THREE_WAYPOINTS = 9


def waypoint_width(head: Iterable[Line]) -> int | None:
    """3 or 4, if every line is a node's waypoints."""
    try:
        nodes = [[float(word) for word in words] for _, words in _nodes(head)]
    except ValueError:
        return None
    if not any(len(node) > _MAX_TABLE_COLUMNS for node in nodes):
        return None
    widths = (width for width in (3, 4) if all(_goes_forward(node, width) for node in nodes))
    return next((width for width in widths if _is_no_table(nodes, width)), None)


def read_bonnmotion(lines: Iterable[Line], width: int, findings: Findings) -> Iterator[Sample]:
    """Nodes are numbered from 0. Each waits at its first waypoint from the start, and at its last until the end."""
    parse = NumberFormat("point").parse
    by_line = {line: [parse(word, "a waypoint's value", line) for word in words] for line, words in _nodes(lines)}
    nodes = list(by_line.values())
    # The first step of a wide table can look like waypoints; its second cannot.
    odd = [line for line, node in by_line.items() if not _goes_forward(node, width)]
    late = [line for line, node in by_line.items() if node[0] != nodes[0][0]]
    if odd or not _is_no_table(nodes, width):
        cause = f"expected BonnMotion's waypoints, {width} values each, in time order"
        raise TraceError(f"{cause}; if this is a table, {NAME_THEM}", min(odd or late))
    if late:
        findings.note("Each line was read as a BonnMotion node; those that start late wait at their first waypoint.")
    start_s, end_s = min(node[0] for node in nodes), max(node[-width] for node in nodes)
    for number, (line, node) in enumerate(by_line.items()):
        waypoints = list(zip(node[::width], node[1::width], node[2::width], strict=True))
        for time_s, x, y in [(start_s, *waypoints[0][1:]), *waypoints, (end_s, *waypoints[-1][1:])]:
            yield Sample(time_s, str(number), x, y, None, line)


def _is_no_table(nodes: list[list[float]], width: int) -> bool:
    """Nodes start together, or else they are long, and end together or differ in length."""
    starts, ends, lengths = map(set, zip(*((node[0], node[-width], len(node)) for node in nodes), strict=True))
    return len(starts) == 1 or (max(lengths) >= _THREE_WAYPOINTS and (len(ends) == 1 or len(lengths) > 1))


def _nodes(lines: Iterable[Line]) -> Iterator[tuple[int, list[str]]]:
    return ((number, text.split()) for number, text in lines if text.strip() and not is_comment(text))


def _goes_forward(values: list[float], width: int) -> bool:
    times_s = values[::width]
    in_order = all(earlier <= later for earlier, later in itertools.pairwise(times_s))
    return len(values) % width == 0 and in_order and (len(times_s) == 1 or times_s[0] < times_s[-1])
