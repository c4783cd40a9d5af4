import contextlib
import math
import secrets
from pathlib import Path
from typing import Annotated, Literal

import typer

from enb_scheduler._cell.sites import Sites
from enb_scheduler._cli.options import AsJson, Flags
from enb_scheduler._cli.results import print_results
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._cli.tuning import favour_the_clock
from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.own_connections import OwnConnections
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.emulator.remote_sites import RemoteSites, connect_to_sites
from enb_scheduler._fleet.fleet import why_nothing_was_measured
from enb_scheduler._fleet.period import Period
from enb_scheduler._fleet.settings import FaultSettings, FleetSettings, PacketSettings, RadioSettings
from enb_scheduler._limits import MAX_AWARENESS_RANGE_M, MAX_SEED
from enb_scheduler._studies.progress import status_line
from enb_scheduler._studies.roads.comparison import Labels
from enb_scheduler._studies.roads.folder import ResultFolder
from enb_scheduler._studies.roads.grant_log import log_grants, open_grant_log
from enb_scheduler._studies.roads.packet_log import open_packet_log, packet_columns
from enb_scheduler._studies.roads.results import ResultSettings, result_files, write_results
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import Client

_CYCLES_BETWEEN_UPDATES = 5


def emulate(
    traffic_settings: Annotated[TrafficSettings, Flags("Traffic")],
    packets: Annotated[PacketSettings, Flags("Packets")],
    radio: Annotated[RadioSettings, Flags("Radio")],
    faults: Annotated[FaultSettings, Flags("An imperfect testbed")],
    results: Annotated[ResultSettings, Flags("Results")],
    url: Annotated[str, typer.Option(metavar="TEXT", envvar="ENB_URL", help="The eNodeB.")] = "http://127.0.0.1:8000",
    sites: Annotated[
        Path | None, typer.Option(metavar="PATH", envvar="ENB_SITES", help="Several cells, in place of --url.")
    ] = None,
    send: Annotated[
        Literal["batch", "each"],
        typer.Option(
            metavar="batch|each", envvar="ENB_SEND", help="One request a cycle, or a connection for each vehicle."
        ),
    ] = "batch",
    seed: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=MAX_SEED,
            envvar="ENB_SEED",
            rich_help_panel="Emulator",
            help="Seeds the traffic and the channel.",
        ),
    ] = 0,
    token: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            envvar=["ENB_TOKEN", "ENB_VEHICLE_TOKEN"],
            rich_help_panel="Emulator",
            help="The vehicles' token; on the manual clock, the operator's.",
        ),
    ] = None,
    retry_s: Annotated[
        float,
        typer.Option(
            metavar="NUMBER",
            min=0,
            envvar="ENB_RETRY_S",
            rich_help_panel="Emulator",
            help="How long the eNodeB may be away.",
        ),
    ] = 10,
    unique_names: Annotated[
        bool,
        typer.Option(
            "--unique-names",
            metavar="",
            envvar="ENB_UNIQUE_NAMES",
            rich_help_panel="Emulator",
            help="Put a random tag before ids and clusters, to share an eNodeB.",
        ),
    ] = False,
    awareness_range_m: Annotated[
        float | None,
        typer.Option(
            metavar="NUMBER",
            min=1,
            max=MAX_AWARENESS_RANGE_M,
            envvar="ENB_AWARENESS_RANGE_M",
            show_default="the eNodeB's",
            rich_help_panel="Emulator",
            help="Losses are counted within this.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Drive a fleet against a running eNodeB, until the traffic ends or Ctrl-C.

    Exits with 1 if it finds a conflict or a grant of the wrong size, or measures nothing.

    Example: enb-scheduler emulate --scenario figure-7 --duration-s 30
    """
    if math.isnan(retry_s):
        raise ValueError("--retry-s must be a number of seconds, or inf to wait for ever")
    traffic = Traffic(traffic_settings)
    prefix = f"{secrets.token_hex(3)}-" if unique_names else ""
    fleet = FleetSettings(radio, packets, faults)
    used = {name: value for model in (traffic_settings, *fleet) for name, value in model}
    inputs = [value for value in (*used.values(), sites) if isinstance(value, Path)]
    results.require_usable(inputs)
    with contextlib.ExitStack() as stack:
        cell: RemoteCell | RemoteSites
        if sites:
            cell = stack.enter_context(connect_to_sites(Sites(sites), token, retry_s, send == "each", prefix))
        else:
            client = stack.enter_context(Client(url, token=token, retry_s=retry_s))
            cell = RemoteCell(client, OwnConnections(url, token) if send == "each" else None, prefix)
        emulator = Emulator(cell, traffic, fleet, seed, awareness_range_m)
        settings = used | {"seed": seed, "send": send, "enodeb": emulator.config.model_dump()}
        if awareness_range_m is not None:
            settings["awareness_range_m"] = awareness_range_m
        files = result_files([_labels(emulator)])
        folder = stack.enter_context(results.folder(settings, inputs, files))
        print_notes(folder.notes if folder else ())
        drive(emulator, results, as_json, folder, endless=traffic.duration_s == math.inf)


def drive(
    emulator: Emulator,
    results: ResultSettings,
    as_json: bool = False,
    folder: ResultFolder | None = None,
    endless: bool = True,
) -> None:
    """Ctrl-C is the proper end of `endless` traffic. Other traffic it cuts short, and the folder then says so."""
    print_notes(emulator.fleet.notes)
    favour_the_clock()
    try:
        with contextlib.suppress(KeyboardInterrupt):
            _run_with_status(emulator, results)
    finally:  # A lost service must not cost what was measured until then.
        summary = emulator.summary()
        if summary["cycles"]:
            print_results([summary], summary if as_json else None)
            if (kept_up := summary["kept_up_ratio"]) < 0.99:
                print_notes(
                    [
                        f"The emulator fell behind, and took part in {kept_up:.0%} of the cycles that the service ran; "
                        "its traffic slowed down with it. The manual clock avoids that."
                    ]
                )
            if folder:
                write_results([summary], folder.path)
    if folder and summary["cycles"] and (endless or emulator.fleet.done):
        folder.mark_complete()
    if cause := why_nothing_was_measured(summary) if summary["cycles"] else "it ended before its first cycle":
        print_notes([f"The run measured nothing: {cause}."])
    stopped_at_once = not emulator.fleet.done and not summary.get("measured_cycles")  # Ctrl-C is no failure.
    if summary["conflicts"] or summary["misfit_grants"] or (cause and not stopped_at_once):
        raise typer.Exit(1)


def _labels(emulator: Emulator) -> Labels:
    return {"algorithm": emulator.algorithm, **emulator.fleet.labels}


def _run_with_status(emulator: Emulator, results: ResultSettings) -> None:
    """After Ctrl-C the logs match the summary, and get their names. After an error they stay partial."""

    def log_packets(period: Period) -> None:
        if packet_log and period.measured:
            packet_log(_labels(emulator), packet_columns(period))

    grants_csv, packets_file = results.grants_csv, results.packets
    with (
        open_grant_log(grants_csv) if grants_csv else contextlib.nullcontext() as grant_log,
        open_packet_log(packets_file, [_labels(emulator)]) if packets_file else contextlib.nullcontext() as packet_log,
        contextlib.suppress(KeyboardInterrupt),
        status_line() as show,
        contextlib.closing(emulator.run(log_packets)) as cycles,
    ):
        for index, (frame, grants) in enumerate(cycles):
            if grant_log:
                log_grants(grant_log, _labels(emulator), emulator.fleet.cell, frame, grants)
            if index % _CYCLES_BETWEEN_UPDATES == 0:
                show(f"cycle {grants.cycle} | {len(frame.ids)} vehicles | {emulator.in_brief()}")
