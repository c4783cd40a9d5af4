"""Turns a settings model into flags, so that each setting is declared once."""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel

AsJson = Annotated[bool, typer.Option("--json", metavar="", help="Print the result as JSON.")]
_Settings = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|NAME",
        envvar="ENB_SETTINGS",
        show_envvar=False,
        help="TOML with the flags' names, a study's settings.json, or etsi-road. Flags and variables beat it.",
    ),
]

# These lead each command's help, in this order. All others stand under their headings.
_FIRST = (
    "settings",
    "algorithm",
    "scenario",
    "trace",
    "density_per_km",
    "duration_s",
    "pool",
    "port",
    "clock",
    "message_bytes",
    "share_subframes",
    "seeds",
    "out",
)
_METAVARS = {bool: "", int: "N", float: "NUMBER", str: "TEXT", Path: "PATH"}


@dataclass(frozen=True)
class Flags:
    """Marks a parameter, `Annotated[Model, Flags(...)]`, whose fields become flags and ENB_* variables.

    A parameter that is a dict takes a list of these, each with its `model`, and gets the values unchecked.
    A `sweepable` one comes as text, or as a list of texts if it has no default; a switch as "true" or "false,true".
    """

    heading: str
    without: Collection[str] = ()
    model: type[BaseModel] | None = None
    sweepable: Collection[str] = ()


def expand_flags(command: Callable[..., None]) -> Callable[..., None]:
    parameters = [inspect.Parameter("settings", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Settings)]
    sweepable: set[str] = set()
    groups: dict[str, tuple[Callable[..., Any], list[str]]] = {}
    for parameter in inspect.signature(command).parameters.values():
        kind, mark = get_args(parameter.annotation)
        if not isinstance(mark, Flags | list):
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
    parameters.sort(key=lambda each: _FIRST.index(each.name) if each.name in _FIRST else len(_FIRST))

    @functools.wraps(command)
    def run(**values: Any) -> None:
        del values["settings"]  # `Command` has put the file's values among the others.
        models = {
            parameter: kind(**{name: value for name in names if (value := values.pop(name)) is not None})
            for parameter, (kind, names) in groups.items()
        }
        command(**values, **models)

    run.sweepable = sweepable  # type: ignore[attr-defined]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def setting_name(field: str) -> str:
    return f"{_flag_name(field)} (ENB_{field.upper()})"


def _flag_name(field: str) -> str:
    return "--" + field.replace("_", "-")


def _flag(model: type[BaseModel], name: str, flags: Flags) -> inspect.Parameter:
    field = model.model_fields[name]
    kind: Any = str if name == "algorithm" else field.annotation
    default = field.default
    plain: Any
    if name == "rsu":
        kind, plain, default = list[str] | None, str, None
    else:
        plain = kind if get_origin(kind) in (None, Literal) else get_args(kind)[0]
    choices = get_args(plain)
    if name in flags.sweepable:
        kind, default = (list[str] | None, None) if default is None else (str, str(default))
    option = typer.Option(
        _flag_name(name),
        help=f"{field.description} One of {', '.join(choices)}." if choices else field.description,
        metavar="NAME" if choices else "X,Y" if name == "rsu" else _METAVARS[plain],
        show_default=plain is not bool,
        envvar=f"ENB_{name.upper()}",
        show_envvar=False,
        rich_help_panel=None if name in _FIRST else flags.heading,
    )
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
