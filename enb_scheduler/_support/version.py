"""Which code this is: the release, and the state of its source."""

import functools
import hashlib
from pathlib import Path

__version__ = "0.2.0"


@functools.cache
def source_digest() -> str:
    """It tells two states of a clone apart, and is the same for a clone and its wheel on every system."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        digest.update(b"%s\0%s\0" % (name.encode(), (package / name).read_bytes().replace(b"\r\n", b"\n")))
    return digest.hexdigest()


def code_in_words(version: str, digest: str | None) -> str:
    return f"version {version}" + (f" with source {digest[:8]}" if digest else "")
