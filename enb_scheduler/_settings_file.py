"""Reads `--settings`: a TOML file with the flags' names, a study's settings.json, or a built-in name."""

import contextlib
import difflib
import json
import os
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._text import first_error

# Every flag of every command, under the heading and in the order that `--help` gives it. One file serves every
# command, so a command must know the others' keys without loading them. A test keeps this in step with the flags.
KEYS_BY_TOPIC = {
    "General": "settings url send cells figure full trials exact_trials spacing_m",
    "Traffic": """scenario trace vehicles density_per_km duration_s start_s length_m speed_kmh buildings rsu
        equipped_ratio still cluster_sizes shared""",
    "Scheduling": """algorithm pool share_subframes mcs adapt_mcs retransmit pace sps_cycles clock period_ms subframes
        subchannels cluster_range_m protect_hidden_nodes group_subchannel steps time_limit_s expiry_cycles also_load""",
    "Runs and results": "out json seeds seed resume workers dask grants_csv packets plot record",
    "Messages": "message_bytes message_pattern packet_timing priority no_arrival_reports",
    "Connection": "port host token vehicle_token operator_token retry_s unique_names",
    "Several cells": "sites site",
    "Measurement": "awareness_range_m warmup_s max_distance_m margin_m",
    "Radio": """air tx_power_dbm antenna_gain_dbi noise_figure_db path_loss shadowing_db effective_height_m
        true_height_m sensitivity_dbm error_curve reference_signal_dbm no_in_band_emission no_radio keep_probability
        one_shots selection_window_ms""",
    "Faults": "allow_faults report_loss_ratio report_delay_cycles grant_loss_ratio position_error_m sensing_error_db",
    "Trace parsing": """columns coordinates length_unit time_unit frame_rate_hz date_order decimal encoding setdest
        max_gap_s skip_bad_rows trust_trace""",
    "Limits": """max_vehicles max_connections max_waits max_wait_s max_report_bytes max_batch_bytes max_name_chars
        max_clusters max_sinr_db max_coordinate_m""",
}
KEYS = frozenset(key for keys in KEYS_BY_TOPIC.values() for key in keys.split())
PATH_KEYS = {"buildings", "error_curve", "grants_csv", "out", "packets", "plot", "record", "sites", "trace"}
_ALGORITHM_KEYS = ("algorithm", "also_load")
_ETSI_ROAD = {
    "pool": "etsi-10mhz",
    "algorithm": "min-interference",
    "share_subframes": True,
    "adapt_mcs": True,
    "retransmit": True,
    "pace": True,
    "scenario": "freeway",
}
_MAX_BYTES = 2**20
_OF_A_ROAD = ("density_per_km", "vehicles", "length_m", "speed_kmh")
# Giving the key replaces these too, since they are other ways to choose the same thing.
_ALTERNATIVES = {
    "trace": ("scenario", "cluster_sizes", "shared", *_OF_A_ROAD),
    "cluster_sizes": ("scenario", "trace", *_OF_A_ROAD, "rsu"),
    "scenario": ("trace", "cluster_sizes", "shared"),
    "vehicles": ("density_per_km",),
    "density_per_km": ("vehicles",),
    "time_unit": ("frame_rate_hz",),
    "frame_rate_hz": ("time_unit",),
    "url": ("sites",),
}


class Merged(dict[str, Any]):
    """Settings by name. `built_in` names those that etsi-road set, which are thus not the user's own choice."""

    def __init__(self, values: Mapping[str, Any], built_in: Collection[str] = ()) -> None:
        super().__init__(values)
        self.built_in = frozenset(built_in)

    def under(self, given: Mapping[str, Any], used: Mapping[str, Any] | None = None) -> "Merged":
        """With `given` laid over it. Of those, only the `used` displace their alternatives."""
        kept = not_overridden(given if used is None else used, self)
        return Merged(kept | dict(given), self.built_in & kept.keys() - given.keys())


def with_settings(keywords: Mapping[str, Any], known: Collection[str]) -> Merged:
    """The `known` keys of `keywords["settings"]`, overlaid by the other keywords. Those pass on unchecked."""
    given = dict(keywords)
    if (source := given.pop("settings", None)) is None:
        return Merged(given)
    merged = read_settings(source, known).under(given)
    return Merged({key: value for key, value in merged.items() if key in known or key in given}, merged.built_in)


def unknown_setting(name: str, known: Collection[str]) -> ValueError:
    hint = "".join(f"; did you mean {each}?" for each in difflib.get_close_matches(name, sorted(known), 1))
    return ValueError(f"there is no setting {name!r}{hint}")


@contextlib.contextmanager
def naming_the_file(source: object, keys: Collection[str]) -> Iterator[None]:
    """Within it, a model's complaint about one of the `keys` that came from `source` says so."""
    try:
        yield
    except ValueError as error:
        found = error if isinstance(error, ValidationError) else error.__context__  # A sweep adds its values.
        if not keys or not isinstance(found, ValidationError):
            raise
        key, cause = first_error(found)
        if key is None:
            raise ValueError(f"{cause if found is error else error} (with the settings of {source})") from None
        if key in keys:
            named = f"{key}: {cause}" if found is error else error
            raise ValueError(f"{source}: {named}") from None
        raise


