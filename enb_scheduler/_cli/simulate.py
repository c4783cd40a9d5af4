from typing import Annotated, Any

import typer
from pydantic import BaseModel

from enb_scheduler._allocation.algorithms.registry import ALGORITHMS
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cli.options import AsJson, Flags
from enb_scheduler._cli.results import print_results
from enb_scheduler._cli.terminal import print_notes
from enb_scheduler._fleet.settings import FaultSettings, PacketSettings, RadioSettings
from enb_scheduler._studies.progress import progress_line
from enb_scheduler._studies.roads.plan import MODE_4, NOT_FOR_THE_CELL, StudySettings
from enb_scheduler._studies.roads.results import ResultSettings
from enb_scheduler._studies.roads.study import SWEEPABLE, Study
from enb_scheduler._studies.runner import RunnerSettings
from enb_scheduler._traffic.traffic import TrafficSettings

_ALGORITHM_HELP = f"Several, with commas: {', '.join([*ALGORITHMS, MODE_4])}; or yours, as FILE.py:FUNCTION."
_GROUPS: dict[type[BaseModel], str] = {
    TrafficSettings: "Traffic",
    CellSettings: "eNodeB",
    PacketSettings: "Packets",
    RadioSettings: "Radio",
    FaultSettings: "An imperfect testbed",
    StudySettings: "Study",
    ResultSettings: "Study",
    RunnerSettings: "Study",
}
_FLAGS = [
    Flags(heading, NOT_FOR_THE_CELL if model is CellSettings else (), model, SWEEPABLE)
    for model, heading in _GROUPS.items()
]


def simulate(
    *,
    algorithm: Annotated[
        list[str] | None, typer.Option(show_default="bgm-sa", metavar="NAMES", help=_ALGORITHM_HELP)
    ] = None,
    flags: Annotated[dict[str, Any], _FLAGS],
    as_json: AsJson = False,
) -> None:
    """Compare algorithms on identical traffic, with no HTTP and no clock.

    Give any number as several, with commas, to sweep it. Without --duration-s it runs a whole trace, or 6 s.

    Example: enb-scheduler simulate --scenario freeway --pool etsi-10mhz --algorithm bgm-sa,mode-4,min-interference
    """
    names = [
        name
        for value in algorithm or ["bgm-sa"]
        for part in value.split(",")
        for name in ([part.strip()] if ":" in part else part.split())
    ]
    study = Study(names or ["bgm-sa"], flags)
    with progress_line(len(study.runs)) as show:
        runs = study.run(show)
    print_notes(study.notes)
    print_results(runs, runs if as_json else None, study.swept)
