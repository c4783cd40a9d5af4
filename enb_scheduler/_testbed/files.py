"""Writes a testbed's folder: the compose file, the sites, and what Prometheus needs."""

import json
import os
from collections.abc import Callable, Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import yaml

from enb_scheduler._allocation.inputs.conflicts import DEFAULT_RANGE_M
from enb_scheduler._cell.sites import Site, Sites, write_sites
from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._support.arrays import Floats
from enb_scheduler._support.errors import InputError
from enb_scheduler._testbed import services
from enb_scheduler._testbed.services import CELL_PORT, HERE, Service
from enb_scheduler._traffic.traffic import TrafficSettings

VariablesOf = Callable[[str], Sequence[str]]  # From a command's name to all that it reads.

_FIRST_PORT_OF_SEVERAL = 8001
_POOL = "etsi-10mhz"
_ON_A_ROAD = {"ENB_ALGORITHM": "min-interference", "ENB_POOL": _POOL, "ENB_SHARE_SUBFRAMES": True}
_LONG_RETRY = {"ENB_RETRY_S": 60}
_HEADER = """\
# Written by enb-scheduler; docs/guides/containers.md in its manual explains it.
# A variable with no value takes that of your shell, or of a file .env in this folder.
"""


def write_one_cell(folder: Path, variables_of: VariablesOf) -> None:
    """The paper's cell, a fleet that can be scaled, and a Dask cluster."""
    mounts = [services.bind("${TRACE_DIR:-.}", "/traces")]  # The cell's air may need buildings from there.
    cell = services.cell(1, CELL_PORT, services.environment(variables_of("serve"), {}), mounts)
    # Without unique names, scaled fleets would all report as the same vehicles.
    fleet_settings = services.environment(variables_of("emulate"), _LONG_RETRY | {"ENB_UNIQUE_NAMES": True})
    fleet = services.fleet(["enodeb"], fleet_settings, mounts, sites=False)
    _write(folder, {"enodeb": cell}, {"fleet": fleet, **services.dask_cluster()})


def write_several_cells(
    folder: Path, sites_m: Floats, traffic: TrafficSettings, variables_of: VariablesOf, network_file: Path | None = None
) -> None:
    names = [f"cell-{number}" for number in range(1, len(sites_m) + 1)]
    sites = [
        Site(name=name, url=f"http://{name}:{CELL_PORT}", x_m=x_m, y_m=y_m, page_url=f"http://127.0.0.1:{port}")
        for port, (name, (x_m, y_m)) in enumerate(zip(names, sites_m.tolist(), strict=True), _FIRST_PORT_OF_SEVERAL)
    ]
    _require_servable(sites)
    chosen = {f"ENB_{name.upper()}": value for name, value in traffic.model_dump(exclude_defaults=True).items()}
    if traffic.rsu:
        chosen["ENB_RSU"] = " ".join(f"{x_m},{y_m}" for x_m, y_m in traffic.rsu)
    files = {}
    for name, path in {"trace": traffic.trace, "buildings": traffic.buildings}.items():
        if path:
            chosen[f"ENB_{name.upper()}"], files[f"/{name}"] = f"/{name}", path
    if network_file:
        files[f"/{network_file.name}"] = network_file  # Beside the trace, where the fleet looks to line up buildings.
    mounts = [services.bind(services.literal(str(path.resolve())), services.literal(at)) for at, path in files.items()]
    settings = services.environment(variables_of("serve"), _ON_A_ROAD)
    plan = services.bind(f"{HERE}/sites.toml", "/sites.toml")
    cells = {name: services.cell(n, _FIRST_PORT_OF_SEVERAL, settings, [plan], name) for n, name in enumerate(names, 1)}
    fleet_settings = services.environment(variables_of("emulate"), _LONG_RETRY, chosen)
    _write(folder, cells, {"fleet": services.fleet(names, fleet_settings, [plan, *mounts], sites=True)})
    write_sites(folder / "sites.toml", sites)


def _require_servable(sites: Sequence[Site]) -> None:
    """By the very check that each cell makes as it starts, with the testbed's settings."""
    try:
        Sites(sites).border(sites[0].name, POOLS[_POOL].subframes, DEFAULT_RANGE_M)
    except ValueError as error:
        cause = str(error).partition(": ")[2]
        raise InputError(f"serve would refuse these sites, since {cause}; raise --spacing-m") from None


def project_folder() -> Path | None:
    """The clone that this package runs from or was installed from, which an image can be built in."""
    origin = json.loads(metadata.distribution("enb-scheduler").read_text("direct_url.json") or "{}")
    folders = [Path(__file__).parents[2]]
    if "dir_info" in origin:
        folders.append(Path(url2pathname(urlsplit(origin["url"]).path)))
    return next((each.resolve() for each in folders if (each / "docker" / "Dockerfile").is_file()), None)


def _write(folder: Path, cells: dict[str, Service], others: dict[str, Service]) -> None:
    container = services.container(_path_to_project(folder))
    ours = {name: {"<<": container, **each} for name, each in (cells | others).items()}
    compose = {
        "x-container": container,
        "x-cell-settings": next(iter(cells.values()))["environment"],
        "services": ours | {"prometheus": services.prometheus()},
    }
    scraping = {
        "global": {"scrape_interval": "2s", "evaluation_interval": "2s"},
        "rule_files": ["alerts.yml"],
        "scrape_configs": [
            {"job_name": "enodeb", "static_configs": [{"targets": [f"{name}:{CELL_PORT}" for name in cells]}]}
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "compose.yaml").write_text(_HEADER + _as_yaml(compose), encoding="utf-8")
    (folder / "prometheus.yml").write_text(_as_yaml(scraping), encoding="utf-8")
    (folder / "alerts.yml").write_bytes(resources.files(__package__).joinpath("alerts.yml").read_bytes())


def _path_to_project(folder: Path) -> str | None:
    """Relative from within the clone, so that the two can move together."""
    if (project := project_folder()) is None:
        return None
    if folder.resolve().is_relative_to(project):
        return f"{HERE}/{Path(os.path.relpath(project, folder.resolve())).as_posix()}"
    return services.literal(project.as_posix())


def _as_yaml(document: dict[str, Any]) -> str:
    """Each x- section gets an anchor of its name, and a key "<<" merges one in."""
    anchors = {id(value): name.removeprefix("x-") for name, value in document.items() if name.startswith("x-")}

    class Dumper(yaml.SafeDumper):
        def ignore_aliases(self, data: Any) -> bool:
            return id(data) not in anchors

        def generate_anchor(self, node: yaml.Node) -> str:
            return next(name for key, name in anchors.items() if self.represented_objects.get(key) is node)

        def represent_str(self, data: str) -> yaml.ScalarNode:
            return self.represent_scalar(f"tag:yaml.org,2002:{'merge' if data == '<<' else 'str'}", data)

    Dumper.add_representer(str, Dumper.represent_str)
    Dumper.add_representer(type(None), lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:null", ""))
    return yaml.dump(document, Dumper=Dumper, sort_keys=False, allow_unicode=True, width=120)
