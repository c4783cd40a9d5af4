"""Text for a terminal, a log or an error message."""

from pydantic import ValidationError


def printable(text: str) -> str:
    """Each control character as its escape."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def first_error(error: ValidationError) -> tuple[str | None, str]:
    """The setting and what is wrong with it. None stands for settings that do not fit together."""
    first = error.errors()[0]
    return str(first["loc"][0]) if first["loc"] else None, first["msg"].removeprefix("Value error, ")


def flag_name(setting: str) -> str:
    return "--" + setting.replace("_", "-")