def read_settings(source: object, known: Collection[str], within: tuple[Path, ...] = ()) -> Merged:
    """All that it sets, also for other commands than the one with the `known` keys."""
    if source == "etsi-road":
        # A cell has no pattern, so it sizes a bare report's grant for the pattern's largest message.
        sizes = {"message_pattern": "tr-36.885"} if "message_pattern" in known else {"message_bytes": 300}
        return Merged(_ETSI_ROAD | sizes, {*_ETSI_ROAD, *sizes})
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"settings must be a file or etsi-road, not {source!r}")
    path = Path(os.path.expanduser(source))
    if not path.exists():
        raise ValueError(f"settings: there is no file {source}, and the only built-in name is etsi-road")
    try:
        if path.resolve() in within:
            raise ValueError("it builds on itself")
        values = _read_file(path, known)
        if (base := values.pop("settings", None)) is None:
            return Merged(values)
        if isinstance(base, str) and base != "etsi-road":
            base = _beside(path, base)
        used = {key: value for key, value in values.items() if key in known}
        return read_settings(base, known, (*within, path.resolve())).under(values, used)
    except (ValueError, OSError, RecursionError) as error:
        raise ValueError(f"{source}: {getattr(error, 'strerror', None) or error}") from None


def not_overridden(given: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that nothing `given` replaces, by its own name or by excluding it."""
    gone = {*given, *_excluded_by({key: value for key, value in given.items() if value is not None}, values)}
    return {key: value for key, value in values.items() if key not in gone}


def _excluded_by(given: Mapping[str, Any], values: Mapping[str, Any]) -> Iterator[str]:
    for key in given:
        yield from _ALTERNATIVES.get(key, ())
    if "scenario" in given and all(name.startswith("figure-") for name in _names(given["scenario"])):
        yield from (*_OF_A_ROAD, "rsu")
    if _names(given.get("scenario")) == {"urban"}:
        yield "length_m"
    if "message_bytes" in given and "tr-36.885" in _names(values.get("message_pattern")):
        yield "message_pattern"
    if _names(given.get("message_pattern")) == {"tr-36.885"}:
        yield "message_bytes"


def _names(choice: Any) -> set[str]:
    """One, or all that are swept."""
    several = choice if isinstance(choice, list | tuple) else [choice]
    return {name for each in several for name in str(each).replace(",", " ").split()}


def _read_file(path: Path, known: Collection[str]) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise ValueError("it is too large for a settings file")
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        document = json.loads(text) if is_json else tomllib.loads(text)
    except UnicodeError:
        raise ValueError("it is not text in UTF-8") from None
    except ValueError as error:
        raise ValueError(f"it is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    written, paths_as_typed = _of_a_study(document) if is_json else (document, False)
    values: dict[str, Any] = {}
    for name, value in written.items():
        key = name.removeprefix("--").replace("-", "_")
        if isinstance(value, dict):
            raise ValueError(f"{name} is a table; write each setting on its own line, with no [heading] above it")
        if key not in KEYS and key not in known:
            raise unknown_setting(name, {*KEYS, *known})
        if key in values:
            raise ValueError(f"{key} is set twice")
        if value is not None and (key, value) != ("rsu", []):
            values[key] = _value(key, value, path, paths_as_typed)
    return values


def _of_a_study(document: Any) -> tuple[dict[str, Any], bool]:
    """Its settings, and whether it is of format 1, whose paths stand as they were typed."""
    if not isinstance(document, dict) or not isinstance(document.get("settings"), dict):
        raise ValueError('it is not a study\'s settings.json, which has an object named "settings"')
    if (version := document.get("format", 1)) not in (1, 2):
        raise ValueError(f"its format is {version!r}, which this release cannot read")
    written = dict(document["settings"])
    if version == 1 and written.get("warmup_s") == 2:
        del written["warmup_s"]  # The default, which gives way in a short run, as a warm-up that is asked for does not.
    if isinstance(enodeb := written.pop("enodeb", None), dict):  # `emulate` keeps the cell that it met.
        cell = {key: value for key, value in enodeb.items() if key in KEYS and key not in ("site", "sites")}
        pool = POOLS.get(str(cell.get("pool")))
        for key in ("subframes", "subchannels"):  # Where they are the pool's own, they must give way with it.
            if pool and cell.get(key) == getattr(pool, key):
                del cell[key]
        own = {key: value for key, value in written.items() if value is not None}
        written = not_overridden(own, cell) | own
    return written, version == 1


def _value(key: str, value: Any, file: Path, paths_as_typed: bool) -> Any:
    """One value, or a list of several."""
    if key == "rsu":  # Each place as the flag takes it.
        places = value if isinstance(value, list) and all(isinstance(each, list | str) for each in value) else [value]
        return [",".join(map(str, each)) if isinstance(each, list) else str(each) for each in places]
    several = value if isinstance(value, list) else [value]
    if key == "cluster_sizes":  # Bare numbers are the sizes of one layout.
        layouts = [several] if several and all(isinstance(each, int) for each in several) else several
        several = [",".join(map(str, each)) if isinstance(each, list) else each for each in layouts]
    if not several or any(isinstance(each, list | dict) for each in several):
        raise ValueError(f"{key} must be a value, or a list of one or more values")
    if key in PATH_KEYS or key in _ALGORITHM_KEYS:
        if not all(each is None or (each and isinstance(each, str)) for each in several):
            raise ValueError(f"{key} must be a {'path' if key in PATH_KEYS else 'name'} in quotes, not {value!r}")
        if key in PATH_KEYS:
            several = [each and _beside(file, each, paths_as_typed) for each in several]
        else:
            names = [name.strip() for each in several if each for name in each.split(",")]
            several = [_algorithm_beside(file, name, paths_as_typed) for name in names]
    if key == "also_load":
        return ",".join(several)
    return several[0] if len(several) == 1 else several


def _beside(file: Path, name: str, or_as_typed: bool = False) -> str:
    path = file.absolute().parent / os.path.expanduser(name)
    return name if or_as_typed and not path.exists() else str(path)


def _algorithm_beside(file: Path, name: str, or_as_typed: bool) -> str:
    source, _, function = name.rpartition(":")
    return f"{_beside(file, source, or_as_typed)}:{function}" if source.endswith(".py") else name
