"""Random draws by the million. Each is one of 65,536 equally likely levels, and a table turns it into what is wanted.

That costs a sixth of numpy's normal draw. The price is that a normal one ends at 4.3 standard deviations.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from enb_scheduler._support.arrays import Floats

Levels = NDArray[np.uint16]

_AT_ONCE = 2**14  # numpy widens indices to 64 bits first, and these stay in the cache.
UNIFORM: Floats = (np.arange(2**16) + 0.5) / 2**16
NORMAL: Floats = ndtri(UNIFORM).astype(np.float32)


def draw_levels(rng: np.random.Generator, shape: tuple[int, ...]) -> Levels:
    """The generator must give 64 bits at a time, as numpy's default does."""
    count = math.prod(shape)
    return rng.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count].reshape(shape)


def look_up(table: Floats, levels: Levels) -> Floats:
    found, flat = np.empty(levels.size, table.dtype), levels.ravel()
    for start in range(0, len(flat), _AT_ONCE):  # None is out of bounds, and this mode checks that the fastest.
        table.take(flat[start : start + _AT_ONCE], out=found[start : start + _AT_ONCE], mode="wrap")
    return found.reshape(levels.shape)


def draw_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return look_up(NORMAL, draw_levels(rng, shape))
