"""The outcome of a cell in this process, as a fleet takes it."""

from collections.abc import Sequence
from typing import Any

from enb_scheduler._allocation.border import STAYING
from enb_scheduler._arrays import Ints, carry_over, rows_in
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._fleet.exchange import NO_GRANT, Grants


def grants_of(cell: Cell, outcome: Outcome, ids: Sequence[str]) -> Grants:
    rows, allocation = rows_in(outcome.vehicle_ids, ids), outcome.allocation
    columns: dict[str, Any] = {
        name: carry_over(getattr(allocation, name), rows, fill) for name, fill in NO_GRANT.items()
    }
    for name in ("sci", "retransmission_sci"):
        words = [*getattr(outcome, name), None]  # The last answers for row -1.
        columns[name] = [words[row] for row in rows.tolist()]
    return Grants(
        outcome.cycle,
        **columns,
        idle=carry_over(allocation.idle, rows, False),
        known=rows >= 0,
        paced=carry_over(allocation.paced, rows, False),
        handovers=_handovers(cell, outcome, rows),
        sharing_would_serve=int(outcome.sharing_would_serve.sum()),
    )


def _handovers(cell: Cell, outcome: Outcome, rows: Ints) -> dict[int, str]:
    if not (outcome.standing and cell.sites):
        return {}
    targets = carry_over(outcome.standing.handover_to, rows, STAYING).tolist()
    return {row: cell.sites.names[site] for row, site in enumerate(targets) if site != STAYING}
