"""Runs independent jobs on all cores, or on a Dask cluster. Each job carries its seed, so both agree."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, Field
from threadpoolctl import threadpool_limits

from enb_scheduler._extras import import_extra

Job = TypeVar("Job")
Result = TypeVar("Result")


class RunnerSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    workers: int | None = Field(None, ge=1, description="Local processes; by default one for each core.")
    dask: str | None = Field(None, description="Use the Dask scheduler at this address, as in tcp://HOST:8786.")


def run_jobs(
    work: Callable[[Job], Result], jobs: Sequence[Job], settings: RunnerSettings, on_done: Callable[[], None]
) -> list[Result]:
    """The results, in the order of `jobs`."""
    with _executor(settings, len(jobs)) as executor:
        futures = [executor.submit(work, job) for job in jobs]
        for future in as_completed(futures):
            future.result()  # Fail now, not after all the others.
            on_done()
        return [future.result() for future in futures]


@contextmanager
def _executor(settings: RunnerSettings, jobs: int) -> Iterator[Executor]:
    if settings.dask:
        with import_extra("distributed", "dask", "--dask").Client(settings.dask, timeout=10) as client:
            yield client.get_executor(pure=False)
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    others = set(multiprocessing.active_children())
    # Spawned, because forking a process that has threads can deadlock.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(settings.workers or cores, jobs), context, _prepare_worker) as executor:
        try:
            yield executor
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()  # Or Ctrl-C would wait for every queued job.
            raise


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # Whatever a job prints must stay out of the results.
    threadpool_limits(1)
