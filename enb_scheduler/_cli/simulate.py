from typing import Annotated

import typer

from enb_scheduler._allocation.algorithms.registry import ALGORITHMS, REGISTRY
from enb_scheduler._cell.settings import CellSettings, LinkSettings
from enb_scheduler._cli.options import AsJson, Flags
from enb_scheduler._cli.results import ResultSettings, hand_over
from enb_scheduler._cli.terminal import print_notes, progress_line
from enb_scheduler._fleet.settings import FaultSettings, FleetSettings, PacketSettings, RadioSettings
from enb_scheduler._studies.roads.results import grant_log
from enb_scheduler._studies.roads.simulation import MODE_4, Run, simulate_run
from enb_scheduler._studies.runner import RunnerSettings, run_jobs
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings

_DEFAULT_DURATION_S = 6.0
_CHOICES = (*ALGORITHMS, MODE_4)


def simulate(
    traffic_settings: Annotated[TrafficSettings, Flags("Traffic", without={"density_per_km"})],
    cell: Annotated[
        CellSettings,
        Flags("eNodeB", without={"algorithm", "clock", "expiry_cycles", "message_bytes", *LinkSettings.model_fields}),
    ],
    packets: Annotated[PacketSettings, Flags("Packets")],
    radio: Annotated[RadioSettings, Flags("Radio")],
    faults: Annotated[FaultSettings, Flags("An imperfect testbed")],
    results: Annotated[ResultSettings, Flags("Results")],
    runner: Annotated[RunnerSettings, Flags("Where it runs")],
    algorithm: Annotated[
        list[str] | None, typer.Option(show_default="bgm-sa", help=f"Several, with commas: {', '.join(_CHOICES)}.")
    ] = None,
    density_per_km: Annotated[list[str] | None, typer.Option(help="On a built-in road; several, with commas.")] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Runs of each, on the seeds from --seed up.")] = 1,
    keep_probability: Annotated[float, typer.Option(min=0, max=0.8, help="Of mode 4, when its count runs out.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Compare algorithms on identical traffic, with no HTTP and no clock.

    Without --duration-s it runs a whole trace, or 6 s of other traffic.

    Example: enb-scheduler simulate --scenario freeway --pool etsi-10mhz --algorithm bgm-sa,mode-4,min-interference
    """
    algorithms = _listed(algorithm) or ["bgm-sa"]
    traffics = [_traffic(traffic_settings, density) for density in _listed(density_per_km)]
    traffics = traffics or [_traffic(traffic_settings, None)]
    for name in algorithms:
        _require_runnable(name, traffics[0], radio)
    results.prepare()
    runs = [
        Run(
            name,
            seed,
            traffic,
            cell,
            FleetSettings(radio, packets, faults),
            keep_probability,
            keep_grants=results.grants_csv is not None,
        )
        for traffic in traffics
        for name in algorithms
        for seed in range(cell.seed, cell.seed + seeds)
    ]
    with grant_log(results.grants_csv, cell) as log:
        with progress_line(len(runs)) as advance:
            outcomes = run_jobs(simulate_run, runs, runner, advance)
        for outcome in outcomes:
            for frame, grants in outcome.cycles:
                log(outcome.summary, frame, grants)
    print_notes(outcomes[0].notes)
    summaries = [outcome.summary for outcome in outcomes]
    hand_over(summaries, results, summaries if as_json else None)


def _listed(values: list[str] | None) -> list[str]:
    return list(dict.fromkeys(word for value in values or () for word in value.replace(",", " ").split()))


def _traffic(settings: TrafficSettings, density_per_km: str | None) -> Traffic:
    ends = settings.trace is not None and not settings.still
    duration_s = settings.duration_s or (None if ends else _DEFAULT_DURATION_S)
    return Traffic(
        TrafficSettings(**settings.model_dump() | {"density_per_km": density_per_km, "duration_s": duration_s})
    )


def _require_runnable(algorithm: str, traffic: Traffic, radio: RadioSettings) -> None:
    if algorithm not in _CHOICES:
        raise ValueError(f"unknown algorithm {algorithm!r}; choose from {', '.join(_CHOICES)}")
    if traffic.layout and (algorithm == MODE_4 or REGISTRY[algorithm].needs_positions):
        raise ValueError(f"{algorithm} needs positions; choose --scenario freeway, urban or crossing, or a --trace")
    if algorithm == MODE_4 and radio.no_radio:
        raise ValueError(f"{MODE_4} works by sensing, so it cannot run with --no-radio")
