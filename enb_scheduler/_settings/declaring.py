"""How a setting is declared: once, as a field of a model, by calling its topic.

    class CellSettings(Settings):
        pace: bool = SCHEDULING(False, "Let vehicles take turns.")

That makes it a flag, an ENB_* variable, a key of a settings file and a keyword.
"""

import difflib
import functools
import importlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple, cast, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

from enb_scheduler._support.errors import InputError

Fields = Mapping[str, FieldInfo]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Flag(NamedTuple):
    """How a setting looks on the command line."""

    topic: "Topic"
    metavar: str | None  # None: by its type.
    variables: Sequence[str] | None  # None: ENB_ and its name.


class Topic(NamedTuple):
    heading: str

    def __call__(
        self,
        default: Any,
        description: str,
        metavar: str | None = None,
        variables: Sequence[str] | None = None,
        **constraints: Any,
    ) -> Any:
        extra: Any = {"flag": Flag(self, metavar, variables)}
        return Field(default, description=description, json_schema_extra=extra, **constraints)


TOPICS = (  # In the order of `--help`.
    GENERAL := Topic("General"),
    TRAFFIC := Topic("Traffic"),
    SCHEDULING := Topic("Scheduling"),
    RESULTS := Topic("Runs and results"),
    MESSAGES := Topic("Messages"),
    CONNECTION := Topic("Connection"),
    CELLS := Topic("Several cells"),
    MEASUREMENT := Topic("Measurement"),
    RADIO := Topic("Radio"),
    FAULTS := Topic("Faults"),
    TRACE_PARSING := Topic("Trace parsing"),
    LIMITS := Topic("Limits"),
)


def flag_of(field: FieldInfo) -> Flag:
    return cast(dict[str, Flag], field.json_schema_extra)["flag"]


def fields_of(*models: type[Settings]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for model in models for name, field in model.model_fields.items()}


def value_type(kind: Any) -> Any:
    """Without the `| None` and the list around it."""
    return kind if get_origin(kind) in (None, Literal) else value_type(get_args(kind)[0])


@functools.cache
def all_fields() -> Fields:
    """Of every command, since one file and one environment serve them all. It has to import them."""
    commands = importlib.import_module("enb_scheduler._cli.commands")
    return {name: field for each in commands.SUMMARIES for name, field in commands.load(each).fields.items()}


def unknown_setting(name: str, known: Collection[str]) -> InputError:
    hint = "".join(f"; did you mean {each}?" for each in difflib.get_close_matches(name, sorted(known), 1))
    return InputError(f"there is no setting {name!r}{hint}")
