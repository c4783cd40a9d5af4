"""A sites file as the cells use it: the borders that follow from it."""

import hashlib
import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._allocation.inputs.border import HANDOVER_M, Border, coverage, rank_sites
from enb_scheduler._settings.sites_file import Site, normal_name, read_sites, write_sites
from enb_scheduler._support.arrays import Floats
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.text import printable

__all__ = ["Site", "Sites", "write_sites"]


class Sites:
    def __init__(self, source: Path | Sequence[Site]) -> None:
        """Raises ValueError with the cause."""
        self.all = read_sites(source) if isinstance(source, Path) else source
        self._source = str(source) if isinstance(source, Path) else "the list of sites"
        self.names = [site.name for site in self.all]
        if too_close := KDTree(self.places_m).query_pairs(2 * HANDOVER_M):
            a, b = min(too_close)
            how = "at the same place" if (self.places_m[a] == self.places_m[b]).all() else "too close"
            raise InputError(
                f"{self._source}: {self.names[a]!r} and {self.names[b]!r} are {how}; "
                f"keep sites over {2 * HANDOVER_M:g} m apart"
            )

    @cached_property
    def places_m(self) -> Floats:
        return np.array([(site.x_m, site.y_m) for site in self.all])

    def border(self, name: str, subframes: int, range_m: float) -> Border:
        """Every cell refuses the file if any site has no subframe at its own place, or at its nearest border."""
        if (name := normal_name(name)) not in self.names:
            raise InputError(f"{self._source} has no site {name!r}; choose from {printable(', '.join(self.names))}")
        ranks = rank_sites(self.names, subframes)
        nearest = np.asarray(KDTree(self.places_m).query(self.places_m, k=[min(2, len(self.all))])[1])[:, 0]
        for own, (place_m, other_m) in enumerate(zip(self.places_m, self.places_m[nearest], strict=True)):
            spots_m = np.array([place_m, (place_m + other_m) / 2])
            if not coverage(Border(self.places_m, ranks, own), spots_m, range_m).allowed.any(axis=1).all():
                raise InputError(
                    f"{self._source}: the sites around {self.names[own]!r} "
                    f"are too close to share out {subframes} subframes"
                )
        return Border(self.places_m, ranks, self.names.index(name))

    def digest(self, *settings: object) -> str:
        """Equal in cells that may run together. Addresses and the order of the sites do not matter."""
        places = sorted((site.name, site.x_m + 0.0, site.y_m + 0.0) for site in self.all)
        return hashlib.sha256(json.dumps([places, *settings]).encode()).hexdigest()[:16]
