"""An LTE-V2X mode-3 scheduler.

Public: the names below, `enb_scheduler.client` and `enb_scheduler.testing`.
Whatever starts with an underscore may change in any release.
"""

from enb_scheduler._allocation.algorithms.registry import ALGORITHMS
from enb_scheduler._allocation.library import allocate
from enb_scheduler._allocation.solve import Allocation

__all__ = ["ALGORITHMS", "Allocation", "allocate"]
