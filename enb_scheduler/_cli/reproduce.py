from pathlib import Path
from typing import Annotated

from pydantic import Field

from enb_scheduler._cli.command import command
from enb_scheduler._cli.terminal import print_table
from enb_scheduler._settings.declaring import (
    GENERAL,
    RESULTS,
    Settings,
    fields_of,
)
from enb_scheduler._settings.merging import Merged, build
from enb_scheduler._studies.paper.experiments import EXPERIMENTS
from enb_scheduler._studies.paper.reproduction import METHOD, Reproduction
from enb_scheduler._studies.paper.trials import plan_jobs, run_trials
from enb_scheduler._studies.progress import progress_line
from enb_scheduler._studies.runner import RunnerSettings
from enb_scheduler._support.limits import MAX_SEED
from enb_scheduler._support.text import printable


class TrialSettings(Settings):
    out: Path = RESULTS(Path("results/paper"), "Folder for the plots, CSV and tables.", variables=())
    figure: list[Annotated[int, Field(ge=7, le=10)]] | None = GENERAL(
        None, "7 to 10; repeatable. Unset: all.", "N", variables=()
    )
    full: bool = GENERAL(False, "The paper's 1,000 trials, and 100 exact ones.", variables=())
    trials: int | None = GENERAL(None, "Channels drawn. Default: 100.", variables=(), ge=1, le=100_000)
    exact_trials: int | None = GENERAL(
        None,
        "Of the trials, those solved exactly; a tenth of that where it is slow. Default: 10.",
        variables=(),
        ge=0,
        le=10_000,
    )
    seed: int = RESULTS(0, "The same seed gives the same numbers.", variables=(), ge=0, le=MAX_SEED)


@command(fields_of(TrialSettings, RunnerSettings))
def reproduce(flags: Merged) -> None:
    """Reproduce the paper's Figures 7 to 10, in a few minutes.

    Example: enb-scheduler reproduce --figure 7 --trials 20 --exact-trials 1
    """
    from enb_scheduler._studies.paper.plots import save_plots  # Matplotlib would slow every command's start.

    own, runner = build(TrialSettings, flags), build(RunnerSettings, flags)
    out = own.out
    out.mkdir(parents=True, exist_ok=True)
    jobs = plan_jobs(
        [experiment for experiment in EXPERIMENTS if not own.figure or experiment.figure in own.figure],
        own.trials or (1000 if own.full else 100),
        (100 if own.full else 10) if own.exact_trials is None else own.exact_trials,
        own.seed,
    )
    with progress_line(len(jobs)) as advance:
        results = Reproduction(run_trials(jobs, runner, advance))
    results.write(out)
    save_plots(results, out)
    for table in results.tables(criteria=("average", "worst")):
        print_table(table)
    print(f"{METHOD}\n{results.agreement()}\nPlots, CSV and the full tables are in {printable(str(out))}")
