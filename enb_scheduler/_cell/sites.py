"""The file that several cells have in common."""

import hashlib
import json
import tomllib
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from scipy.spatial import KDTree

from enb_scheduler._allocation.border import HANDOVER_M, Border, rank_sites, standing
from enb_scheduler._arrays import Floats

_WEB_ADDRESS = r"^https?://[^\s/?#@]+(/[^\s?#]*)?$"


class Site(BaseModel):
    """One eNodeB of several."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    name: str = Field(min_length=1, max_length=128)
    url: str = Field(pattern=_WEB_ADDRESS)
    x_m: float = Field(ge=-1e10, le=1e10)
    y_m: float = Field(ge=-1e10, le=1e10)
    page_url: str | None = Field(None, pattern=_WEB_ADDRESS, description="For a browser, if it cannot reach `url`.")


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid")

    site: list[Site] = Field(min_length=1)


class Sites:
    def __init__(self, path: Path) -> None:
        """Raises ValueError with the cause."""
        self._path = path
        try:
            self.all = _File.model_validate(tomllib.loads(_decode(path.read_bytes()))).site
        except ValidationError as error:
            first = error.errors()[0]
            where = " ".join(str(part + 1) if isinstance(part, int) else part for part in first["loc"])
            raise ValueError(f"{path}: {where}: {first['msg']}") from None
        except (ValueError, OSError) as error:
            raise ValueError(f"{path} cannot be read as TOML in UTF-8: {error}") from None
        self.names = [site.name for site in self.all]
        for what, values in (("name", self.names), ("url", [site.url.rstrip("/") for site in self.all])):
            for value, count in Counter(values).most_common(1):
                if count > 1:
                    raise ValueError(f"{path}: the {what} {value!r} is repeated")
        for a, b in sorted(KDTree(self.places_m).query_pairs(2 * HANDOVER_M))[:1]:
            how = "at the same place" if (self.places_m[a] == self.places_m[b]).all() else "too close"
            raise ValueError(
                f"{path}: {self.names[a]!r} and {self.names[b]!r} are {how}; keep sites over {2 * HANDOVER_M:g} m apart"
            )

    @cached_property
    def places_m(self) -> Floats:
        return np.array([(site.x_m, site.y_m) for site in self.all])

    def border(self, name: str, subframes: int, range_m: float) -> Border:
        """Every cell refuses the file if any site has no subframe at its own place, or at its nearest border."""
        if name not in self.names:
            raise ValueError(f"{self._path} has no site {name!r}; choose from {', '.join(self.names)}")
        ranks = rank_sites(self.names, subframes)
        nearest = np.asarray(KDTree(self.places_m).query(self.places_m, k=[min(2, len(self.all))])[1])[:, 0]
        for own, (place_m, other_m) in enumerate(zip(self.places_m, self.places_m[nearest], strict=True)):
            spots_m = np.array([place_m, (place_m + other_m) / 2])
            if not standing(Border(self.places_m, ranks, own), spots_m, range_m).allowed.any(axis=1).all():
                raise ValueError(
                    f"{self._path}: the sites around {self.names[own]!r} "
                    f"are too close to share out {subframes} subframes"
                )
        return Border(self.places_m, ranks, self.names.index(name))

    def digest(self, *settings: object) -> str:
        """Equal in cells that may run together. Addresses and the order of the sites do not matter."""
        places = sorted((site.name, site.x_m + 0.0, site.y_m + 0.0) for site in self.all)
        return hashlib.sha256(json.dumps([places, *settings]).encode()).hexdigest()[:16]


def write_sites(path: Path, sites: Sequence[Site]) -> None:
    tables = (
        "[[site]]\n"
        + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in site if value is not None)
        for site in sites
    )
    path.write_text("\n".join(tables), encoding="utf-8")


def _decode(raw: bytes) -> str:
    return raw.decode(json.detect_encoding(raw)).replace("\r\n", "\n").replace("\r", "\n")
