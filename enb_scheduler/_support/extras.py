"""Optional dependencies."""

import importlib
import os
import subprocess
import sys
from types import ModuleType

_INSTALLER = "_ENB_INSTALLER"  # scripts/run.py names itself here. Any other environment is its user's to change.


class LibraryError(ImportError):
    """One is missing, or is not what this release was built on."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        pass
    if installer := os.environ.get(_INSTALLER):
        subprocess.run([sys.executable, installer, "install", extra], stdin=subprocess.DEVNULL, stdout=2)
        importlib.invalidate_caches()
    try:
        return importlib.import_module(module)
    except ImportError:
        raise LibraryError(
            f'{purpose}: {module} is needed; in the project\'s folder, run: pip install ".[{extra}]"'
        ) from None
