"""The radio's tables are worked out when they are first needed, and that takes longer than a real-time cycle has."""

import numpy as np

from enb_scheduler._allocation.algorithms.registry import REGISTRY, name_of
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._sidelink.coding import coding

_USUAL_BYTES = 190, 300
_FLEETS = (2, 100.0), (130, 1.0)  # Vehicles, and metres between them. The two get different formats and costs.


def rehearse(settings: CellSettings, every_size: bool) -> None:
    """Runs a few cycles on a cell that is then thrown away. A user's algorithm is not called."""
    algorithm = name if (name := name_of(settings.algorithm)) in REGISTRY else "bgm-sa"
    if not (REGISTRY[algorithm].learns or settings.adapt_mcs or settings.retransmit):
        return
    stand_in = settings.model_copy(
        update={"algorithm": algorithm, "sites": None, "site": None, "max_vehicles": 10_000, "steps": 1}
    )
    blocks_bytes = np.unique(coding(settings.resources).usable_bytes[: settings.highest_mcs + 1]).tolist()
    for vehicles, spacing_m in _FLEETS:
        cell = Cell(stand_in)
        for size in [*(size for size in _USUAL_BYTES if size <= blocks_bytes[-1]), None]:
            _cycle(cell, [size] * vehicles, spacing_m)
    if every_size:
        _cycle(Cell(stand_in), blocks_bytes, 100.0)


def _cycle(cell: Cell, sizes_bytes: list[int | None], spacing_m: float) -> None:
    cell.submit([Report(str(n), (), (n * spacing_m, 0.0), None, size) for n, size in enumerate(sizes_bytes)])
    cell.step()
