"""Writes files so that one which was cut off says so in its name."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path

PARTIAL = ".partial"


def partial_name(path: Path) -> Path:
    return path.with_name(path.name + PARTIAL)


def finish(path: Path) -> None:
    """Gives the partial file its real name, once its content is safe from a power cut."""
    with partial_name(path).open("rb+") as file:
        os.fsync(file.fileno())
    partial_name(path).replace(path)


@contextlib.contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yields where to write. That file takes the place of `path` if the block ends without an error."""
    yield partial_name(path)
    finish(path)


@contextlib.contextmanager
def streamed_to(path: Path) -> Iterator[Path]:
    """Likewise for a file that a user named. An older one goes at once, or it would pass for this run's."""
    if path.is_symlink() or (path.exists() and not path.is_file()):
        if not path.is_file() or path.absolute().parts[1] in ("dev", "proc"):  # A pipe or a device has no other name.
            yield path
            return
        path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    partial_name(path).touch()
    path.unlink(missing_ok=True)
    with written_whole(path) as partial:
        yield partial


def write_json(path: Path, content: object) -> None:
    with written_whole(path) as partial:
        partial.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
