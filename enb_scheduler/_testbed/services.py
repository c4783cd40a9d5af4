"""A testbed's Compose services, as data. It keeps to what both docker-compose 1.29 and `docker compose` take."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from enb_scheduler._support.errors import InputError

Service = dict[str, Any]

CELL_PORT = 8000
_DASK_PORT, _METRICS_PORT = 8786, 9090
# The testbed's own wiring. The user's shell may hold these for commands on the host.
WIRING = frozenset({"ENB_HOST", "ENB_PORT", "ENB_URL", "ENB_SITES", "ENB_SITE"})
# The compose file's folder. A plain "." would be the folder of a user's own file, where `run.py testbed` adds one.
HERE = "${TESTBED_DIR:-.}"
_NO_PROXY = {"no_proxy": "*", "NO_PROXY": "*"}  # Docker hands the host's proxy settings to its containers.
_LOCKED_DOWN = {"read_only": True, "cap_drop": ["ALL"], "security_opt": ["no-new-privileges:true"]}


def container(source: str | None) -> Service:
    """What all of our containers share. Without the project's `source` folder, the image must be there already."""
    build = {
        "context": source,
        "dockerfile": "docker/Dockerfile",
        "args": {"BASE_IMAGE": "${BASE_IMAGE:-python:3.12-slim}"},
    }
    return {
        **({"build": build} if source else {"image": "enb-scheduler"}),
        **_LOCKED_DOWN,
        "init": True,
        "tmpfs": ["/tmp"],
        "user": "${HOST_USER:-10001}",
    }


def environment(
    variables: Iterable[str], defaults: Mapping[str, object], traffic: Mapping[str, object] | None = None
) -> dict[str, str | None]:
    """Each variable takes its value from the user's shell, else from `defaults` or `traffic`, else stays unset.

    A settings file beats the `defaults`, but not the `traffic` that the sites were laid for.
    """
    passed: dict[str, str | None] = {name: None for name in variables if name not in WIRING}
    for name, value in {**defaults, **(traffic or {})}.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        # Compose has no way to escape these within a default.
        passed[name] = literal(text) if {"$", "}"} & set(text) else f"${{{name}-{text}}}"
    # It comes to hold the name of each that the user left unset. Even empty, it marks a testbed.
    passed["TESTBED_DEFAULTS"] = " ".join(f"${{{name}-{name}}}" for name in defaults)
    return passed


def cell(
    number: int, first_port: int, settings: Mapping[str, str | None], mounts: Sequence[Service], site: str | None = None
) -> Service:
    """`number` counts from 1. Compose cannot add, so each later cell's port has a variable of its own."""
    variable = "HOST_PORT" if number == 1 else f"HOST_PORT_{number}"
    return {
        "command": ["serve", *(["--sites=/sites.toml", f"--site={site}"] if site else [])],
        "environment": settings,
        "ports": [f"127.0.0.1:${{{variable}:-{first_port + number - 1}}}:{CELL_PORT}"],
        "restart": "on-failure",
        **_files(mounts),
    }


def fleet(cells: Sequence[str], settings: Mapping[str, str | None], mounts: Sequence[Service], sites: bool) -> Service:
    return {
        "command": ["emulate", "--sites=/sites.toml" if sites else f"--url=http://{cells[0]}:{CELL_PORT}"],
        "environment": {**settings, **_NO_PROXY},
        "healthcheck": {"disable": True},
        "depends_on": {name: {"condition": "service_healthy"} for name in cells},
        **_files(mounts),
    }


def dask_cluster() -> dict[str, Service]:
    common = {
        "profiles": ["dask"],
        "entrypoint": ["dask"],
        "environment": dict(_NO_PROXY),
        "healthcheck": {"disable": True},
        "restart": "on-failure",
    }
    return {
        "dask-scheduler": common
        | {
            "command": ["scheduler", f"--port={_DASK_PORT}", "--no-dashboard"],
            "ports": [f"127.0.0.1:${{DASK_PORT:-{_DASK_PORT}}}:{_DASK_PORT}"],
        },
        "dask-worker": common
        | {
            "command": ["worker", f"tcp://dask-scheduler:{_DASK_PORT}", "--nthreads=1", "--no-dashboard"],
            "depends_on": ["dask-scheduler"],
        },
    }


def prometheus() -> Service:
    return {
        "profiles": ["metrics"],
        "image": "${PROMETHEUS_IMAGE:-prom/prometheus:v2.53.4}",
        **_LOCKED_DOWN,
        "ports": [f"127.0.0.1:${{METRICS_PORT:-{_METRICS_PORT}}}:{_METRICS_PORT}"],
        "volumes": [bind(f"{HERE}/{name}", f"/etc/prometheus/{name}") for name in ("prometheus.yml", "alerts.yml")],
    }


def bind(source: str, target: str, writable: bool = False) -> Service:
    """In the long form, which takes any character in a path, and refuses a missing one instead of making a folder."""
    return {"type": "bind", "source": source, "target": target, "read_only": not writable}


def literal(text: str) -> str:
    if text.encode(errors="replace").decode() != text:
        raise InputError(f"a compose file cannot hold {text!r}, which is not UTF-8; rename it")
    return text.replace("$", "$$")


def _files(extra: Sequence[Service]) -> Service:
    """The folder that the user starts from is the container's too, so a relative path means the same in both."""
    return {"working_dir": "/work", "volumes": [bind("${PWD:-.}", "/work", writable=True), *extra]}
