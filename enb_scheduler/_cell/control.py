"""The control words of each sized grant."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np

from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._sidelink.sci import Sci, encode, reservation_code
from enb_scheduler._support.arrays import Bools, Ints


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
    intervals, subchannels = range(int(reserved_cycles.max(initial=0)) + 1), settings.resources.subchannels
    codes = np.array([reservation_code(cycles * settings.period_ms) for cycles in intervals])
    alike = (priority, codes[reserved_cycles.astype(np.intp)], grants.subchannel_count, grants.mcs)
    sized, gap = grants.mcs >= 0, np.maximum(grants.retransmission_subframe - grants.subframe, 0)
    copied = sized & (gap > 0)  # Each copy names where the other starts.
    return (
        _words(sized, (*alike, grants.retransmission_subchannel * copied, gap), subchannels),
        _words(copied, (*alike, grants.subchannel, gap, np.ones_like(gap)), subchannels),
    )


def _words(given: Bools, fields: Sequence[Ints], subchannels: int) -> list[str | None]:
    """Each distinct one is encoded once. `fields` are those of `Sci`, each from 0 to 255."""
    table, words = np.column_stack(fields)[given], np.full(len(given), None)
    _, firsts, which = np.unique(table @ 256 ** np.arange(len(fields)), return_index=True, return_inverse=True)
    words[given] = np.array([encode(Sci(*each), subchannels) for each in table[firsts].tolist()], dtype=object)[which]
    found: list[str | None] = words.tolist()
    return found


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
