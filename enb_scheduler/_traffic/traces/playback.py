"""Plays a trace as one frame for each period."""

import math
from collections.abc import Iterator

import numpy as np

from enb_scheduler._traffic.frame import Frame
from enb_scheduler._traffic.traces.samples import Move
from enb_scheduler._traffic.traces.trace import Trace

_SLACK_S = 1e-6  # 0.1 x 3 is not 0.3.


def play(trace: Trace, period_s: float, skipped: float = 0) -> Iterator[Frame]:
    """Begins `skipped` periods into the trace."""
    moves = trace.moves()
    upcoming = next(moves, None)
    active: dict[str, Move] = {}
    last = math.ceil((trace.end_s - trace.start_s - _SLACK_S) / period_s - skipped)
    for tick in range(-1 if skipped else 0, last + 1):  # A tick before the first takes up all that is skipped.
        now_s = trace.start_s + (skipped + tick) * period_s
        sighted = set()  # A vehicle's last or only sample may fall between two frames; it still shows once.
        while upcoming and upcoming.time_s <= now_s + _SLACK_S:
            active[upcoming.vehicle_id] = upcoming
            if upcoming.leave_s >= upcoming.time_s:
                sighted.add(upcoming.vehicle_id)
            else:
                sighted.discard(upcoming.vehicle_id)
            upcoming = next(moves, None)
        active = {name: move for name, move in active.items() if move.leave_s >= now_s - _SLACK_S or name in sighted}
        if tick < 0:
            continue
        ids = sorted(active)  # Whatever order the file lists them in, the run is the same.
        yield Frame(ids, np.array([active[name].position_at(now_s) for name in ids]).reshape(-1, 2))
