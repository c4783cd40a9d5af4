"""The first release, unpacked from git under another name, so that one process can run it beside the checkout."""

import contextlib
import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

COMMIT = "4339bc9"
PACKAGE = "enb_release"


@contextlib.contextmanager
def released_package():
    archive = subprocess.check_output(["git", "archive", COMMIT, "enb_scheduler"], cwd=Path(__file__).parents[2])
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            path = Path(folder, member.name.replace("enb_scheduler", PACKAGE))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(files.extractfile(member).read().replace(b"enb_scheduler", PACKAGE.encode()))
        sys.path.insert(0, folder)
        try:
            yield importlib.import_module(PACKAGE)
        finally:
            sys.path.remove(folder)
