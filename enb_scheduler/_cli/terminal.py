"""What the commands show. Results go to standard output; progress and notes to standard error."""

import itertools
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import rich.table
from rich import box
from rich.console import Console
from rich.live import Live
from rich.text import Text

from enb_scheduler._studies.tables import Table

_LOG_INTERVAL_S = 5.0


def console_width() -> int:
    return Console().width if sys.stdout.isatty() else 200


def print_table(content: Table) -> None:
    title, header, rows = content
    table = rich.table.Table(box=box.SIMPLE_HEAD, title=Text(title), title_justify="left")
    for index, heading in enumerate(header):
        table.add_column(Text(heading), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))  # As Text, so that nothing in it is read as markup.
    Console(width=console_width()).print(table)


def print_notes(notes: Sequence[str]) -> None:
    for note in notes:
        print("note:", note, file=sys.stderr)


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """One line that rewrites itself on a terminal; in a log, a new line every few seconds."""
    console = Console(stderr=True)
    if console.is_terminal:
        with Live(console=console, transient=True, redirect_stdout=False) as live:
            yield lambda text: live.update(Text(text))
        return
    shown_s = -math.inf

    def log(text: str) -> None:
        nonlocal shown_s
        if time.monotonic() - shown_s >= _LOG_INTERVAL_S:
            shown_s = time.monotonic()
            print(text, file=sys.stderr, flush=True)

    yield log


@contextmanager
def progress_line(jobs: int) -> Iterator[Callable[[], None]]:
    started_s, done = time.monotonic(), itertools.count(1)
    with status_line() as show:
        show(f"0 of {jobs} jobs done")
        yield lambda: show(f"{next(done)} of {jobs} jobs done in {time.monotonic() - started_s:.0f} s")
