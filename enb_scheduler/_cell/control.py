"""The control word of each sized grant."""

import numpy as np

from enb_scheduler._arrays import Bools, Ints
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._sidelink.sci import Sci, encode, reservation_code


def control_words(
    settings: CellSettings, priority: Ints, count: Ints, sized: Bools, reserves: Bools
) -> list[str | None]:
    """`reserves` marks those who will keep their resource for the next period too."""
    words: list[str | None] = [None] * len(count)
    reservation, subchannels = reserves * reservation_code(settings.period_ms), settings.resources.subchannels
    for row in np.flatnonzero(sized).tolist():
        words[row] = encode(Sci(priority.item(row), reservation.item(row), count.item(row), settings.mcs), subchannels)
    return words
