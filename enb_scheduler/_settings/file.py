"""Reads one settings file: TOML with the flags' names, or a study's settings.json."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

from enb_scheduler._settings.alternatives import not_overridden
from enb_scheduler._settings.declaring import all_fields, unknown_setting, value_type
from enb_scheduler._settings.study_record import upgraded
from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._support.errors import InputError

_ALGORITHM_KEYS = ("algorithm", "also_load")
_MAX_BYTES = 2**20


def read_file(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise InputError("it is too large for a settings file")
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        document = json.loads(text) if is_json else tomllib.loads(text)
    except UnicodeError:
        raise InputError("it is not text in UTF-8") from None
    except ValueError as error:
        raise InputError(f"it is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    written = _of_a_study(document, path) if is_json else document
    values: dict[str, Any] = {}
    for name, value in written.items():
        key = name.removeprefix("--").replace("-", "_")
        if isinstance(value, dict):
            raise InputError(f"{name} is a table; write each setting on its own line, with no [heading] above it")
        if key not in all_fields():
            raise unknown_setting(name, all_fields())
        if key in values:
            raise InputError(f"{key} is set twice")
        if value is not None and (key, value) != ("rsu", []):
            values[key] = _value(key, value, path)
    return values


def _of_a_study(document: Any, path: Path) -> dict[str, Any]:
    if not isinstance(document, dict) or not isinstance(document.get("settings"), dict):
        raise InputError('it is not a study\'s settings.json, which has an object named "settings"')
    written = dict(upgraded(document, path.parent)["settings"])
    if isinstance(enodeb := written.pop("enodeb", None), dict):  # `emulate` keeps the cell that it met.
        cell = {key: value for key, value in enodeb.items() if key in all_fields().keys() - {"site", "sites"}}
        pool = POOLS.get(str(cell.get("pool")))
        for key in ("subframes", "subchannels"):  # Where they are the pool's own, they must give way with it.
            if pool and cell.get(key) == getattr(pool, key):
                del cell[key]
        own = {key: value for key, value in written.items() if value is not None}
        written = not_overridden(own, cell) | own
    return written


def _value(key: str, value: Any, file: Path) -> Any:
    """One value, or a list of several."""
    if key == "rsu":  # Each place as the flag takes it.
        places = value if isinstance(value, list) and all(isinstance(each, list | str) for each in value) else [value]
        return [",".join(map(str, each)) if isinstance(each, list) else str(each) for each in places]
    several = value if isinstance(value, list) else [value]
    if key == "cluster_sizes":  # Bare numbers are the sizes of one layout.
        layouts = [several] if several and all(isinstance(each, int) for each in several) else several
        several = [",".join(map(str, each)) if isinstance(each, list) else each for each in layouts]
    if not several or any(isinstance(each, list | dict) for each in several):
        raise InputError(f"{key} must be a value, or a list of one or more values")
    is_path = value_type(all_fields()[key].annotation) is Path
    if is_path or key in _ALGORITHM_KEYS:
        if not all(each is None or (each and isinstance(each, str)) for each in several):
            raise InputError(f"{key} must be a {'path' if is_path else 'name'} in quotes, not {value!r}")
        if is_path:
            several = [each and beside(file, each) for each in several]
        else:
            names = [name.strip() for each in several if each for name in each.split(",")]
            several = [_algorithm_beside(file, name) for name in names]
    if key == "also_load":
        return ",".join(several)
    return several[0] if len(several) == 1 else several


def beside(file: Path, name: str) -> str:
    return str(file.absolute().parent / os.path.expanduser(name))


def _algorithm_beside(file: Path, name: str) -> str:
    source, _, function = name.rpartition(":")
    return f"{beside(file, source)}:{function}" if source.endswith(".py") else name
