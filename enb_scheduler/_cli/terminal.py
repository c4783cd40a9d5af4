"""What the commands show. Results go to standard output; progress and notes to standard error."""

import logging
import sys

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from enb_scheduler._studies.tables import Table
from enb_scheduler._support.text import printable


def console_width() -> int:
    return Console().width if sys.stdout.isatty() else 200


def print_table(content: Table) -> None:
    title, header, rows = content
    table = rich.table.Table(box=box.SIMPLE_HEAD, title=_text(title), title_justify="left")
    for index, heading in enumerate(header):
        table.add_column(_text(heading), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    Console(width=console_width()).print(table)


def _text(words: str) -> Text:
    """So that nothing in it is read as markup, or obeyed by the terminal."""
    return Text(printable(words))


def print_notes(*notes: str) -> None:
    for note in notes:
        print("note:", printable(note), file=sys.stderr)


class _PrintableLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return "\n".join(map(printable, super().format(record).split("\n")))


def log_handler() -> logging.Handler:
    handler = logging.StreamHandler()
    handler.setFormatter(_PrintableLines("%(asctime)s %(levelname)s %(message)s"))
    return handler
