"""The radio's tables are worked out when they are first needed, and that takes longer than a real-time cycle has."""

from enb_scheduler._allocation.algorithms.registry import REGISTRY, name_of
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._sidelink.sizing import largest_bytes

_USUAL_BYTES = 190, 300
_FLEETS = (2, 100.0), (130, 1.0)  # Vehicles, and metres between them. The two get different formats and costs.


def rehearse(settings: CellSettings) -> None:
    """Runs a few cycles on a cell that is then thrown away. A user's algorithm is not called."""
    algorithm = name if (name := name_of(settings.algorithm)) in REGISTRY else "bgm-sa"
    if not (REGISTRY[algorithm].learns or settings.adapt_mcs or settings.retransmit):
        return
    stand_in = {"algorithm": algorithm, "sites": None, "site": None, "max_vehicles": 1000, "steps": 1}
    fitting = [size for size in _USUAL_BYTES if size <= largest_bytes(settings.resources, settings.highest_mcs)]
    for vehicles, spacing_m in _FLEETS:
        cell = Cell(settings.model_copy(update=stand_in))
        for size in [*fitting, None]:
            cell.submit([Report(str(n), (), (n * spacing_m, 0.0), None, size) for n in range(vehicles)])
            cell.step()
