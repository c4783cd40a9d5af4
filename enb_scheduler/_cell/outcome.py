"""What a cycle starts from, and what it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from enb_scheduler._allocation.inputs.border import Border, Coverage
from enb_scheduler._allocation.result import Allocation
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.vehicles import Roster
from enb_scheduler._support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished cycle. It never changes, and holds no reports, so readers may keep it."""

    cycle: int
    algorithm: str
    vehicle_ids: Sequence[str]
    attachments: Ints
    positions_m: Floats
    clusters: dict[str, Ints]
    allocation: Allocation
    lease_cycles_left: Ints
    reserves: Bools  # Its control word promises the same resource for the next period.
    message_bytes: Ints
    sci: list[str | None]
    retransmission_sci: list[str | None]
    sharing_would_serve: Bools  # Unserved, and only because subframes may not be shared.
    coverage: Coverage | None  # In one cell of several.
    has_belonged: Bools  # It has been in this cell's area at some time since it attached.
    denied: frozenset[str]
    fallback: bool  # The algorithm failed, and these grants are the stand-in's.

    @cached_property
    def row_of_attachment(self) -> dict[int, int]:
        return {attachment: row for row, attachment in enumerate(self.attachments.tolist())}

    @property
    def cut_short(self) -> bool:
        """The deadline left some of a search's work undone."""
        return self.allocation._memory.backlog.unfinished

    @property
    def unserved(self) -> int:
        return int(((self.allocation.subframe < 0) & ~self.allocation.idle).sum())


@dataclass(frozen=True)
class Snapshot:
    cycle: int
    settings: CellSettings
    algorithm_name: str
    algorithm: Algorithm
    vehicles: Roster
    last: Outcome | None
    strict: bool = False  # If the algorithm fails, raise.
    border: Border | None = None
    denied: frozenset[str] = frozenset()  # By a fault that an operator asked for.
