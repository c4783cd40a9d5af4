"""The control words of each sized grant."""

from typing import Protocol

import numpy as np

from enb_scheduler._arrays import Bools, Ints
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._sidelink.sci import Sci, encode, reservation_code


class Resources(Protocol):
    """As `Allocation` has them."""

    @property
    def subframe(self) -> Ints: ...
    @property
    def subchannel(self) -> Ints: ...
    @property
    def subchannel_count(self) -> Ints: ...
    @property
    def mcs(self) -> Ints: ...
    @property
    def retransmission_subframe(self) -> Ints: ...
    @property
    def retransmission_subchannel(self) -> Ints: ...


def control_words(
    settings: CellSettings, priority: Ints, grants: Resources, reserves: Bools
) -> tuple[list[str | None], list[str | None]]:
    """Of the first copy, and of the second. `reserves` marks those who keep their resource for the next period."""
    first: list[str | None] = [None] * len(priority)
    second = first.copy()
    rows, subchannels = np.flatnonzero(grants.mcs >= 0), settings.resources.subchannels
    alike = (priority, reserves * reservation_code(settings.period_ms), grants.subchannel_count, grants.mcs)
    gaps = np.maximum(grants.retransmission_subframe - grants.subframe, 0)
    for row, gap, *fields in zip(rows.tolist(), *(each[rows].tolist() for each in (gaps, *alike)), strict=True):
        if not gap:
            first[row] = encode(Sci(*fields), subchannels)
        else:  # Each names where the other starts.
            word = Sci(*fields)._replace(gap=gap)
            first[row] = encode(word._replace(other_start=grants.retransmission_subchannel.item(row)), subchannels)
            second[row] = encode(word._replace(other_start=grants.subchannel.item(row), retransmission=1), subchannels)
    return first, second
