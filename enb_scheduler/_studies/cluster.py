"""Runs jobs on a Dask cluster whose workers have none of the submitter's files.

Each worker is sent the input files once. A job is pickled with a token in place of each such path, and the worker
puts the path of its own copy there.
"""

import contextlib
import io
import logging
import pickle
import secrets
import shutil
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import distributed

from enb_scheduler._support.errors import InputError
from enb_scheduler._support.version import __version__, code_in_words, source_digest

_Result = TypeVar("_Result")
_dask: Any = distributed  # Most of it has no annotations.
_CONNECT_TIMEOUT_S = 10
_WATCH_INTERVAL_S = 1.0

logger = logging.getLogger("enb_scheduler")


@contextlib.contextmanager
def dask_executor(address: str, inputs: Collection[Path], own_code: bool) -> Iterator[Executor]:
    # In a folder each, since two may have one name.
    copies = {path.resolve(): f"{number}/{path.name}" for number, path in enumerate(sorted(inputs))}
    files = _Files({copy: path.read_bytes() for path, copy in copies.items()})
    with _dask.Client(address, timeout=_CONNECT_TIMEOUT_S) as client, _noting_no_workers(client, address):
        client.register_plugin(files)
        try:
            yield _Executor(client.get_executor(pure=False), files.name, copies, own_code)
        finally:
            with contextlib.suppress(OSError):  # The cluster may be what failed.
                client.unregister_worker_plugin(files.name)


class _Files(distributed.WorkerPlugin):
    """The scheduler hands a plug-in to every worker before its first job, also to one that joins later."""

    def __init__(self, contents: dict[str, bytes]) -> None:
        self.name, self._contents = f"enb-inputs-{secrets.token_hex(8)}", contents

    def setup(self, worker: distributed.Worker) -> None:
        for copy, content in self._contents.items():
            path = Path(worker.local_directory, self.name, copy)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        self._contents = {}

    def teardown(self, worker: distributed.Worker) -> None:
        shutil.rmtree(Path(worker.local_directory, self.name), ignore_errors=True)


class _Executor(Executor):
    def __init__(self, cluster: Executor, folder: str, copies: dict[Path, str], own_code: bool) -> None:
        self._cluster, self._folder, self._copies = cluster, folder, copies
        self._needs = _code(), _python() if own_code else None

    def submit(self, work: Callable[..., _Result], /, *arguments: Any, **keywords: Any) -> Future[_Result]:
        copies, call = self._copies, io.BytesIO()

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, value: object) -> str | None:
                return copies.get(value.resolve()) if isinstance(value, Path) else None

        Pickler(call).dump((work, arguments, keywords))
        return self._cluster.submit(_run_on_worker, call.getvalue(), self._folder, *self._needs)


def _code() -> str:
    return code_in_words(__version__, source_digest())


def _python() -> str:
    return "{}.{}".format(*sys.version_info)


def _run_on_worker(call: bytes, folder: str, code: str, python: str | None) -> Any:
    """Each job checks its worker, since one may join at any time. Another Python's bytecode would crash it."""
    if python not in (None, _python()):
        raise InputError(
            f"your algorithm cannot be sent from Python {python} to a Dask worker on Python {_python()}; "
            f"run both on one version, as with BASE_IMAGE=python:{python}-slim for a testbed"
        )
    if code != _code():
        raise InputError(f"a Dask worker has enb-scheduler {_code()}, and this is {code}; install the same on both")

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, copy: str) -> Path:
            return Path(distributed.get_worker().local_directory, folder, copy)

    work, arguments, keywords = Unpickler(io.BytesIO(call)).load()
    return work(*arguments, **keywords)


@contextlib.contextmanager
def _noting_no_workers(client: Any, address: str) -> Iterator[None]:
    """Says so once each time that the cluster runs out of them. Waiting is right, since more may be on their way."""
    done = threading.Event()

    def watch() -> None:
        had_workers = True
        with contextlib.suppress(Exception):  # A lost cluster fails the jobs, which say so themselves.
            while not done.is_set():
                if not (has_workers := bool(client.nthreads())) and had_workers:
                    logger.warning("the Dask cluster has no workers; waiting for one (dask worker %s)", address)
                had_workers = has_workers
                done.wait(_WATCH_INTERVAL_S)

    threading.Thread(target=watch, name="enb-dask-watch", daemon=True).start()
    try:
        yield
    finally:
        done.set()
