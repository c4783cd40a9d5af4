"""Where settings come together. Flags, variables and keywords beat `--settings`, and that beats what it builds on."""

import contextlib
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from enb_scheduler._settings.alternatives import not_overridden
from enb_scheduler._settings.declaring import Settings, fields_of
from enb_scheduler._settings.file import beside, read_file
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.text import first_error

_Model = TypeVar("_Model", bound=Settings)
_ETSI_ROAD = {
    "pool": "etsi-10mhz",
    "algorithm": "min-interference",
    "share_subframes": True,
    "adapt_mcs": True,
    "retransmit": True,
    "pace": True,
    "scenario": "freeway",
}


class Merged(dict[str, Any]):
    """Settings by name, not yet checked."""

    built_in: frozenset[str] = frozenset()  # Those that etsi-road set, which are thus not the user's own choice.
    ignored: tuple[str, ...] = ()  # What the file sets for other commands.


def build(model: type[_Model], settings: Mapping[str, Any]) -> _Model:
    """From those that it has."""
    return model(**{name: settings[name] for name in fields_of(model) if name in settings})


@contextlib.contextmanager
def merging(given: Mapping[str, Any], known: Collection[str]) -> Iterator[Merged]:
    """`given`, laid over the `known` keys of the file that its "settings" names.

    Within it, a model's complaint about a value from that file says so.
    """
    source, own = given.get("settings"), {key: value for key, value in given.items() if key != "settings"}
    values, built_in = ({}, set()) if source is None else _read(source, known)
    values = not_overridden(own, values)
    from_file = {key: value for key, value in values.items() if key in known}
    merged = Merged(from_file | own)
    merged.built_in = frozenset(built_in & values.keys())
    merged.ignored = tuple(key for key in values if key not in known)
    try:
        yield merged
    except ValueError as error:
        found = error if isinstance(error, ValidationError) else error.__context__  # A sweep adds its values.
        if not from_file or not isinstance(found, ValidationError):
            raise
        key, cause = first_error(found)
        if key is None:
            raise InputError(f"{cause if found is error else error} (with the settings of {source})") from None
        if key in from_file:
            named = f"{key}: {cause}" if found is error else error
            raise InputError(f"{source}: {named}") from None
        raise


def _read(source: object, known: Collection[str], within: tuple[Path, ...] = ()) -> tuple[dict[str, Any], set[str]]:
    """All that it sets, also for other commands, and which of that comes from etsi-road."""
    if source == "etsi-road":
        # A cell has no pattern, so it sizes a bare report's grant for the pattern's largest message.
        sizes = {"message_pattern": "tr-36.885"} if "message_pattern" in known else {"message_bytes": 300}
        return _ETSI_ROAD | sizes, {*_ETSI_ROAD, *sizes}
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"settings must be a file or etsi-road, not {source!r}")
    path = Path(os.path.expanduser(source))
    if not path.exists():
        raise InputError(f"settings: there is no file {source}, and the only built-in name is etsi-road")
    try:
        if path.resolve() in within:
            raise InputError("it builds on itself")
        values = read_file(path)
        if (base := values.pop("settings", None)) is None:
            return values, set()
        if isinstance(base, str) and base != "etsi-road":
            base = beside(path, base)
        beneath, built_in = _read(base, known, (*within, path.resolve()))
        # Only what this command uses displaces its alternatives.
        beneath = not_overridden({key: value for key, value in values.items() if key in known}, beneath)
        return beneath | values, built_in & beneath.keys() - values.keys()
    except (ValueError, OSError, RecursionError) as error:
        raise InputError(f"{source}: {getattr(error, 'strerror', None) or error}") from None
