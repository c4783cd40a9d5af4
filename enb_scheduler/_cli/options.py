"""Turns a settings model into flags, so that each setting is declared once."""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Annotated, Any, get_args

import typer
from pydantic import BaseModel

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


@dataclass(frozen=True)
class Flags:
    """Marks a parameter, `Annotated[Model, Flags(...)]`, whose fields become flags and ENB_* variables."""

    heading: str
    without: Collection[str] = ()


def expand_flags(command: Callable[..., None]) -> Callable[..., None]:
    parameters = []
    groups: dict[str, tuple[type[BaseModel], list[str]]] = {}
    for parameter in inspect.signature(command).parameters.values():
        if any(isinstance(mark, Flags) for mark in get_args(parameter.annotation)):
            model, flags = get_args(parameter.annotation)
            names = [name for name in model.model_fields if name not in flags.without]
            groups[parameter.name] = (model, names)
            parameters += [_flag(model, name, flags.heading) for name in names]
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for parameter, (model, names) in groups.items():
            values[parameter] = model(**{name: values.pop(name) for name in names})
        command(**values)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def setting_name(field: str) -> str:
    return f"{_flag_name(field)} (ENB_{field.upper()})"


def _flag_name(field: str) -> str:
    return "--" + field.replace("_", "-")


def _flag(model: type[BaseModel], name: str, heading: str) -> inspect.Parameter:
    field = model.model_fields[name]
    option = typer.Option(
        _flag_name(name),
        help=field.description,
        envvar=f"ENB_{name.upper()}",
        show_envvar=False,
        rich_help_panel=heading,
    )
    annotation = Annotated[field.annotation, option]  # type: ignore[name-defined]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=annotation)
