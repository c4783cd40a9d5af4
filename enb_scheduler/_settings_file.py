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

# One file serves every command, so a command must know the others' keys without loading them. A test keeps both
# lists in step with the flags.
PATH_KEYS = frozenset("buildings error_curve grants_csv out packets plot record sites trace".split())  # noqa: SIM905
KEYS = PATH_KEYS | frozenset(
    """
    adapt_mcs algorithm allow_faults also_load antenna_gain_dbi awareness_range_m cells clock cluster_range_m
    cluster_sizes columns coordinates dask date_order decimal density_per_km duration_s effective_height_m encoding
    equipped_ratio exact_trials expiry_cycles figure frame_rate_hz full grant_loss_ratio group_subchannel host json
    keep_probability length_m length_unit margin_m max_batch_bytes max_clusters max_connections max_coordinate_m
    max_distance_m max_gap_s max_name_chars max_report_bytes max_sinr_db max_vehicles max_wait_s max_waits mcs
    message_bytes message_pattern no_arrival_reports no_in_band_emission no_radio noise_figure_db operator_token pace
    packet_timing path_loss period_ms pool port position_error_m priority protect_hidden_nodes reference_signal_dbm
    report_delay_cycles report_loss_ratio resume retransmit retry_s rsu scenario seed seeds send sensing_error_db
    sensitivity_dbm setdest settings shadowing_db share_subframes shared site skip_bad_rows spacing_m speed_kmh
    sps_cycles start_s
    steps still subchannels subframes time_limit_s time_unit token trials true_height_m trust_trace tx_power_dbm
    unique_names url vehicle_token vehicles warmup_s workers
    """.split()  # noqa: SIM905
)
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


def with_settings(keywords: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The `known` keys of `keywords["settings"]`, overlaid by the other keywords. Those pass on unchecked."""
    given = dict(keywords)
    if (source := given.pop("settings", None)) is None:
        return given
    return {key: value for key, value in left_by(given, read_settings(source, known)).items() if key in known} | given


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
        first = found.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        if not first["loc"]:  # The settings do not fit together.
            raise ValueError(f"{cause if found is error else error} (with the settings of {source})") from None
        if first["loc"][0] in keys:
            named = f"{first['loc'][0]}: {cause}" if found is error else error
            raise ValueError(f"{source}: {named}") from None
        raise


def read_settings(source: object, known: Collection[str], within: tuple[Path, ...] = ()) -> dict[str, Any]:
    """All that it sets, also for other commands than the one with the `known` keys."""
    if source == "etsi-road":
        # A cell has no pattern, so it sizes a bare report's grant for the pattern's largest message.
        return _ETSI_ROAD | ({"message_pattern": "tr-36.885"} if "message_pattern" in known else {"message_bytes": 300})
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
            return values
        if isinstance(base, str) and base != "etsi-road":
            base = _beside(path, base)
        used = {key: value for key, value in values.items() if key in known}
        return left_by(used, read_settings(base, known, (*within, path.resolve()))) | values
    except (ValueError, OSError, RecursionError) as error:
        raise ValueError(f"{source}: {getattr(error, 'strerror', None) or error}") from None


def left_by(given: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that nothing `given` replaces, by its own name or by choosing a rival."""
    gone = {*given, *_rivals({key: value for key, value in given.items() if value is not None}, values)}
    return {key: value for key, value in values.items() if key not in gone}


def _rivals(given: Mapping[str, Any], values: Mapping[str, Any]) -> Iterator[str]:
    if "trace" in given:
        yield from ("scenario", "cluster_sizes", "shared", *_OF_A_ROAD)
    if "cluster_sizes" in given:
        yield from ("scenario", "trace", *_OF_A_ROAD, "rsu")
    if "scenario" in given:
        yield from ("trace", "cluster_sizes", "shared")
        if all(name.startswith("figure-") for name in _names(given["scenario"])):
            yield from (*_OF_A_ROAD, "rsu")
        if _names(given["scenario"]) == {"urban"}:
            yield "length_m"
    if "vehicles" in given:
        yield "density_per_km"
    if "density_per_km" in given:
        yield "vehicles"
    if "message_bytes" in given and "tr-36.885" in _names(values.get("message_pattern")):
        yield "message_pattern"
    if _names(given.get("message_pattern")) == {"tr-36.885"}:
        yield "message_bytes"
    if "time_unit" in given:
        yield "frame_rate_hz"
    if "frame_rate_hz" in given:
        yield "time_unit"
    if "url" in given:
        yield "sites"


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
        written = left_by(own, cell) | own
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
