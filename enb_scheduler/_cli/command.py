"""What every command adds to Typer's parsing: its help, `--settings`, and switches that can take a value."""

import re
from collections.abc import Collection
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

from enb_scheduler._cell.settings import CellSettings, LinkSettings
from enb_scheduler._cli.help import help_text
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._cli.variables import defaults_of_the_testbed, in_a_testbed, notes_on_variables
from enb_scheduler._settings_file import naming_the_file, not_overridden, read_settings

_BOOLEANS = re.compile(r"(true|false)(,(true|false))*", re.IGNORECASE)
_MOST_NAMED = 6


class Command(TyperCommand):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        options = (each for each in self.params if isinstance(each, TyperOption))
        self._options = {option.opts[0].removeprefix("--").replace("-", "_"): option for option in options}
        for option in self._options.values():
            option.envvar_list_splitter = "\0"  # type: ignore[misc]  # A path may hold spaces.
            option.is_flag = False  # A switch takes a value, which `parse_args` supplies where the user gave none.

    def get_help(self, ctx: Any) -> str:
        return help_text(self, self._options, short=ctx.meta.get("short_help", False))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["short_help"] = "--help" not in args
        switches = {option.opts[0] for option in self._options.values() if option.metavar == ""}
        counts = {option.opts[0] for option in self._options.values() if option.metavar == "[N]"}
        spelled_out = [
            f"{word}=true"
            if (word in switches and not _BOOLEANS.fullmatch(following))
            or (word in counts and following[:1] in ("", "-"))
            else word
            for word, following in zip(args, [*args[1:], ""], strict=False)
        ]
        return super().parse_args(ctx, spelled_out)

    def invoke(self, ctx: Any) -> Any:
        print_notes(*notes_on_variables(self.name, self._options.values()))
        if (source := ctx.params["settings"]) is None:
            return super().invoke(ctx)
        given = {key: ctx.params[option.name] for key, option in self._options.items() if _is_given(option, ctx)}
        from_file = read_settings(source, self._options)
        values = not_overridden(given, from_file)
        ctx.params["settings"] = from_file.built_in & values.keys()
        used = {key: value for key, value in values.items() if key in self._options}
        for key, value in used.items():
            try:
                ctx.params[self._options[key].name] = self._as_flag(key, value, ctx)
            except typer.BadParameter as error:
                raise ValueError(f"{source}: {key}: {error.message}") from None
        print_notes(*_notes_on_ignored(self.name, source, [key for key in values if key not in used]))
        with naming_the_file(source, used):
            return super().invoke(ctx)

    def _as_flag(self, key: str, value: Any, ctx: Any) -> Any:
        """A file's value goes the way of a typed one, as text, so that both are checked alike."""
        option = self._options[key]
        several = [_as_text(each) for each in (value if isinstance(value, list) else [value])]
        if key in getattr(self.callback, "sweepable", ()):
            return several if option.multiple or len(several) > 1 else several[0]
        if len(several) > 1 and not option.multiple:
            raise typer.BadParameter(f"{self.name} takes one value, not a list; choose one with {option.opts[0]}")
        return option.process_value(ctx, several if option.multiple else several[0])


def _as_text(value: Any) -> str | None:
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _is_given(option: TyperOption, ctx: Any) -> bool:
    """By a flag, or a variable of the user's."""
    source = ctx.get_parameter_source(option.name).name
    return bool(source == "COMMANDLINE" or (source == "ENVIRONMENT" and option.envvar not in defaults_of_the_testbed()))


def _notes_on_ignored(command: str | None, source: str, ignored: Collection[str]) -> list[str]:
    """Only where a user could believe that they took effect."""
    if command == "emulate" and not in_a_testbed():
        keys = [key for key in ignored if key in CellSettings.model_fields.keys() - LinkSettings.model_fields.keys()]
        why = "are the eNodeB's; give the same --settings to serve"
    elif command in ("demo", "replay", "reproduce"):
        keys, why = list(ignored), f"are not used by {command}"
    else:
        return []
    named = ", ".join(keys[:_MOST_NAMED]) + (f" and {len(keys) - _MOST_NAMED} more" if len(keys) > _MOST_NAMED else "")
    return [f"Some settings of {source} ({named}) {why}."] if keys else []
