"""The paper's scenarios: clusters that all overlap in one intersection."""

from dataclasses import dataclass
from typing import Self

from enb_scheduler._support.errors import InputError
from enb_scheduler._support.limits import MAX_VEHICLES, require_at_most
from enb_scheduler._traffic.frame import Frame, numbered_ids

_MAX_CLUSTERS = 1000


@dataclass(frozen=True)
class Layout:
    sizes: tuple[int, ...]  # Each counts the shared vehicles too.
    shared: int

    @classmethod
    def parse(cls, sizes: str, shared: int) -> Self:
        words = sizes.replace(",", " ").split()
        if not words or not all(word.isdecimal() and float(word) > 0 for word in words):
            raise InputError("--cluster-sizes must be positive whole numbers, as in 100,90,80")
        require_at_most(_MAX_CLUSTERS, len(words), "clusters", "--cluster-sizes")
        require_at_most(MAX_VEHICLES, sum(map(float, words)), "members of clusters", "--cluster-sizes")
        layout = cls(tuple(map(int, words)), shared)
        if shared > min(layout.sizes):
            raise InputError(f"--shared is {shared}, more than the smallest cluster holds ({min(layout.sizes)})")
        return layout

    @property
    def vehicles(self) -> int:
        return self.shared + sum(size - self.shared for size in self.sizes)

    def clusters(self) -> list[list[int]]:
        """Row numbers: the shared vehicles first, then each cluster's own."""
        clusters, start = [], self.shared
        for size in self.sizes:
            clusters.append([*range(self.shared), *range(start, start + size - self.shared)])
            start += size - self.shared
        return clusters

    def frame(self) -> Frame:
        names: list[list[str]] = [[] for _ in range(self.vehicles)]
        for number, members in enumerate(self.clusters(), start=1):
            for row in members:
                names[row].append(f"cluster-{number}")
        return Frame(numbered_ids(self.vehicles), clusters=names)


LAYOUTS = {
    "figure-3": Layout((5, 4, 4, 3), shared=2),
    "figure-7": Layout((100, 90, 80), shared=30),
    "figure-8": Layout((100, 90, 80), shared=70),
}
