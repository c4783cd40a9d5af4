"""What one cycle's result leaves to the next."""

import numpy as np

from enb_scheduler._allocation.problem import UNSERVED, Copies, History
from enb_scheduler._allocation.solve import Allocation
from enb_scheduler._arrays import Ints, carry_over


def history_after(last: Allocation, rows: Ints, radio_rows: Ints) -> History:
    """With no leases, and none of a user's notes.

    `rows` has each vehicle's row in `last`, or -1. `radio_rows` has it also for one that has left and attached again,
    if what it sent still matters.
    """
    subframe, subchannel = last._held or (last.subframe, last.subchannel)
    copies = last.retransmission_subframe, last.retransmission_subchannel
    return History(
        subframe=carry_over(subframe, radio_rows, UNSERVED),
        subchannel=carry_over(subchannel, radio_rows, UNSERVED),
        waited_cycles=carry_over(last.waited_cycles, rows, 0),
        keep=np.zeros(len(rows), dtype=bool),
        gains=last._gains,
        old_rows=rows,
        copies=Copies(*(carry_over(each, radio_rows, UNSERVED) for each in copies)) if (copies[0] >= 0).any() else None,
        earlier_turns=None if last._turns is None else carry_over(last._turns, radio_rows, UNSERVED),
        adaptation=last._adaptation,
        pacing=last._pacing,
        backlog=last._backlog,
    )
