import contextlib
import math
import signal
import time
from collections.abc import Iterator

import typer

from enb_scheduler._air.settings import RadioSettings
from enb_scheduler._allocation.algorithms.registry import ALGORITHMS
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cli.command import Printing, command
from enb_scheduler._cli.results import print_results
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._fleet.settings import FaultSettings, PacketSettings
from enb_scheduler._settings.declaring import (
    SCHEDULING,
    fields_of,
)
from enb_scheduler._settings.merging import Merged, build
from enb_scheduler._studies.roads.plan import MODE_4, NOT_FOR_THE_CELL, StudySettings
from enb_scheduler._studies.roads.study import KEYWORDS, Study, StudyResultSettings
from enb_scheduler._studies.roads.sweep import SWEEPABLE
from enb_scheduler._studies.runner import RunnerSettings
from enb_scheduler._traffic.traffic import TrafficSettings

_SAME_INTERRUPT_S = 1.0


class ComparisonSettings(Printing):
    algorithm: list[str] | None = SCHEDULING(
        None,
        f"Several, with commas: {', '.join([*ALGORITHMS, MODE_4])}; or yours, as FILE.py:FUNCTION. Default: bgm-sa.",
        "NAMES",
    )


_OF_THE_CELL = {key: field for key, field in CellSettings.model_fields.items() if key not in NOT_FOR_THE_CELL}
_OF_THE_REST = fields_of(
    PacketSettings, RadioSettings, FaultSettings, StudySettings, StudyResultSettings, RunnerSettings
)


@command(fields_of(ComparisonSettings, TrafficSettings) | _OF_THE_CELL | _OF_THE_REST, SWEEPABLE)
def simulate(flags: Merged) -> None:
    """Compare algorithms on identical traffic, with no HTTP and no clock. Give any setting several values, with
    commas, to sweep it.

    Without --duration-s it runs a whole trace, or 6 s. Exits with 1 if a run measures nothing.

    Example: enb-scheduler simulate --scenario freeway --algorithm bgm-sa,mode-4
    """
    own = build(ComparisonSettings, flags)
    names = [
        name
        for value in own.algorithm or ()
        for part in value.split(",")
        for name in ([part.strip()] if ":" in part else part.split())
    ]
    study = Study(names or ["bgm-sa"], {key: flags[key] for key in flags if key in KEYWORDS}, flags.built_in)
    try:
        with _one_interrupt():
            study.run(print_notes, show_progress=True)
    except KeyboardInterrupt:
        _print(study, own.as_json)
        raise typer.Exit(130) from None
    except Exception:
        if study.summaries:
            _print(study, own.as_json)
        raise
    _print(study, own.as_json)
    if study.notes_on_empty_runs:
        raise typer.Exit(1)


def _print(study: Study, as_json: bool) -> None:
    runs, planned = study.summaries, len(study.planned)
    extent = f"INCOMPLETE: {len(runs)} of {planned} runs ended."
    if not study.complete and not as_json:
        print(extent)
    print_results(runs, runs if as_json else None, study.swept)
    if not study.complete:
        how = "Add --resume to the same command for the rest." if study.results.out else "With --out, they are kept."
        print_notes(f"{extent} {how}")


@contextlib.contextmanager
def _one_interrupt() -> Iterator[None]:
    """`timeout` and batch systems send a signal twice at once, and the second must not stop the summing up."""
    last_s = -math.inf

    def interrupt(number: int, frame: object) -> None:
        nonlocal last_s
        if time.perf_counter() - last_s > _SAME_INTERRUPT_S:
            last_s = time.perf_counter()
            raise KeyboardInterrupt

    before = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
