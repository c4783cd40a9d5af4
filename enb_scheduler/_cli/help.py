"""A command's help. `-h` is one screen of what most people need; `--help` has every flag, by topic."""

import inspect
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from enb_scheduler._settings_file import KEYS_BY_TOPIC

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


def help_text(command: Any, options: Mapping[str, Any], short: bool) -> str:
    """`options` are by key. The command's docstring is a summary, any details, and an example, in paragraphs."""
    summary, *details, example = inspect.cleandoc(command.help).split("\n\n")
    arguments = [each for each in command.params if each.required]
    usage = " ".join(["Usage: enb-scheduler", command.name, *(each.metavar for each in arguments), "[FLAGS]"])
    if short:
        flags = _table([*arguments, *(options[key] for key in _IN_SHORT_HELP[command.name].split())])
        pointer = f"For all {len(options)} flags, see: enb-scheduler {command.name} --help"
        return f"{usage}\n{_fill(summary)}\n\n{flags}\n\n{example}\n{pointer}"
    parts = [usage, _fill(summary), *map(_fill, details), example, _table(arguments)]
    for topic, keys in KEYS_BY_TOPIC.items():
        if flags := _table(options[key] for key in keys.split() if key in options):
            parts.append(f"{topic}:\n{flags}")
    return "\n\n".join(filter(None, parts))


def _table(parameters: Iterable[Any]) -> str:
    rows = {each.metavar if each.required else f"{each.opts[0]} {each.metavar}": _meaning(each) for each in parameters}
    width = max(map(len, rows), default=0)
    return "\n".join(_fill(meaning, f"  {name:{width}}  ") for name, meaning in rows.items())


def _meaning(parameter: Any) -> str:
    default = parameter.show_default if isinstance(parameter.show_default, str) else parameter.default
    is_switch = parameter.metavar == ""
    return str(parameter.help) if default in (None, "") or is_switch else f"{parameter.help} Default: {default}."


def _fill(text: str, lead: str = "") -> str:
    """A flag or a name stays on one line, so that it can be copied."""
    return textwrap.fill(text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)
