"""The algorithms of a study, made ready to run here or on workers."""

import contextlib
import functools
import hashlib
import inspect
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from enb_scheduler._allocation.algorithms.registry import REGISTRY, find_algorithm, name_of
from enb_scheduler._allocation.library.own_function import OwnFunction
from enb_scheduler._studies.roads.plan import MODE_4
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.loading import describe, load_function


class PreparedAlgorithm(NamedTuple):
    recorded: str  # How settings.json names it: a file by its absolute path.
    function: bytes | OwnFunction | None = None  # A user's, pickled or itself.
    digest: str | None = None  # Of a user's code.
    is_object: bool = False  # Given as a callable, and not by name.


def prepare_algorithms(algorithms: Sequence[str | OwnFunction], in_place: bool) -> dict[str, PreparedAlgorithm]:
    """By the name that their runs bear. With `in_place`, a callable is not copied."""
    found: dict[str, PreparedAlgorithm] = {}
    for choice in algorithms:
        name = name_of(choice, found)
        if choice == MODE_4 or name in REGISTRY:
            found[name] = PreparedAlgorithm(name)
            continue
        try:
            find_algorithm(choice)
        except ValueError as error:
            raise InputError(str(error).replace("choose from ", f"choose from {MODE_4}, ")) from error.__cause__
        if not isinstance(choice, str):
            carried = choice if in_place else _pickled(name, choice)
            found[name] = PreparedAlgorithm(name, carried, _code_digest(choice), is_object=True)
        elif (recorded := _recorded_name(choice)) not in (each.recorded for each in found.values()):
            function = load_function(choice)
            found[name] = PreparedAlgorithm(recorded, _pickled(name, function), _file_digest(choice, function))
    if not found:
        raise InputError("give at least one algorithm")
    return found


def _recorded_name(choice: str) -> str:
    source, _, function = choice.rpartition(":")
    return f"{os.path.abspath(os.path.expanduser(source))}:{function}" if source.endswith(".py") else choice


def _pickled(name: str, function: OwnFunction) -> bytes:
    """It travels whole, so that a worker needs no copy of its file."""
    module = sys.modules.get(getattr(function, "__module__", ""))
    if (
        module
        and "site-packages" not in (getattr(module, "__file__", None) or "site-packages")
        and module.__name__ not in sys.stdlib_module_names
    ):
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as fault:
        raise InputError(
            f"{name} cannot be sent to a worker; keep such things in cycle.state, or pass the function itself "
            f"with workers=1: {describe(fault)}"
        ) from fault
    finally:
        with contextlib.suppress(ValueError):
            cloudpickle.unregister_pickle_by_value(module)


def _file_digest(choice: str, function: OwnFunction) -> str:
    source = _recorded_name(choice).rpartition(":")[0]
    module = sys.modules.get(source or getattr(function, "__module__", ""))
    file = source if source.endswith(".py") else getattr(module, "__file__", None)
    if not file or not Path(file).is_file():
        return _code_digest(function)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _code_digest(function: Any) -> str:
    """Of its own source. What it calls, and the values that it holds, are out of sight."""
    while isinstance(function, functools.partial):
        function = function.func
    code = function if inspect.isroutine(function) else type(function)
    try:
        text = inspect.getsource(code)
    except (OSError, TypeError):  # It was typed at a prompt.
        text = code.__qualname__
    return hashlib.sha256(text.encode()).hexdigest()
