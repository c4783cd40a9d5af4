"""How `emulate` and `simulate` print what they measured."""

import json
from collections.abc import Sequence

from enb_scheduler._cli.terminal import console_width, print_notes, print_table
from enb_scheduler._studies.roads.comparison import Summary
from enb_scheduler._studies.roads.tables import summary_tables


def print_results(runs: Sequence[Summary], as_json: object | None, swept: Sequence[str] = ()) -> None:
    """Prints `as_json` if given, and tables otherwise."""
    if as_json is not None:
        print(json.dumps(as_json, indent=2))
    else:
        for table in summary_tables(runs, max(1, (console_width() - 24) // 18), swept):
            print_table(table)
    if any(run["sharing_would_serve"] for run in runs):
        print_notes("Vehicles went unserved that sharing would have served; give the eNodeB --share-subframes.")
