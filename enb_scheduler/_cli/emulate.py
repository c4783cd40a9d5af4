import contextlib
import math
import secrets
from pathlib import Path
from typing import Literal

import typer

from enb_scheduler._air.settings import RadioSettings
from enb_scheduler._cell.sites import Sites
from enb_scheduler._cli.command import Printing, command
from enb_scheduler._cli.results import print_results
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._cli.tuning import favour_the_clock
from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.own_connections import OwnConnections
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.emulator.remote_sites import RemoteSites, connect_to_sites
from enb_scheduler._fleet.fleet import why_nothing_was_measured
from enb_scheduler._fleet.period import Period
from enb_scheduler._fleet.settings import FaultSettings, FleetSettings, PacketSettings
from enb_scheduler._settings.declaring import (
    CELLS,
    CONNECTION,
    GENERAL,
    MEASUREMENT,
    RESULTS,
    fields_of,
)
from enb_scheduler._settings.effects import Setup, notes_on_effects
from enb_scheduler._settings.merging import Merged, build
from enb_scheduler._studies.progress import status_line
from enb_scheduler._studies.roads.comparison import Labels
from enb_scheduler._studies.roads.folder import ResultFolder
from enb_scheduler._studies.roads.grant_log import log_grants
from enb_scheduler._studies.roads.packet_log import packet_columns
from enb_scheduler._studies.roads.results import ResultSettings, result_files, write_results
from enb_scheduler._support.limits import MAX_AWARENESS_RANGE_M, MAX_SEED
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import Client

_CYCLES_BETWEEN_UPDATES = 5
_OFTEN_CUT_SHORT = 0.1  # Of the cycles. The next cycles make up for a few.


class EmulatorSettings(Printing):
    url: str = GENERAL("http://127.0.0.1:8000", "The eNodeB.")
    sites: Path | None = CELLS(None, "Several cells, in place of --url.")
    send: Literal["batch", "each"] = GENERAL("batch", "One request a cycle, or a connection for each vehicle.")
    seed: int = RESULTS(0, "Seeds the traffic and the channel.", ge=0, le=MAX_SEED)
    retry_s: float = CONNECTION(10, "How long the eNodeB may be away; inf waits for ever.", ge=0, allow_inf_nan=True)
    unique_names: bool = CONNECTION(False, "Put a random tag before ids and clusters, to share an eNodeB.")
    awareness_range_m: float | None = MEASUREMENT(
        None, "Losses are counted within this. Unset: the eNodeB's.", ge=1, le=MAX_AWARENESS_RANGE_M
    )
    token: str | None = CONNECTION(
        None, "The vehicles' token; on the manual clock, the operator's.", variables=("ENB_TOKEN", "ENB_VEHICLE_TOKEN")
    )


@command(fields_of(TrafficSettings, PacketSettings, RadioSettings, FaultSettings, ResultSettings, EmulatorSettings))
def emulate(flags: Merged) -> None:
    """Drive a fleet against a running eNodeB, until the traffic ends or Ctrl-C.

    Exits with 1 if it finds a conflict or a grant of the wrong size, or measures nothing.

    Example: enb-scheduler emulate --scenario figure-7 --duration-s 30
    """
    traffic_settings, own = build(TrafficSettings, flags), build(EmulatorSettings, flags)
    fleet, results = FleetSettings.of(flags), build(ResultSettings, flags)
    traffic = Traffic(traffic_settings)
    used = {name: value for model in (traffic_settings, *fleet) for name, value in model}
    inputs = [value for value in (*used.values(), own.sites) if isinstance(value, Path)]
    results.require_usable(inputs)
    with contextlib.ExitStack() as stack:
        emulator = Emulator(_connect(own, stack), traffic, fleet, own.seed, own.awareness_range_m)
        settings = used | {"seed": own.seed, "send": own.send, "enodeb": emulator.config.model_dump()}
        if own.awareness_range_m is not None:
            settings["awareness_range_m"] = own.awareness_range_m
        files = result_files([_labels(emulator)])
        folder = stack.enter_context(results.folder(settings, inputs, files))
        print_notes(*notes_on_effects([Setup([*fleet, own], traffic=traffic)], flags.built_in))
        print_notes(*folder.notes if folder else ())
        drive(emulator, results, own.as_json, folder, endless=traffic.duration_s == math.inf)


def _connect(own: EmulatorSettings, stack: contextlib.ExitStack) -> RemoteCell | RemoteSites:
    token, prefix = own.token, f"{secrets.token_hex(3)}-" if own.unique_names else ""
    if own.sites:
        return stack.enter_context(connect_to_sites(Sites(own.sites), token, own.retry_s, own.send == "each", prefix))
    client = stack.enter_context(Client(own.url, token=token, retry_s=own.retry_s))
    return RemoteCell(client, OwnConnections(own.url, token) if own.send == "each" else None, prefix)


def drive(
    emulator: Emulator,
    results: ResultSettings,
    as_json: bool = False,
    folder: ResultFolder | None = None,
    endless: bool = True,
) -> None:
    """Ctrl-C is the proper end of `endless` traffic. Other traffic it cuts short, and the folder then says so."""
    print_notes(*emulator.fleet.notes)
    favour_the_clock()
    try:
        with contextlib.suppress(KeyboardInterrupt):
            _run_with_status(emulator, results)
    finally:  # A lost service must not cost what was measured until then.
        summary = emulator.summary()
        if summary["cycles"]:
            print_results([summary], summary if as_json else None)
            print_notes(*emulator.fleet.notes_on_settling())
            if (kept_up := summary["kept_up_ratio"]) < 0.99:
                print_notes(
                    f"The emulator fell behind, and took part in {kept_up:.0%} of the cycles that the service ran; "
                    "its traffic slowed down with it. The manual clock avoids that."
                )
            if (cut_short := summary["cut_short_ratio"] or 0) >= _OFTEN_CUT_SHORT:
                print_notes(
                    f"The deadline cut the eNodeB's search short in {cut_short:.0%} of its cycles, so these figures "
                    "depend on its machine. The manual clock has no deadline."
                )
            if folder:
                write_results([summary], folder.path)
    if folder and summary["cycles"] and (endless or emulator.fleet.done):
        folder.mark_complete()
    if cause := why_nothing_was_measured(summary) if summary["cycles"] else "it ended before its first cycle":
        print_notes(f"The run measured nothing: {cause}.")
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

    with (
        results.open_logs([_labels(emulator)]) as (grant_log, packet_log),
        contextlib.suppress(KeyboardInterrupt),
        status_line() as show,
        contextlib.closing(emulator.run(log_packets)) as cycles,
    ):
        for index, (frame, grants) in enumerate(cycles):
            if grant_log:
                log_grants(grant_log, _labels(emulator), emulator.fleet.cell, frame, grants)
            if index % _CYCLES_BETWEEN_UPDATES == 0:
                show(f"cycle {grants.cycle} | {len(frame.ids)} vehicles | {emulator.in_brief()}")
