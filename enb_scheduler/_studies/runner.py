"""Runs independent jobs on all cores, or on a Dask cluster. Each job carries its seed, so both agree."""

import contextlib
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from pathlib import Path
from typing import TypeVar

import loky
from threadpoolctl import threadpool_limits

from enb_scheduler._settings.declaring import RESULTS, Settings
from enb_scheduler._support.extras import import_extra

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[float], None]  # A job gives the share of itself that is done; the runner, a count of jobs.

_MAX_WORKERS_A_CORE = 4  # More would gain no time, and each takes memory.
_PROGRESS_INTERVAL_S = 0.5
_PARENT_CHECK_INTERVAL_S = 0.2
# For the libraries that a worker loads in the middle of a job.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class RunnerSettings(Settings):
    workers: int | None = RESULTS(None, "Local processes; by default one for each core.", ge=1, le=1024)
    dask: str | None = RESULTS(None, "Use the Dask scheduler at this address, as in tcp://HOST:8786.")


def run_jobs(
    work: Callable[[Job, Progress], Result],
    jobs: Sequence[Job],
    settings: RunnerSettings,
    progress: Progress,
    inputs: Collection[Path] = (),
    own_code: bool = False,
) -> Generator[tuple[int, Result], None, None]:
    """Each job's index and result, as soon as it ends.

    `inputs` are the files that the jobs read, and `own_code` says that they carry a user's function.
    """
    workers = min(settings.workers or loky.cpu_count(), _MAX_WORKERS_A_CORE * loky.cpu_count(), len(jobs))
    if not jobs or (workers == 1 and not settings.dask):
        yield from _in_this_process(work, jobs, progress)
        return
    pool = _cluster(settings.dask, inputs, own_code) if settings.dask else _local_workers(workers)
    with tempfile.TemporaryDirectory() as folder, pool as executor:
        files = [_ProgressFile(None if settings.dask else Path(folder, str(index))) for index in range(len(jobs))]
        pending = {executor.submit(_on_one_thread, work, job, files[index]): index for index, job in enumerate(jobs)}
        while pending:
            done = wait(pending, _PROGRESS_INTERVAL_S, FIRST_COMPLETED).done
            for future in sorted(done, key=lambda each: each.exception() is not None):  # A failure costs no result.
                yield pending.pop(future), future.result()
            progress(len(jobs) - len(pending) + sum(files[index].read() for index in pending.values()))


def _in_this_process(
    work: Callable[[Job, Progress], Result], jobs: Sequence[Job], progress: Progress
) -> Iterator[tuple[int, Result]]:
    for index, job in enumerate(jobs):
        with contextlib.redirect_stdout(sys.stderr):  # Whatever a job prints must stay out of the results.
            result = _on_one_thread(work, job, lambda share, done=index: progress(done + share))  # type: ignore[misc]
        yield index, result
        progress(index + 1)


def _on_one_thread(work: Callable[[Job, Progress], Result], job: Job, progress: Progress) -> Result:
    """The limit reaches only libraries that are loaded, so it is set once the job's modules have been imported."""
    with threadpool_limits(1):
        return work(job, progress)


class _ProgressFile:
    """Carries a job's progress from its process to this one, as the length of a file."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._written_s = path, 0.0

    def __call__(self, share: float) -> None:
        if self._path and time.perf_counter() - self._written_s > _PROGRESS_INTERVAL_S:
            self._written_s = time.perf_counter()
            with self._path.open("ab") as file:
                file.truncate(round(1000 * share))

    def read(self) -> float:
        return self._path.stat().st_size / 1000 if self._path and self._path.exists() else 0.0


def _cluster(address: str, inputs: Collection[Path], own_code: bool) -> contextlib.AbstractContextManager[Executor]:
    import_extra("distributed", "dask", "--dask")
    from enb_scheduler._studies.cluster import dask_executor

    return dask_executor(address, inputs, own_code)


@contextlib.contextmanager
def _local_workers(workers: int) -> Iterator[Executor]:
    # Unlike the standard library's, these workers do not run the user's script again, and take any function.
    executor = loky.ProcessPoolExecutor(workers, initializer=_prepare_worker, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
        yield executor
    except BaseException:
        executor.shutdown(kill_workers=True)  # Or Ctrl-C would wait for every queued job.
        raise
    executor.shutdown()


def _prepare_worker(parent_id: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # Whatever a job prints must stay out of the results.
    threading.Thread(target=_end_with_parent, args=(parent_id,), daemon=True).start()


def _end_with_parent(parent_id: int) -> None:
    """A parent that is killed tells nobody."""
    if sys.platform == "win32":
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent_id), _winapi.INFINITE)
    else:
        while os.getppid() == parent_id:  # An orphan is given another.
            time.sleep(_PARENT_CHECK_INTERVAL_S)
    os._exit(1)
