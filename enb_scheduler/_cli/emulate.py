import contextlib
import json
from collections.abc import Sequence
from typing import Annotated, Literal

import typer

from enb_scheduler._cli.options import AsJson, Flags
from enb_scheduler._cli.terminal import print_notes, print_summaries, status_line
from enb_scheduler._fleet.emulator import Emulator
from enb_scheduler._fleet.traffic import Traffic, TrafficSettings
from enb_scheduler.client import Client


def emulate(
    traffic_settings: Annotated[TrafficSettings, Flags("Traffic")],
    url: Annotated[str, typer.Option(envvar="ENB_URL", help="The eNodeB.")] = "http://127.0.0.1:8000",
    send: Annotated[
        Literal["batch", "each"], typer.Option(help="One request a cycle, or one for each vehicle (slower).")
    ] = "batch",
    seed: Annotated[int, typer.Option(min=0, help="Seeds the traffic and the channel.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Drive a fleet against a running eNodeB, until the traffic ends or Ctrl-C. Exits with 1 on a conflict.

    Example: enb-scheduler emulate --scenario figure-7 --duration-s 30
    """
    traffic = Traffic(traffic_settings)
    with Client(url) as client:
        drive(Emulator(client, traffic, seed, batch=send == "batch"), traffic.notes, as_json)


def drive(emulator: Emulator, notes: Sequence[str], as_json: bool = False) -> None:
    print_notes(notes)
    with (
        contextlib.suppress(KeyboardInterrupt),
        status_line() as show,
        contextlib.closing(emulator.run()) as cycles,
    ):
        for frame, grants in cycles:
            so_far = emulator.summary()
            show(
                f"cycle {grants.cycle} | {len(frame.ids)} vehicles | "
                f"{(so_far['average_rate_bps'] or 0) / 1e6:.2f} Mbit/s | {so_far['conflicts']} conflicts | "
                f"{so_far['unserved']} unserved | {so_far['missed_cycles']} missed"
            )
    summary = emulator.summary()
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        print_summaries([summary])
    if summary["conflicts"]:
        raise typer.Exit(1)
