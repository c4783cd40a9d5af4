"""The ENB_* variables: what they set, whether a testbed set them, and which go unread."""

import difflib
import os
from collections.abc import Collection, Iterator, Mapping

from enb_scheduler._settings.declaring import all_fields

_Variables = Mapping[str, Collection[str]]  # By setting. The first that is set counts.
# These say where an eNodeB is and who may use it. The image sets some for every command, and so may a shell.
_ADDRESSES = {f"ENB_{key}" for key in ("HOST", "PORT", "URL", "TOKEN", "VEHICLE_TOKEN", "OPERATOR_TOKEN")}
_LIKENESS = 0.85  # Less is no slip of the pen: Kubernetes sets ENB_SERVICE_HOST for a service named enb.


def in_a_testbed() -> bool:
    """There the eNodeB and the fleet get the same variables, and so the same settings file."""
    return "TESTBED_DEFAULTS" in os.environ


def read_variables(variables: _Variables) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """The user's own, and those that the user left unset and a testbed filled. A settings file beats the latter."""
    users: dict[str, list[str]] = {}
    testbeds: dict[str, list[str]] = {}
    for key, names in variables.items():
        if name := next(filter(os.environ.get, names), None):
            filled = name in os.environ.get("TESTBED_DEFAULTS", "").split()
            (testbeds if filled else users)[key] = [os.environ[name]]
    return users, testbeds


def notes_on_variables(command: str, variables: _Variables) -> Iterator[str]:
    read = _ADDRESSES.union(*variables.values())
    unread = sorted(
        name for name, value in os.environ.items() if value and name.startswith("ENB_") and name not in read
    )
    if not unread or command in ("sites", "trace"):  # Those run nothing, so nobody expects a run's variables to count.
        return
    known = sorted(f"ENB_{key.upper()}" for key in all_fields())
    if of_others := [name for name in unread if name in known]:
        yield f"{command} does not read {', '.join(of_others)}."
    for name in (name for name in unread if name not in known):
        for meant in difflib.get_close_matches(name, known, 1, _LIKENESS):
            yield f"{name} is no setting; did you mean {meant}?"
