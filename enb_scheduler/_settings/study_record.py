"""A study's settings.json. One of format 1 is upgraded here, as it is read, and is never written back."""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

from enb_scheduler._support.errors import InputError

FORMAT = 2
_RESULT_OF_FORMAT_1 = re.compile(r"summary\.(json|csv)|prr\.csv|(prr|losses)(-[-+.\de]*\d)?\.png")
_PATHS_OF_FORMAT_1 = ("trace", "sites", "error_curve", "algorithm")

Record = dict[str, Any]


def settings_digest(record: Record) -> str:
    return hashlib.sha256(json.dumps(record["settings"], sort_keys=True).encode()).hexdigest()


def upgraded(record: Record, folder: Path) -> Record:
    if (version := record.get("format", 1)) == FORMAT:
        return record
    if version != 1:
        raise InputError(f"its format is {version!r}, which this release cannot read")
    settings = _with_paths_found(record["settings"], folder)
    if settings.get("warmup_s") == 2:
        del settings["warmup_s"]  # The default, which gives way in a short run, as one that is asked for does not.
    if isinstance(settings.get("enodeb"), dict):
        settings["enodeb"] = _with_paths_found(settings["enodeb"], folder)
    files = sorted(path.name for path in folder.iterdir() if _RESULT_OF_FORMAT_1.fullmatch(path.name))
    record = record | {"format": 1, "settings": settings, "files": files}
    return record | {"settings_sha256": settings_digest(record)}


def _with_paths_found(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    paths = settings.keys() & _PATHS_OF_FORMAT_1
    return settings | {key: _found(settings[key], folder, is_algorithm=key == "algorithm") for key in paths}


def _found(value: Any, folder: Path, is_algorithm: bool) -> Any:
    """Format 1 kept a path as it was typed. It lies beside the record, or else in the working folder."""
    if isinstance(value, list):
        return [_found(each, folder, is_algorithm) for each in value]
    if not isinstance(value, str) or not value or (is_algorithm and ".py:" not in value):
        return value
    name, colon, function = value.rpartition(":") if is_algorithm else (value, "", "")
    beside = folder / os.path.expanduser(name)
    return os.path.abspath(beside if beside.exists() else os.path.expanduser(name)) + colon + function
