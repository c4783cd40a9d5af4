"""The first release, unpacked from git beside the checkout."""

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

COMMIT = "4339bc9"
OURS, RELEASE = "enb_scheduler", "enb_release"  # Under another name, so that one process can import both.


@functools.cache
def release_folder():
    archive = subprocess.check_output(["git", "archive", COMMIT, OURS], cwd=Path(__file__).parents[2])
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            path = Path(folder.name, member.name.replace(OURS, RELEASE))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(files.extractfile(member).read().replace(OURS.encode(), RELEASE.encode()))
    sys.path.append(folder.name)
    os.environ["PYTHONPATH"] = folder.name  # For its commands.
    return folder.name


def module(package, name=""):
    release_folder()
    return importlib.import_module(package + name)
