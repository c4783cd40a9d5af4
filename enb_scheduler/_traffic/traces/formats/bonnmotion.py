"""BonnMotion's movements: a line for each node, of waypoints `time x y` or `time x y z`."""

import itertools
from collections.abc import Callable, Iterable, Iterator

from enb_scheduler._traffic.traces.samples import Sample, TraceError
from enb_scheduler._traffic.traces.tables.columns import NAME_THEM
from enb_scheduler._traffic.traces.tables.layout import Line, is_comment
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat

_MAX_TABLE_COLUMNS = 5


def waypoint_width(head: Iterable[Line]) -> int | None:
    """3 or 4, if every line starts at the same time and goes forward from there."""
    try:
        nodes = [[float(word) for word in words] for _, words in _nodes(head)]
    except ValueError:
        return None
    if not any(len(node) > _MAX_TABLE_COLUMNS for node in nodes) or len({node[0] for node in nodes}) > 1:
        return None
    return next((width for width in (3, 4) if all(_goes_forward(node, width) for node in nodes)), None)


def read_bonnmotion(lines: Callable[[], Iterable[Line]], width: int) -> Iterator[Sample]:
    """Nodes are numbered from 0, and each waits at its last waypoint until the end."""
    numbers, last = NumberFormat("point"), []
    start_s: float | None = None
    for node, (line, words) in enumerate(_nodes(lines())):
        values = [numbers.parse(word, "a waypoint's value", line) for word in words]
        # The first step of a wide table can look like waypoints; its second cannot.
        if start_s not in (None, values[0]) or not _goes_forward(values, width):
            cause = f"expected BonnMotion's waypoints, {width} values each, in time order from one start"
            raise TraceError(f"{cause}; if this is a table, {NAME_THEM}", line)
        start_s = values[0]
        waypoints = zip(values[::width], values[1::width], values[2::width], strict=True)
        samples = [Sample(time_s, str(node), x, y, None, line) for time_s, x, y in waypoints]
        yield from samples
        last.append(samples[-1])
    end_s = max(sample.time_s for sample in last)
    yield from (sample._replace(time_s=end_s) for sample in last)


def _nodes(lines: Iterable[Line]) -> Iterator[tuple[int, list[str]]]:
    return ((number, text.split()) for number, text in lines if text.strip() and not is_comment(text))


def _goes_forward(values: list[float], width: int) -> bool:
    times_s = values[::width]
    in_order = all(earlier <= later for earlier, later in itertools.pairwise(times_s))
    return len(values) % width == 0 and in_order and (len(times_s) == 1 or times_s[0] < times_s[-1])
