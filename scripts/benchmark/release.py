"""The latest release, unpacked from git beside the checkout."""

import atexit
import functools
import importlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

OURS, LATEST = "enb_scheduler", "enb_latest"  # Two names, so that one process can import both.
LATEST_COMMIT = "68dd43f"


@functools.cache
def release_folder():
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    archive = subprocess.check_output(["git", "archive", LATEST_COMMIT, OURS], cwd=Path(__file__).parents[2])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            path = Path(folder.name, member.name.replace(OURS, LATEST))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(files.extractfile(member).read().replace(OURS.encode(), LATEST.encode()))
    sys.path.append(folder.name)
    os.environ["PYTHONPATH"] = folder.name  # For its commands.
    return folder.name


def module(package, name):
    release_folder()
    return importlib.import_module(package + name)
