"""What every command adds to Typer's parsing: switches that can take a value."""

import re
from typing import Any

from typer.core import TyperCommand, TyperOption

_TRUTHS = re.compile(r"(true|false)(,(true|false))*", re.IGNORECASE)


class Command(TyperCommand):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._options = [each for each in self.params if isinstance(each, TyperOption)]
        for option in self._options:
            option.envvar_list_splitter = "\0"  # type: ignore[misc]  # A path may hold spaces.

    def get_help_option(self, ctx: Any) -> Any:
        if option := super().get_help_option(ctx):
            option.metavar = ""  # Or it would show its Python type.
        return option

    def make_parser(self, ctx: Any) -> Any:
        """To the parser alone, a switch takes a value, which `parse_args` supplies where the user gave none."""
        switches = [option for option in self._options if option.is_flag]
        for option in switches:
            option.is_flag = False
        try:
            return super().make_parser(ctx)
        finally:
            for option in switches:
                option.is_flag = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        switches = {option.opts[0] for option in self._options if option.metavar == ""}
        spelled_out = [
            f"{word}=true" if word in switches and not _TRUTHS.fullmatch(following) else word
            for word, following in zip(args, [*args[1:], ""], strict=False)
        ]
        return super().parse_args(ctx, spelled_out)
