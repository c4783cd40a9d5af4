"""For your own tests: a real eNodeB inside your process, and a check on your own algorithm."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from enb_scheduler._allocation.library.allocate import allocate
from enb_scheduler._allocation.library.own_cases import awkward_cases
from enb_scheduler._allocation.library.own_function import OwnFunction
from enb_scheduler._api.settings import embedded_settings
from enb_scheduler._api.transport.server import Server
from enb_scheduler._support.loading import pass_on_interrupt

__all__ = ["check_algorithm", "embedded_enodeb"]


def embedded_enodeb(**settings: Any) -> AbstractContextManager[str]:
    """Serve on a free loopback port for the length of a `with` block, which gets the address.

    `settings` are the flags of `enb-scheduler serve`, as in `subframes=10` or `settings="etsi-road"`. The clock is
    manual unless you say `clock="realtime"`. ENB_* variables are not read.
    """
    return Server(embedded_settings(settings, port=0)).in_background()


def check_algorithm(algorithm: OwnFunction | str, seeds: int = 5) -> None:
    """Run it for three cycles on each of ten awkward cases: rings, overload, an empty cell, mixed widths and more.

    Raises:
        AssertionError: It raised, wrote to its input or broke a rule. The message names the case and the seed.
    """
    for seed in range(seeds):
        for name, arguments in awkward_cases(np.random.default_rng(seed)):
            result = None
            for cycle in range(3):
                try:
                    result = allocate(**arguments, algorithm=algorithm, seed=3 * seed + cycle, previous=result)
                except BaseException as fault:
                    pass_on_interrupt(fault)
                    raise AssertionError(f"{name} (seed {seed}, cycle {cycle + 1}): {fault}") from fault
