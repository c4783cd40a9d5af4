"""A line on standard error that says how far a long run has come."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TextIO

from rich.console import Console
from rich.live import Live
from rich.text import Text

from enb_scheduler._support.text import printable

_LOG_INTERVAL_S = 5.0


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """One line that rewrites itself on a terminal; in a log, a new line every few seconds."""
    console = Console(stderr=True)
    if console.is_terminal:
        terminal = sys.stderr
        with (
            Live(console=console, transient=True, redirect_stdout=False, refresh_per_second=2) as live,
            _logging_above_the_line(terminal),
        ):
            yield lambda text: live.update(Text(printable(text)))
        return
    shown_s = -math.inf

    def log(text: str) -> None:
        nonlocal shown_s
        if time.perf_counter() - shown_s >= _LOG_INTERVAL_S:
            shown_s = time.perf_counter()
            print(printable(text), file=sys.stderr, flush=True)

    yield log


@contextmanager
def _logging_above_the_line(terminal: TextIO) -> Iterator[None]:
    """`Live` replaces `sys.stderr`, but a log handler still holds the old one and would write into the line."""
    handlers = [
        each
        for each in logging.getLogger().handlers
        if isinstance(each, logging.StreamHandler) and each.stream is terminal
    ]
    for handler in handlers:
        handler.setStream(sys.stderr)
    try:
        yield
    finally:
        for handler in handlers:
            handler.setStream(terminal)


@contextmanager
def progress_line(jobs: int) -> Iterator[Callable[[float], None]]:
    started_s = time.perf_counter()

    def text(done: float) -> str:
        spent_s = time.perf_counter() - started_s
        left = f"; about {timedelta(seconds=round(spent_s * (jobs - done) / done))} left" if done else ""
        return f"{done / jobs:.0%} of {jobs} {'job' if jobs == 1 else 'jobs'} done in {spent_s:.0f} s{left}"

    with status_line() as show:
        show(text(0))
        yield lambda done: show(text(done))
