"""The control words of each sized grant."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Protocol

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
    settings: CellSettings, priority: Ints, grants: Resources, reserved_cycles: Bools | Ints
) -> tuple[list[str | None], list[str | None]]:
    """Of the first copy, and of the second. `reserved_cycles` is how much later each uses its resource again, or 0."""
    first: list[str | None] = [None] * len(priority)
    second = first.copy()
    rows, subchannels = np.flatnonzero(grants.mcs >= 0), settings.resources.subchannels
    intervals = range(int(reserved_cycles.max(initial=0)) + 1)
    codes = np.array([reservation_code(cycles * settings.period_ms) for cycles in intervals])
    alike = (priority, codes[reserved_cycles.astype(np.intp)], grants.subchannel_count, grants.mcs)
    gaps = np.maximum(grants.retransmission_subframe - grants.subframe, 0)
    for row, gap, *fields in zip(rows.tolist(), *(each[rows].tolist() for each in (gaps, *alike)), strict=True):
        if not gap:
            first[row] = encode(Sci(*fields), subchannels)
        else:  # Each names where the other starts.
            word = Sci(*fields)._replace(gap=gap)
            first[row] = encode(word._replace(other_start=grants.retransmission_subchannel.item(row)), subchannels)
            second[row] = encode(word._replace(other_start=grants.subchannel.item(row), retransmission=1), subchannels)
    return first, second


def control_words_on_demand(
    settings: CellSettings, priority: Ints, grants: Resources, reserved_cycles: Ints
) -> tuple[Sequence[str | None], Sequence[str | None]]:
    """`control_words`, written only if one of them is read. The arguments must not change until then."""
    words = cache(lambda: control_words(settings, priority, grants, reserved_cycles))
    return _OnDemand(lambda: words()[0]), _OnDemand(lambda: words()[1])


class _OnDemand(Sequence[str | None]):
    def __init__(self, words: Callable[[], list[str | None]]) -> None:
        self._words = words

    def __getitem__(self, index: Any) -> Any:
        return self._words()[index]

    def __len__(self) -> int:
        return len(self._words())
