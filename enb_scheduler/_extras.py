"""Optional dependencies."""

import importlib
from types import ModuleType


class MissingExtraError(ImportError):
    pass


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"{purpose}: {module} is needed; in the project's folder, run: pip install '.[{extra}]'"
        ) from None
