"""The limit on open files. Each connection takes one, and macOS starts a process with room for 256."""

import contextlib
import sys

_MOST_ON_MACOS = 10_240


def raise_open_file_limit(wanted: int = _MOST_ON_MACOS) -> int:
    """As far towards `wanted` as a process may raise its own. Gives the new limit."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return sys.maxsize
    for files in (_MOST_ON_MACOS, wanted):
        allowed = files if hard == resource.RLIM_INFINITY else min(files, hard)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, allowed), hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]
