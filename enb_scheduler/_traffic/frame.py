"""Traffic is a series of frames, one for each cycle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from enb_scheduler._support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Frame:
    ids: Sequence[str]
    positions_m: Floats | None = None  # (N, 2)
    clusters: Sequence[Sequence[str]] | None = None  # Each vehicle's cluster names.
    streets: Ints | None = None  # Between buildings: (N, 2), as `Propagation.advance` takes them.

    def only(self, rows: Ints) -> "Frame":
        return Frame(
            [self.ids[row] for row in rows],
            None if self.positions_m is None else self.positions_m[rows],
            None if self.clusters is None else [self.clusters[row] for row in rows],
            None if self.streets is None else self.streets[rows],
        )

    def vehicles(self) -> Iterator[tuple[str, Sequence[str] | None, tuple[float, float] | None]]:
        """Each one's id, clusters and position."""
        nothing = [None] * len(self.ids)
        positions_m = nothing if self.positions_m is None else [(x, y) for x, y in self.positions_m.tolist()]
        return zip(self.ids, self.clusters or nothing, positions_m, strict=True)


def numbered_ids(vehicles: int) -> list[str]:
    """Of built-in traffic."""
    return [f"v{row + 1}" for row in range(vehicles)]
