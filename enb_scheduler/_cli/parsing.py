"""Hands a command to Typer, which only splits the words into each flag's texts."""

import inspect
import re
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from enb_scheduler._cli.commands import load
from enb_scheduler._cli.help import help_text, metavar
from enb_scheduler._support.text import flag_name

_BOOLEANS = re.compile(r"(true|false)(,(true|false))*", re.IGNORECASE)


def add_command(app: typer.Typer, name: str) -> None:
    def run(file: Path | None = None, **flags: list[str] | None) -> None:
        load(name)({key: texts for key, texts in flags.items() if texts}, *filter(None, [file]))

    keyword = inspect.Parameter.KEYWORD_ONLY
    texts = Annotated[list[str] | None, typer.Option()]
    parameters = [inspect.Parameter(key, keyword, default=None, annotation=texts) for key in load(name).fields]
    if load(name).file:
        parameters.append(
            inspect.Parameter("file", keyword, annotation=Annotated[Path, typer.Argument(metavar="FILE")])
        )
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, cls=_Parser)(run)


class _Parser(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        return help_text(load(str(self.name)), short=ctx.meta.get("short_help", False))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Every flag takes a value. A switch, or a count that may be left out, gets "true" where none follows."""
        ctx.meta["short_help"] = "--help" not in args
        takes = {flag_name(key): metavar(field) for key, field in load(str(self.name)).fields.items()}
        spelled_out = [
            f"{word}=true"
            if (takes.get(word) == "" and not _BOOLEANS.fullmatch(following))
            or (takes.get(word) == "[N]" and following[:1] in ("", "-"))
            else word
            for word, following in zip(args, [*args[1:], ""], strict=False)
        ]
        return super().parse_args(ctx, spelled_out)
