"""What is put on the air in one period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from enb_scheduler._radio.air import Transmissions
from enb_scheduler._sidelink.sizing import Formats
from enb_scheduler._support.arrays import Bools, Floats, Ints


class Sending(NamedTuple):
    """What became of one period's packets. Times count from the period's start."""

    sent: Transmissions  # The first copies of P packets, each vehicle's in the order of time; then the second ones.
    second: Ints  # (P,) Its second copy's place in `sent`, or -1.
    waited: Bools  # (P,) It is from an earlier period.
    made_ms: Floats  # (P,)
    done_ms: Floats  # For each of `sent`, the end of its subframe.
    dropped: Ints  # (N,) The `Fate` of a packet that was dropped, else 0.
    dropped_formats: Formats  # (N,) What it would have needed.

    def beside(self, senders: Sequence[int]) -> "Sending":
        """Only the packets that have a subframe in common with one of those senders, and no drops."""
        sent, count = self.sent, len(self.second)
        again, restart = (np.append(column, -1)[self.second] for column in (sent.subframe, sent.subchannel))
        subframes = np.stack([sent.subframe[:count], again])
        theirs = subframes[:, np.isin(sent.sender[:count], senders)]
        kept = np.flatnonzero(np.isin(subframes, theirs[theirs >= 0]).any(axis=0))
        first_copies = Transmissions._make(None if column is None else column[kept] for column in sent)
        sent, second = first_copies.with_copies(again[kept], restart[kept])
        done_ms = self.done_ms[np.append(kept, self.second[kept][second >= 0])]
        waited, made_ms = self.waited[kept], self.made_ms[kept]
        return Sending(sent, second, waited, made_ms, done_ms, np.zeros_like(self.dropped), self.dropped_formats)


class Deliveries(NamedTuple):
    """For each packet of a period: those sent, in the order of `Sending`, and then those dropped."""

    sender: Ints
    audience: Ints  # Vehicles within the awareness range.
    received: Ints  # Those of them that decoded it.

    @classmethod
    def of_nobody(cls, sending: Sending) -> "Deliveries":
        sender = np.append(sending.sent.sender[: len(sending.second)], np.flatnonzero(sending.dropped))
        return cls(sender, *np.zeros((2, len(sender)), np.intp))
