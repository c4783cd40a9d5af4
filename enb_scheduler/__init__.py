"""An LTE-V2X mode-3 scheduler.

Public: the names below, `enb_scheduler.client`, `enb_scheduler.rl` and `enb_scheduler.testing`.
Whatever starts with one underscore may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

from enb_scheduler._support.version import __version__

if TYPE_CHECKING:
    from enb_scheduler._allocation.algorithms.registry import ALGORITHMS
    from enb_scheduler._allocation.library.allocate import allocate
    from enb_scheduler._allocation.library.cycle_view import Cycle
    from enb_scheduler._allocation.result import Allocation
    from enb_scheduler._api.app import create_app
    from enb_scheduler._studies.roads.library import simulate
    from enb_scheduler._studies.roads.simulation import Simulation

__all__ = ["ALGORITHMS", "Allocation", "Cycle", "Simulation", "__version__", "allocate", "create_app", "simulate"]

# Each is imported when it is first used, so that the package and `--help` start at once.
_HOMES = {
    "ALGORITHMS": "_allocation.algorithms.registry",
    "Allocation": "_allocation.result",
    "Cycle": "_allocation.library.cycle_view",
    "Simulation": "_studies.roads.simulation",
    "allocate": "_allocation.library.allocate",
    "create_app": "_api.app",
    "simulate": "_studies.roads.library",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
