"""Lays sites over traffic, and writes the files that run them."""

import itertools
import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from enb_scheduler._arrays import Floats
from enb_scheduler._cell.sites import Site
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings

FREEWAY_SPACING_M, TOWN_SPACING_M = 1732.0, 500.0  # TR 36.885
_OFF_THE_ROAD_M = 35.0
_MAX_GRID = 10**6
_FIRST_PORT = 8001


def lay_sites(traffic: Traffic, spacing_m: float | None = None) -> Floats:
    """(S, 2): a grid along the traffic's main axis, less the points that are nobody's nearest."""
    if traffic.layout:
        raise ValueError("sites need positions; choose --scenario freeway, urban or crossing, or a --trace")
    spacing_m = spacing_m or (TOWN_SPACING_M if traffic.settings.scenario == "urban" else FREEWAY_SPACING_M)
    frames = itertools.islice(traffic.frames(1.0, seed=0), None if traffic.trace and not traffic.settings.still else 60)
    seen = {tuple(spot) for frame in frames for spot in np.round(np.asarray(frame.positions_m) / 10).tolist()}
    spots_m = 10 * np.array(sorted(seen))
    axes = np.linalg.eigh(np.cov(spots_m.T))[1].T[::-1] if traffic.trace and len(spots_m) > 2 else np.eye(2)
    low_m, high_m = (spots_m @ axes.T).min(axis=0), (spots_m @ axes.T).max(axis=0)
    counts = [max(1, math.ceil(size_m / spacing_m)) for size_m in high_m - low_m]
    if math.prod(counts) > _MAX_GRID:
        raise ValueError("the traffic is too wide for that --spacing-m")
    grid = np.array(list(itertools.product(*map(range, counts)))) - (np.array(counts) - 1) / 2
    sites_m = ((low_m + high_m) / 2 + grid * spacing_m + [0, _OFF_THE_ROAD_M * (counts[1] == 1)]) @ axes
    used: Floats = sites_m[np.unique(KDTree(sites_m).query(spots_m)[1])].round(1) + 0.0
    return used


def write_sites(path: Path, sites: Sequence[Site]) -> None:
    tables = (
        "[[site]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in site if value is not None)
        for site in sites
    )
    path.write_text("\n".join(tables), encoding="utf-8")


def write_testbed(folder: Path, sites_m: Floats, traffic: TrafficSettings) -> None:
    """sites.toml, and a compose.yaml with a service for each cell and one for the fleet."""
    sites = [
        Site(
            name=f"cell-{n + 1}",
            url=f"http://cell-{n + 1}:8000",
            x_m=x_m,
            y_m=y_m,
            page_url=f"http://127.0.0.1:{_FIRST_PORT + n}",
        )
        for n, (x_m, y_m) in enumerate(sites_m.tolist())
    ]
    write_sites(folder / "sites.toml", sites)
    flags, volumes = traffic.model_dump(exclude_defaults=True), ["./sites.toml:/sites.toml:ro"]
    cells = "".join(
        _CELL.format(name=site.name, port=_FIRST_PORT + n, volumes=_quoted(volumes)) for n, site in enumerate(sites)
    )
    if traffic.trace:
        flags["trace"], volumes = "/trace", [*volumes, f"{traffic.trace.resolve()}:/trace:ro"]
    command = [f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}") for name, value in flags.items()]
    fleet = _FLEET.format(
        command=_quoted(["emulate", "--sites=/sites.toml", *command]),
        volumes=_quoted(volumes),
        cells=_quoted([site.name for site in sites]),
    )
    (folder / "compose.yaml").write_text(_HEAD + cells + fleet, encoding="utf-8")


def _quoted(values: list[str]) -> str:
    return json.dumps(values).replace("$", "$$")  # Compose would take it for a variable.


_HEAD = """# First, in the project's folder: docker build -f docker/Dockerfile -t enb-scheduler .
x-cell-settings: &cell-settings
  ENB_ALGORITHM: ${ENB_ALGORITHM:-bgm-sa}
  ENB_POOL: ${ENB_POOL:-etsi-10mhz}
  ENB_SHARE_SUBFRAMES: ${ENB_SHARE_SUBFRAMES:-false}
  ENB_VEHICLE_TOKEN: ${ENB_VEHICLE_TOKEN:-}
  ENB_OPERATOR_TOKEN: ${ENB_OPERATOR_TOKEN:-}

services:
"""
_CELL = """  {name}:
    image: enb-scheduler
    command: ["serve", "--sites=/sites.toml", "--site={name}"]
    environment: *cell-settings
    volumes: {volumes}
    ports: ["127.0.0.1:{port}:8000"]

"""
_FLEET = """  fleet:
    image: enb-scheduler
    command: {command}
    environment:
      ENB_TOKEN: ${{ENB_VEHICLE_TOKEN:-}}
      ENB_RETRY_S: "60"
      no_proxy: "*"
      NO_PROXY: "*"
    volumes: {volumes}
    healthcheck:
      disable: true
    depends_on: {cells}
"""
