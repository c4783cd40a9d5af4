"""One period on the air."""

from enb_scheduler._air.sending import Deliveries, Sending
from enb_scheduler._air.tallies.reception import ReceptionTally
from enb_scheduler._arrays import Floats, Ints
from enb_scheduler._radio.air import Air
from enb_scheduler._radio.link import Link
from enb_scheduler._radio.propagation import Channel
from enb_scheduler._traffic.frame import Frame


class AirPeriod:
    def __init__(
        self,
        link: Link,
        channel: Channel,
        sending: Sending,
        tally: ReceptionTally,
        positions_m: Floats,
        old_rows: Ints,
        measured: bool,
    ) -> None:
        air = Air(link, channel, sending.sent, sending.second)
        self.sensed_mw, self._tally = air.sensed_mw, tally
        self._to_count = Frame([""] * len(old_rows), positions_m), old_rows, channel, sending, air, measured
        self._deliveries: Deliveries | None = None

    def count(self) -> Deliveries:
        """Works out who received what and adds it to the tallies, once."""
        if not self._deliveries:
            self._deliveries = self._tally.count(*self._to_count)
        return self._deliveries
