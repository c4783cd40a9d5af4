"""One period of a fleet, once its packets are on the air."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enb_scheduler._air.sending import Deliveries, Sending
from enb_scheduler._fleet.exchange import Grants
from enb_scheduler._radio.air import Fate
from enb_scheduler._sidelink.sci import with_mcs
from enb_scheduler._traffic.frame import Frame

_STATUS = np.array(["sent" if fate is Fate.RECEIVED else fate.name.lower() for fate in Fate], dtype=object)


@dataclass(eq=False)
class Period:
    frame: Frame
    grants: Grants
    measured: bool  # False during the warm-up.
    start_s: float  # From the start of the run.
    _subchannels: int
    _sending: Sending
    _deliveries: Deliveries | Callable[[], Deliveries]  # The latter until they are counted.

    def count(self) -> Deliveries:
        """Works out who received what, once. That is put off, so that it can be done while a remote cell thinks."""
        if not isinstance(self._deliveries, Deliveries):
            self._deliveries = self._deliveries()
        return self._deliveries

    def packets(self) -> dict[str, NDArray[Any]]:
        """Columns, with a row for each packet that was sent or dropped. A dropped one has -1 for its resource,
        and NaN for its delay."""
        sending, (sender, audience, received) = self._sending, self.count()
        sent, dropped = len(sending.waited), len(sender) - len(sending.waited)
        positions_m, mcs = self.frame.positions_m, sending.sent.mcs
        x_m, y_m = np.full((2, len(sender)), np.nan) if positions_m is None else positions_m[sender].T
        return {
            "cycle": np.full(len(sender), self.grants.cycle),
            "time_s": np.full(len(sender), round(self.start_s, 6)),
            "vehicle_id": np.array(self.frame.ids, dtype=object)[sender],
            "x_m": x_m,
            "y_m": y_m,
            "status": _STATUS[np.append(np.zeros(sent, np.intp), sending.dropped[sender[sent:]])],
            "subframe": np.append(sending.sent.subframe[:sent], np.full(dropped, -1)),
            "subchannel": np.append(sending.sent.subchannel[:sent], np.full(dropped, -1)),
            "audience": audience,
            "received": received,
            "delay_ms": np.append(sending.done_ms[:sent] - sending.made_ms, np.full(dropped, np.nan)).round(6),
            "mcs": np.append(np.full(sent, -1) if mcs is None else mcs[:sent], np.full(dropped, -1)),
            "sci": np.array([*self._control_words(), *[None] * dropped], dtype=object),
        }

    def _control_words(self) -> Iterator[str | None]:
        """Of each first copy: the grant's, with the MCS that the vehicle used."""
        (sender, *_, mcs), old_grants = self._sending.sent, self.grants.for_waiting or self.grants
        for index, waited in enumerate(self._sending.waited.tolist()):
            word = (old_grants if waited else self.grants).sci[sender[index]]
            yield None if word is None or mcs is None else with_mcs(word, mcs.item(index), self._subchannels)
