import contextlib
import secrets
from typing import Annotated, Literal

import typer

from enb_scheduler._cli.options import AsJson, Flags
from enb_scheduler._cli.results import ResultSettings, hand_over
from enb_scheduler._cli.terminal import print_notes, status_line
from enb_scheduler._fleet.emulator import Emulator
from enb_scheduler._fleet.settings import FaultSettings, FleetSettings, PacketSettings, RadioSettings
from enb_scheduler._studies.roads.results import grant_log
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import Client


def emulate(
    traffic_settings: Annotated[TrafficSettings, Flags("Traffic")],
    packets: Annotated[PacketSettings, Flags("Packets")],
    radio: Annotated[RadioSettings, Flags("Radio")],
    faults: Annotated[FaultSettings, Flags("An imperfect testbed")],
    results: Annotated[ResultSettings, Flags("Results")],
    url: Annotated[str, typer.Option(envvar="ENB_URL", help="The eNodeB.")] = "http://127.0.0.1:8000",
    send: Annotated[
        Literal["batch", "each"], typer.Option(help="One request a cycle, or one for each vehicle (slower).")
    ] = "batch",
    seed: Annotated[int, typer.Option(min=0, help="Seeds the traffic and the channel.")] = 0,
    token: Annotated[
        str | None, typer.Option(envvar="ENB_TOKEN", help="The vehicles' token; on the manual clock, the operator's.")
    ] = None,
    retry_s: Annotated[float, typer.Option(min=0, envvar="ENB_RETRY_S", help="How long the eNodeB may be away.")] = 10,
    unique_names: Annotated[
        bool, typer.Option("--unique-names", help="Put a random tag before ids and clusters, to share an eNodeB.")
    ] = False,
    awareness_range_m: Annotated[
        float | None,
        typer.Option(
            envvar="ENB_AWARENESS_RANGE_M", show_default="the eNodeB's", help="Losses are counted within this."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Drive a fleet against a running eNodeB, until the traffic ends or Ctrl-C.

    Exits with 1 if it finds a conflict, or a grant of the wrong size.

    Example: enb-scheduler emulate --scenario figure-7 --duration-s 30
    """
    traffic = Traffic(traffic_settings)
    results.prepare()
    prefix = f"{secrets.token_hex(3)}-" if unique_names else ""
    with Client(url, token=token, retry_s=retry_s) as client:
        fleet = FleetSettings(radio, packets, faults)
        emulator = Emulator(
            client, traffic, fleet, seed, batch=send == "batch", prefix=prefix, awareness_range_m=awareness_range_m
        )
        drive(emulator, results, as_json)


def drive(emulator: Emulator, results: ResultSettings, as_json: bool = False) -> None:
    print_notes(emulator.fleet.notes)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            _run_with_status(emulator, results)
    finally:  # A lost service must not cost what was measured until then.
        summary = emulator.summary()
        if summary["cycles"]:
            hand_over([summary], results, summary if as_json else None)
    if summary["conflicts"] or summary["misfit_grants"]:
        raise typer.Exit(1)


def _run_with_status(emulator: Emulator, results: ResultSettings) -> None:
    with (
        grant_log(results.grants_csv, emulator.fleet.cell) as log,
        status_line() as show,
        contextlib.closing(emulator.run()) as cycles,
    ):
        for frame, grants in cycles:
            so_far = emulator.summary()
            log(so_far, frame, grants)
            lost = so_far.get("loss_ratio")
            show(
                f"cycle {grants.cycle} | {len(frame.ids)} vehicles | "
                f"{(so_far['average_rate_bps'] or 0) / 1e6:.2f} Mbit/s | {so_far['conflicts']} conflicts | "
                f"{so_far['unserved']} unserved | {so_far['missed_cycles']} missed"
                + ("" if lost is None else f" | {100 * lost:.1f}% of packets lost")
            )
