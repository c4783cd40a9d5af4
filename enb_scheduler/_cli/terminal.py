"""What the commands show. Results go to standard output; progress and notes to standard error."""

import sys
from collections.abc import Sequence

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from enb_scheduler._studies.tables import Table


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
