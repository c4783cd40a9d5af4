"""What a vehicle that sends messages asks of the cell. Its report is amended with that, as if it had said so itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from enb_scheduler._api.air.mailbox import Mailbox, fitting
from enb_scheduler._cell.outcome import Snapshot
from enb_scheduler._cell.reports import Numbers
from enb_scheduler._cell.vehicles import Roster
from enb_scheduler._sidelink.sizing import DEFAULT_PRIORITY, largest_bytes

STANDING_MS = 1500  # A grant stands for this long after a message. A parked vehicle sends a CAM every second or so.
_JITTER_MS = 8  # The next message may come this much later in its period than the last, and still catch its subframe.


def with_demand(snapshot: Snapshot, boxes: Sequence[Mailbox], cycle: int, start_s: float) -> Roster:
    """`cycle` counts as the messages' own does. A size that the report gave is a floor, and its phase stands."""
    roster, settings = snapshot.vehicles, snapshot.settings
    numbers = Numbers(*np.array(roster.numbers))
    message_bytes, priority = numbers.message_bytes, numbers.priority
    for row, box in enumerate(boxes):
        if box.latest:
            standing = (cycle - box.latest.cycle - 2) * settings.period_ms < STANDING_MS
            # Where the vehicle may raise its MCS, the choice of the width allows for its larger messages.
            usual_bytes = standing * (box.recent_bytes[-1] if settings.adapt_mcs else max(box.recent_bytes))
            message_bytes[row] = np.fmax(message_bytes[row], _asked_bytes(snapshot, row, box, usual_bytes))
            reported = DEFAULT_PRIORITY if np.isnan(priority[row]) else priority[row]
            priority[row] = min(message.priority or reported for message in (*box.queue, box.latest))
            if np.isnan(numbers.arrival_ms[row]):
                posted_ms = 1000 * (box.latest.sent_s - start_s) + _JITTER_MS
                numbers.arrival_ms[row] = posted_ms % settings.period_ms if settings.clock == "realtime" else 0
    return replace(roster, numbers=numbers)


def _asked_bytes(snapshot: Snapshot, row: int, box: Mailbox, usual_bytes: int) -> int:
    settings, sizes = snapshot.settings, [len(message.payload) for message in box.queue]
    most_bytes = largest_bytes(settings.resources, settings.highest_mcs)
    if settings.clock == "manual":  # All that the grant is to carry is there already.
        return max(fitting(sizes, most_bytes), default=usual_bytes)
    # In real time, the last cycle's grant is used first, and one more message is to be expected after that.
    if last_bytes := _last_max_bytes(snapshot, row):
        sizes = [*sizes[len(fitting(sizes, last_bytes)) :], usual_bytes]
    return max([*fitting(sizes, most_bytes), usual_bytes])


def _last_max_bytes(snapshot: Snapshot, row: int) -> int:
    last = snapshot.last
    if last is None or (last_row := last.row_of_attachment.get(snapshot.vehicles.attachments.item(row))) is None:
        return 0
    return int(last.allocation.max_bytes[last_row])
