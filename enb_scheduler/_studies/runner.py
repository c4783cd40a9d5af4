"""Runs independent jobs on all cores, or on a Dask cluster. Each job carries its seed, so both agree."""

import contextlib
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from pathlib import Path
from typing import TypeVar

import loky
from pydantic import BaseModel, ConfigDict, Field
from threadpoolctl import threadpool_limits

from enb_scheduler._extras import import_extra

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[float], None]  # A job gives the share of itself that is done; the runner, a count of jobs.

_PROGRESS_INTERVAL_S = 0.5


class RunnerSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    workers: int | None = Field(None, ge=1, description="Local processes; by default one for each core.")
    dask: str | None = Field(None, description="Use the Dask scheduler at this address, as in tcp://HOST:8786.")


def run_jobs(
    work: Callable[[Job, Progress], Result],
    jobs: Sequence[Job],
    settings: RunnerSettings,
    progress: Progress,
    inputs: Collection[Path] = (),
) -> Generator[Result, None, None]:
    """Each result as soon as it and all before it are there. `inputs` are the files that the jobs read."""
    workers = min(settings.workers or loky.cpu_count(), len(jobs))
    if workers <= 1 and not settings.dask:
        yield from _in_this_process(work, jobs, progress)
        return
    pool = _cluster(settings.dask, inputs) if settings.dask else _local_workers(workers)
    with tempfile.TemporaryDirectory() as folder, pool as executor:
        gauges = [_Gauge(None if settings.dask else Path(folder, str(number))) for number in range(len(jobs))]
        futures = {executor.submit(work, job, gauge): gauge for job, gauge in zip(jobs, gauges, strict=True)}
        pending = set(futures)
        while futures:
            done, pending = wait(pending, _PROGRESS_INTERVAL_S, FIRST_COMPLETED)
            for future in done:
                future.result()  # Fail now, not after all the others.
            progress(len(jobs) - len(pending) + sum(futures[future].read() for future in pending))
            while futures and (future := next(iter(futures))) not in pending:
                del futures[future]
                yield future.result()


def _in_this_process(
    work: Callable[[Job, Progress], Result], jobs: Sequence[Job], progress: Progress
) -> Iterator[Result]:
    for number, job in enumerate(jobs):
        # As in a worker: the same numbers, and whatever a job prints stays out of the results.
        with threadpool_limits(1), contextlib.redirect_stdout(sys.stderr):
            result = work(job, lambda share, done=number: progress(done + share))  # type: ignore[misc]
        progress(number + 1)
        yield result


class _Gauge:
    """Carries a job's progress from its process to this one, as the length of a file."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._written_s = path, 0.0

    def __call__(self, share: float) -> None:
        if self._path and time.monotonic() - self._written_s > _PROGRESS_INTERVAL_S:
            self._written_s = time.monotonic()
            with self._path.open("ab") as file:
                file.truncate(round(1000 * share))

    def read(self) -> float:
        return self._path.stat().st_size / 1000 if self._path and self._path.exists() else 0.0


def _cluster(address: str, inputs: Collection[Path]) -> contextlib.AbstractContextManager[Executor]:
    import_extra("distributed", "dask", "--dask")
    from enb_scheduler._studies.cluster import dask_executor

    return dask_executor(address, inputs)


@contextlib.contextmanager
def _local_workers(workers: int) -> Iterator[Executor]:
    # Unlike the standard library's, these workers do not run the user's script again, and take any function.
    executor = loky.ProcessPoolExecutor(workers, initializer=_prepare_worker)
    try:
        yield executor
    except BaseException:
        executor.shutdown(kill_workers=True)  # Or Ctrl-C would wait for every queued job.
        raise
    executor.shutdown()


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # Whatever a job prints must stay out of the results.
    threadpool_limits(1)
