"""Every vehicle's mailbox, and each message's way from its queue to the inboxes."""

import threading
from collections import Counter, OrderedDict
from collections.abc import Iterable, Sequence

from enb_scheduler._api.air.mailbox import Heard, Inbox, Mailbox, Message, Reading
from enb_scheduler._cell.waits import Waits

MAX_QUEUED, MAX_QUEUED_CYCLES = 32, 10
MAX_REMEMBERED = 10_000
REASONS = ("paced", "unserved", "queue_full", "too_old", "detached", "fault")  # For which a message is dropped.


class Post:
    """Mailboxes go by attachment, so that a vehicle that attaches anew inherits nothing."""

    def __init__(self, waits: Waits, last_id: int = 0, last_cursor: int = 0) -> None:
        self._waits, self._last_id, self._last_cursor = waits, last_id, last_cursor
        self._boxes: dict[int, Mailbox] = {}
        self._by_id: OrderedDict[int, Message] = OrderedDict()
        self.cycle = 0  # How many have begun.
        self.journal = Inbox(MAX_REMEMBERED, last_cursor)  # Everyone's, as each is sent or dropped.
        self.dropped: Counter[str] = Counter()
        self.lock = threading.RLock()  # A test client may call an app from several threads.

    def after_a_restart(self) -> "Post":
        """Ids and cursors count on, so that none from before is taken for a new one."""
        with self.lock:
            for attachment in list(self._boxes):
                self.close(attachment)
            self._wake(self.journal)
            return Post(self._waits, self._last_id, self._last_cursor)

    def box(self, attachment: int) -> Mailbox:
        with self.lock:
            if attachment not in self._boxes:
                self._boxes[attachment] = Mailbox(self._last_cursor)
            return self._boxes[attachment]

    def close(self, attachment: int) -> None:
        with self.lock:
            if box := self._boxes.pop(attachment, None):
                self.drop([box.queue.popleft() for _ in range(len(box.queue))], "detached")
                self._wake(box.inbox)

    def begin_cycle(self, attachments: Sequence[int]) -> list[Mailbox]:
        """The boxes of those who are attached. The others are closed."""
        with self.lock:
            self.cycle += 1
            for attachment in sorted(self._boxes.keys() - attachments):
                self.close(attachment)
            boxes = [self._boxes.get(attachment) or self.box(attachment) for attachment in attachments]
            for queue in (box.queue for box in boxes if box.queue):
                while queue and self.cycle - queue[0].cycle > MAX_QUEUED_CYCLES:
                    self.drop([message := queue.popleft()], message.reason or "too_old")
            return boxes

    def accept(self, sender: str, attachment: int, payload: bytes, priority: int | None, now_s: float) -> Message:
        """A new message replaces those that have already gone a period without a grant."""
        with self.lock:
            self._last_id += 1
            box = self.box(attachment)
            box.latest = message = Message(self._last_id, sender, attachment, payload, priority, now_s, self.cycle)
            while box.queue and (box.queue[0].reason or len(box.queue) == MAX_QUEUED):
                self.drop([oldest := box.queue.popleft()], oldest.reason or "queue_full")
            box.queue.append(message)
            box.recent_bytes.append(len(payload))
            self._by_id[message.message_id] = message
            if len(self._by_id) > MAX_REMEMBERED:
                self._by_id.popitem(last=False)
            return message

    def find(self, attachment: int, message_id: int) -> Message | None:
        message = self._by_id.get(message_id)
        return message if message and message.attachment == attachment else None

    def read(self, inbox: Inbox, after: int | None) -> Reading:
        with self.lock:
            return inbox.read(after)

    def deliver(self, messages: Sequence[Message], heard: Heard, inboxes: Sequence[Inbox]) -> None:
        """Those of one transport block."""
        with self.lock:
            for message in messages:
                message.heard = heard
                self._finish(message, "sent", None)
                for inbox in inboxes:
                    inbox.add(message)
            for inbox in inboxes:
                if inbox.waits:
                    self._wake(inbox)

    def drop(self, messages: Iterable[Message], reason: str) -> None:
        with self.lock:
            for message in messages:
                self.dropped[reason] += 1
                self._finish(message, "dropped", reason)
                if (box := self._boxes.get(message.attachment)) is not None:
                    box.dropped = message

    def _finish(self, message: Message, status: str, reason: str | None) -> None:
        message.status, message.reason = status, reason
        self._last_cursor += 1  # No inbox has counted further.
        self.journal.add(message)
        self._wake(self.journal)

    def _wake(self, inbox: Inbox) -> None:
        while inbox.waits:
            self._waits.end(inbox.waits.pop())
