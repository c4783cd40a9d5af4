"""One vehicle's messages: those that wait for its grant, and those that it has received."""

import itertools
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from enb_scheduler._cell.waits import Wait
from enb_scheduler._support.arrays import Floats, Ints

MAX_INBOX = 1000
_RECENT_MESSAGES = 20


class Heard(NamedTuple):
    """What became of one transmission. Both lists are in order of id."""

    received_by: list[str]
    power_dbm: Floats
    received_s: Floats
    missed_by: list[str]
    fates: Ints  # Of those that missed it, as places in `CAUSE_NAMES`.

    def place_of(self, receiver: str) -> int:
        return bisect_left(self.received_by, receiver)


NOBODY = Heard([], np.empty(0), np.empty(0), [], np.empty(0, np.int8))


@dataclass(eq=False, slots=True)
class Message:
    message_id: int
    sender: str
    attachment: int
    payload: bytes
    priority: int | None
    sent_s: float
    cycle: int  # How many had begun when it was posted.
    status: str = "queued"
    reason: str | None = None  # While it is queued: why a period went by without a grant.
    heard: Heard = NOBODY


class Reading(NamedTuple):
    cursor: int
    overflowed: int
    messages: list[Message]


class Inbox:
    """The latest messages. Its cursor counts on from `first_cursor`, so that an older inbox's cursor hides nothing."""

    def __init__(self, capacity: int, first_cursor: int) -> None:
        self._messages: deque[Message] = deque(maxlen=capacity)
        self._first_cursor = self.cursor = first_cursor
        self.waits: set[Wait] = set()  # For something new.

    def add(self, message: Message) -> None:
        self._messages.append(message)
        self.cursor += 1

    def read(self, after: int | None) -> Reading:
        is_ours = after is not None and self._first_cursor <= after <= self.cursor
        unread = self.cursor - (after if after is not None and is_ours else self._first_cursor)
        messages = list(itertools.islice(reversed(self._messages), unread))[::-1]
        return Reading(self.cursor, unread - len(messages), messages)


class Mailbox:
    def __init__(self, first_cursor: int) -> None:
        self.inbox = Inbox(MAX_INBOX, first_cursor)
        self.queue: deque[Message] = deque()
        self.recent_bytes: deque[int] = deque(maxlen=_RECENT_MESSAGES)
        self.latest: Message | None = None  # None: it has never sent one, and transmits filler.
        self.dropped: Message | None = None  # The latest, until the tallies have counted it.

    def load(self, room_bytes: int, until_s: float) -> list[Message]:
        """Takes the oldest messages, as many as were there in time and fit in one transport block."""
        in_time = itertools.takewhile(lambda message: message.sent_s <= until_s, self.queue)
        return [self.queue.popleft() for _ in fitting([len(message.payload) for message in in_time], room_bytes)]


def fitting(sizes_bytes: Iterable[int], room_bytes: int) -> list[int]:
    """The running totals of the first few, which fit together."""
    return list(itertools.takewhile(lambda total: total <= room_bytes, itertools.accumulate(sizes_bytes)))
