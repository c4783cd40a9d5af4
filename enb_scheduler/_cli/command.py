"""A command is a function and its settings. Flags and variables come as text, and the models check them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from enb_scheduler._cell.settings import CellSettings, LinkSettings
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._cli.variables import in_a_testbed, notes_on_variables, read_variables
from enb_scheduler._settings.declaring import GENERAL, RESULTS, Fields, Settings, fields_of, flag_of
from enb_scheduler._settings.merging import Merged, merging
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.text import first_error, flag_name

_MOST_NAMED = 6


class _EveryCommand(Settings):
    settings: str | None = GENERAL(
        None,
        "TOML with the flags' names, a study's settings.json, or etsi-road. Flags and variables beat it.",
        "FILE|NAME",
    )


class Printing(Settings):
    as_json: bool = RESULTS(False, "Print the result as JSON.", variables=(), alias="json")


@dataclass(frozen=True)
class Command:
    function: Callable[..., None]  # Takes the merged settings, and then any file.
    fields: Fields
    sweepable: Collection[str] = ()
    file: str = ""  # What its one argument is, if it has one.

    @property
    def variables(self) -> dict[str, Collection[str]]:
        named = {key: flag_of(field).variables for key, field in self.fields.items()}
        return {key: [f"ENB_{key.upper()}"] if names is None else names for key, names in named.items()}

    def __call__(self, flags: Mapping[str, list[str]], *file: Path) -> None:
        """`flags` has each value that was typed."""
        name = self.function.__name__
        print_notes(*notes_on_variables(name, self.variables))
        users, testbeds = read_variables(self.variables)
        given = {key: self._typed(key, texts) for key, texts in (users | dict(flags)).items()}
        try:
            with merging(given, self.fields) as merged:
                print_notes(*_notes_on_ignored(name, given.get("settings"), merged.ignored))
                for key in merged.keys() - given.keys():
                    merged[key] = self._from_file(key, merged[key], given["settings"])
                self._complete(merged, {key: self._typed(key, texts) for key, texts in testbeds.items()})
                self.function(merged, *file)
        except ValidationError as error:
            setting, cause = first_error(error)
            variable = "".join(f" ({each})" for each in list(self.variables.get(setting or "", ()))[:1])
            raise InputError(f"{flag_name(setting)}{variable}: {cause}" if setting else cause) from None

    def _is_repeatable(self, key: str) -> bool:
        field = self.fields[key]
        is_a_list = any(get_origin(kind) in (list, tuple) for kind in (field.annotation, *get_args(field.annotation)))
        return is_a_list or (key in self.sweepable and field.default is None)

    def _typed(self, key: str, texts: list[str]) -> Any:
        return texts if self._is_repeatable(key) else texts[-1]

    def _from_file(self, key: str, value: Any, source: str) -> Any:
        """As text, so that it is checked as a typed one is."""
        texts = [None if each is None else str(each) for each in (value if isinstance(value, list) else [value])]
        if self._is_repeatable(key) or (key in self.sweepable and len(texts) > 1):
            return texts
        if len(texts) > 1:
            cause = f"{self.function.__name__} takes one value, not a list; choose one with {flag_name(key)}"
            raise InputError(f"{source}: {key}: {cause}")
        return texts[0]

    def _complete(self, merged: Merged, defaults: Mapping[str, Any]) -> None:
        """With `defaults` and its own, and in the order of the fields, which is that of a sweep's runs."""
        for key, field in self.fields.items():
            own = None if field.default in (None, ()) else str(field.default)
            if (value := merged.pop(key, defaults.get(key, own))) is not None and key != "settings":
                merged[key] = value


def command(
    fields: Fields, sweepable: Collection[str] = (), file: str = ""
) -> Callable[[Callable[..., None]], Command]:
    """The function's docstring is its help: a summary, any details, and an example, in paragraphs."""
    return lambda function: Command(function, {**fields_of(_EveryCommand), **fields}, sweepable, file)


def _notes_on_ignored(name: str, source: object, ignored: Collection[str]) -> list[str]:
    """Only where a user could believe that they took effect."""
    if name == "emulate" and not in_a_testbed():
        keys = [key for key in ignored if key in CellSettings.model_fields.keys() - LinkSettings.model_fields.keys()]
        why = "are the eNodeB's; give the same --settings to serve"
    elif name in ("demo", "replay", "reproduce"):
        keys, why = list(ignored), f"are not used by {name}"
    else:
        return []
    named = ", ".join(keys[:_MOST_NAMED]) + (f" and {len(keys) - _MOST_NAMED} more" if len(keys) > _MOST_NAMED else "")
    return [f"Some settings of {source} ({named}) {why}."] if keys else []
