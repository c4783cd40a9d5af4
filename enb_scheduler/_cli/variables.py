"""What the environment says beside the settings: that this is a testbed, and which variables go unread."""

import difflib
import os
from collections.abc import Iterable, Iterator

from typer.core import TyperOption

from enb_scheduler._settings_file import KEYS

_KNOWN = sorted(f"ENB_{key.upper()}" for key in KEYS)
# These say where an eNodeB is and who may use it. The image sets some for every command, and so may a shell.
_ADDRESSES = {f"ENB_{key}" for key in ("HOST", "PORT", "URL", "TOKEN", "VEHICLE_TOKEN", "OPERATOR_TOKEN")}
_LIKENESS = 0.85  # Less is no slip of the pen: Kubernetes sets ENB_SERVICE_HOST for a service named enb.


def in_a_testbed() -> bool:
    """There the eNodeB and the fleet get the same variables, and so the same settings file."""
    return "TESTBED_DEFAULTS" in os.environ


def defaults_of_the_testbed() -> list[str]:
    """The variables that the user left unset, and the testbed filled."""
    return os.environ.get("TESTBED_DEFAULTS", "").split()


def notes_on_variables(command: str | None, options: Iterable[TyperOption]) -> Iterator[str]:
    if command in ("sites", "trace"):  # They run nothing, so nobody expects a run's variables to count.
        return
    read = {name for each in options for name in ([each.envvar] if isinstance(each.envvar, str) else each.envvar or ())}
    unread = sorted(
        name for name, value in os.environ.items() if value and name.startswith("ENB_") and name not in read
    )
    if known := [name for name in unread if name in _KNOWN and name not in _ADDRESSES]:
        yield f"{command} does not read {', '.join(known)}."
    for name in (name for name in unread if name not in _KNOWN):
        for meant in difflib.get_close_matches(name, _KNOWN, 1, _LIKENESS):
            yield f"{name} is no setting; did you mean {meant}?"
