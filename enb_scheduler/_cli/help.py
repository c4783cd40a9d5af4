"""A command's help. `-h` is one screen of what most people need; `--help` has every flag, by topic."""

import inspect
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import get_args

from pydantic.fields import FieldInfo

from enb_scheduler._cli.command import Command
from enb_scheduler._settings.declaring import TOPICS, flag_of, value_type
from enb_scheduler._support.text import flag_name

_METAVARS = {bool: "", int: "N", float: "NUMBER", str: "TEXT", Path: "PATH"}
_WIDTH = 79
_IN_SHORT_HELP = {
    "demo": "scenario trace vehicles algorithm cells port settings",
    "serve": "algorithm pool clock port host settings",
    "emulate": "url scenario trace vehicles duration_s message_bytes send token out json",
    "simulate": "scenario trace vehicles duration_s algorithm seeds out settings",
    "reproduce": "figure full trials exact_trials out seed workers",
    "sites": "scenario trace length_m spacing_m out",
    "replay": "algorithm also_load grants_csv json",
    "trace": "plot buildings json columns time_unit skip_bad_rows",
}


def help_text(command: Command, short: bool) -> str:
    name, fields = command.function.__name__, command.fields
    summary, *details, example = str(inspect.getdoc(command.function)).split("\n\n")
    argument = {"FILE": command.file} if command.file else {}
    usage = " ".join(["Usage: enb-scheduler", name, *argument, "[FLAGS]"])

    def rows(keys: Iterable[str]) -> dict[str, str]:
        return {f"{flag_name(key)} {metavar(fields[key])}": _meaning(fields[key]) for key in keys}

    if short:
        flags = _table(argument | rows(_IN_SHORT_HELP[name].split()))
        pointer = f"For all {len(fields)} flags, see: enb-scheduler {name} --help"
        return f"{usage}\n{_fill(summary)}\n\n{flags}\n\n{example}\n{pointer}"
    parts = [usage, _fill(summary), *map(_fill, details), example, _table(argument)]
    for topic in TOPICS:
        if flags := _table(rows(key for key, field in fields.items() if flag_of(field).topic == topic)):
            parts.append(f"{topic.heading}:\n{flags}")
    return "\n\n".join(filter(None, parts))


def metavar(field: FieldInfo) -> str:
    """Empty for a switch."""
    return flag_of(field).metavar or _METAVARS.get(value_type(field.annotation), "NAME")


def _table(rows: dict[str, str]) -> str:
    width = max(map(len, rows), default=0)
    return "\n".join(_fill(meaning, f"  {name:{width}}  ") for name, meaning in rows.items())


def _meaning(field: FieldInfo) -> str:
    sentences = [str(field.description)]
    if choices := get_args(value_type(field.annotation)):
        sentences.append(f"One of {', '.join(choices)}.")
    if metavar(field) and field.default not in (None, "", ()):
        sentences.append(f"Default: {field.default}.")
    return " ".join(sentences)


def _fill(text: str, lead: str = "") -> str:
    """A flag or a name stays on one line, so that it can be copied."""
    return textwrap.fill(text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)
