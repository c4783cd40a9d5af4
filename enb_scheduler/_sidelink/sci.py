"""Sidelink control information, format 1 (TS 36.212 5.4.3.1.2): the 32 bits that announce a transmission."""

import functools
from typing import NamedTuple

MAX_GAP = 15  # Subframes between the two copies.
_WORD_BITS = 32
_RESERVATION_BY_PERIOD_MS = {20: 12, 50: 11, **{100 * steps: steps for steps in range(1, 11)}}


class Sci(NamedTuple):
    priority: int  # PPPP, 1 to 8.
    reservation: int  # See `reservation_code`.
    subchannel_count: int
    mcs: int
    other_start: int = 0  # The lowest subchannel of the packet's other copy, if there is one.
    gap: int = 0  # Subframes between the two copies; 0 for none.
    retransmission: int = 0


def reservation_code(period_ms: float) -> int:
    """0, which reserves nothing, for a period that the field cannot express."""
    return _RESERVATION_BY_PERIOD_MS.get(int(period_ms), 0) if period_ms % 1 == 0 else 0


@functools.lru_cache(maxsize=4096)
def encode(sci: Sci, subchannels: int) -> str:
    """Eight hex digits, for a pool of that many subchannels."""
    riv = _riv(sci.subchannel_count, sci.other_start, subchannels)
    fields = (sci.priority - 1, sci.reservation, riv, sci.gap, sci.mcs, sci.retransmission)
    bits = "".join(f"{value:0{width}b}" for value, width in zip(fields, _widths(subchannels), strict=True) if width)
    return f"{int(bits.ljust(_WORD_BITS, '0'), 2):08X}"


@functools.lru_cache(maxsize=4096)
def decode(word: str, subchannels: int) -> Sci:
    fields, left = [], _WORD_BITS
    for width in _widths(subchannels):
        left -= width
        fields.append(int(word, 16) >> left & (1 << width) - 1)
    priority, reservation, riv, gap, mcs, retransmission = fields
    extra, start = divmod(riv, subchannels)
    if extra + start >= subchannels:  # Folded.
        extra, start = subchannels - extra, subchannels - 1 - start
    return Sci(priority + 1, reservation, extra + 1, mcs, start, gap, retransmission)


def with_mcs(word: str, mcs: int, subchannels: int) -> str:
    return encode(decode(word, subchannels)._replace(mcs=mcs), subchannels)


def _widths(subchannels: int) -> tuple[int, ...]:
    return 3, 4, (subchannels * (subchannels + 1) // 2 - 1).bit_length(), 4, 5, 1


def _riv(count: int, start: int, subchannels: int) -> int:
    """The resource indication value (TS 36.213 14.1.1.4C)."""
    if count - 1 <= subchannels // 2:
        return subchannels * (count - 1) + start
    return subchannels * (subchannels - count + 1) + subchannels - 1 - start
