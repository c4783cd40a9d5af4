"""Finds a user's function: in a file, in a module, or behind an entry point."""

import functools
import importlib
import sys
import threading
import traceback
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from enb_scheduler._support.errors import InputError

GROUP = "enb_scheduler.algorithms"


def installed() -> dict[str, EntryPoint]:
    return {each.name: each for each in entry_points(group=GROUP)}


def load_function(name: str) -> Callable[..., Any]:
    """`FILE.py:FUNCTION`, `MODULE:FUNCTION` or an entry point's name. Raises ValueError with the cause."""
    source, _, attribute = name.rpartition(":")
    try:
        found = functools.reduce(getattr, attribute.split("."), _module(source)) if source else installed()[name].load()
    except BaseException as fault:
        pass_on_interrupt(fault)
        raise InputError(f"cannot load {name}: {describe(fault)}") from fault
    if not callable(found):
        raise InputError(f"cannot load {name}: it is not a function")
    function: Callable[..., Any] = found
    return function


def pass_on_interrupt(fault: BaseException) -> None:
    """Whatever else a user's code raises is its failure, even an exit or a cancellation."""
    if isinstance(fault, KeyboardInterrupt) and threading.current_thread() is threading.main_thread():
        raise fault


def describe(fault: BaseException) -> str:
    """In one line, with the last place in the user's own code."""
    foreign = (str(Path(__file__).parents[1]), str(Path(traceback.__file__).parent), "<frozen")
    frames = traceback.extract_tb(fault.__traceback__)
    places = [each for each in frames if not each.filename.startswith(foreign) and "site-packages" not in each.filename]
    return f"{type(fault).__name__}: {fault}" + "".join(
        f" (line {each.lineno}, in {each.name})" for each in places[-1:]
    )


def _module(source: str) -> ModuleType:
    if source.endswith(".py"):
        path = Path(source).expanduser().resolve(strict=True)
        return _file_module(path, path.read_bytes())
    _look_in(Path.cwd())
    return importlib.import_module(source)


@functools.lru_cache(maxsize=32)
def _file_module(path: Path, text: bytes) -> ModuleType:
    """Run once for each content, under a name that cannot hide another module."""
    module = ModuleType(f"_enb_algorithm_{abs(hash((path, text))):x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    _look_in(path.parent)
    exec(compile(text, path, "exec"), vars(module))
    return module


def _look_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
