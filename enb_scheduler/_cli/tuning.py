"""Settings of the whole process, and so for the commands alone: an embedded eNodeB leaves its host's be."""

import ctypes
import gc
import platform
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_KEPT_BYTES = 32 * 2**20


def favour_the_clock() -> None:
    # Each numpy call of a cycle gives up the GIL, and by default waits 5 ms for a busy loop to return it.
    sys.setswitchinterval(0.0002)
    gc.freeze()  # A full collection over all imported modules would stall a cycle.
    gc.set_threshold(20_000)  # And a batch alone would set off dozens of small ones.
    if platform.libc_ver()[0] == "glibc":  # Or every large array is faulted in anew, page by page, in every cycle.
        for option, value in (
            (_M_MMAP_THRESHOLD, _KEPT_BYTES),
            (_M_TRIM_THRESHOLD, 4 * _KEPT_BYTES),
            (_M_ARENA_MAX, 1),
        ):
            ctypes.CDLL(None).mallopt(option, value)
