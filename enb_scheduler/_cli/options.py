"""Turns a settings model into flags, so that each setting is declared once."""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel

from enb_scheduler._text import flag_name

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
_SETTINGS_HELP = "TOML with the flags' names, a study's settings.json, or etsi-road. Flags and variables beat it."
_Settings = Annotated[
    str | None, typer.Option(metavar="FILE|NAME", envvar="ENB_SETTINGS", show_envvar=False, help=_SETTINGS_HELP)
]
# A command with a parameter of this type is told which of its settings came from etsi-road.
BuiltIn = Annotated[Collection[str], None]
_METAVARS = {bool: "", int: "N", float: "NUMBER", str: "TEXT", Path: "PATH"}


@dataclass(frozen=True)
class Flags:
    """Marks a parameter, `Annotated[Model, Flags(...)]`, whose fields become flags and ENB_* variables.

    A parameter that is a dict takes a list of these, each with its `model`, and gets the values unchecked.
    A `sweepable` one comes as text, or as a list of texts if it has no default; a switch as "true" or "false,true".
    """

    without: Collection[str] = ()
    model: type[BaseModel] | None = None
    sweepable: Collection[str] = ()


def expand_flags(command: Callable[..., None]) -> Callable[..., None]:
    parameters = [inspect.Parameter("settings", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Settings)]
    sweepable: set[str] = set()
    told: list[str] = []
    groups: dict[str, tuple[Callable[..., Any], list[str]]] = {}
    for parameter in inspect.signature(command).parameters.values():
        kind, mark = get_args(parameter.annotation)
        if parameter.annotation is BuiltIn:
            told.append(parameter.name)
            continue
        if not isinstance(mark, Flags | list):
            mark.metavar = mark.metavar or _METAVARS[_value_type(kind)]
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
            continue
        marks = mark if isinstance(mark, list) else [mark]
        sweepable.update(*(each.sweepable for each in marks))
        found = [
            _flag(each.model or kind, name, each)
            for each in marks
            for name in (each.model or kind).model_fields
            if name not in each.without
        ]
        groups[parameter.name] = (kind, [flag.name for flag in found])
        parameters += found

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built_in = values.pop("settings") or ()  # `Command` has put the file's values among the others, and left this.
        models = {
            parameter: kind(**{name: value for name in names if (value := values.pop(name)) is not None})
            for parameter, (kind, names) in groups.items()
        }
        command(**values, **models, **dict.fromkeys(told, built_in))

    run.sweepable = sweepable  # type: ignore[attr-defined]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _value_type(kind: Any) -> Any:
    """Without the `| None` and the list around it."""
    return kind if get_origin(kind) in (None, Literal) else _value_type(get_args(kind)[0])


def _flag(model: type[BaseModel], name: str, flags: Flags) -> inspect.Parameter:
    field = model.model_fields[name]
    kind: Any = field.annotation
    default = field.default
    choices = get_args(_value_type(kind))
    metavar = "NAME" if choices else _METAVARS[_value_type(kind)]
    if name == "algorithm":  # From Python it may be a function too.
        kind, metavar = str, "NAME"
    if name == "rsu":
        kind, default, metavar = list[str] | None, None, "X,Y"
    if name in flags.sweepable:
        kind, default = (list[str] | None, None) if default is None else (str, str(default))
    option = typer.Option(
        flag_name(name),
        help=f"{field.description} One of {', '.join(choices)}." if choices else field.description,
        metavar=metavar,
        envvar=f"ENB_{name.upper()}",
        show_envvar=False,
    )
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
