from pathlib import Path
from typing import Annotated

import typer

from enb_scheduler._cli.options import Flags
from enb_scheduler._cli.terminal import print_table
from enb_scheduler._limits import MAX_SEED
from enb_scheduler._studies.paper.experiments import EXPERIMENTS
from enb_scheduler._studies.paper.reproduction import METHOD, Reproduction
from enb_scheduler._studies.paper.trials import plan_jobs, run_trials
from enb_scheduler._studies.progress import progress_line
from enb_scheduler._studies.runner import RunnerSettings
from enb_scheduler._text import printable

_EXACT_HELP = "Of the trials, those solved exactly; a tenth of that where it is slow."


def reproduce(
    runner: Annotated[RunnerSettings, Flags()],
    out: Annotated[Path, typer.Option(help="Folder for the plots, CSV and tables.")] = Path("results/paper"),
    full: Annotated[bool, typer.Option("--full", help="The paper's 1,000 trials, and 100 exact ones.")] = False,
    figure: Annotated[list[int] | None, typer.Option(min=7, max=10, help="7 to 10; repeatable. Unset: all.")] = None,
    trials: Annotated[int | None, typer.Option(min=1, max=100_000, show_default="100", help="Channels drawn.")] = None,
    exact_trials: Annotated[int | None, typer.Option(min=0, max=10_000, show_default="10", help=_EXACT_HELP)] = None,
    seed: Annotated[int, typer.Option(min=0, max=MAX_SEED, help="The same seed gives the same numbers.")] = 0,
) -> None:
    """Reproduce the paper's Figures 7 to 10, in a few minutes.

    Example: enb-scheduler reproduce --figure 7 --trials 20 --exact-trials 1
    """
    from enb_scheduler._studies.paper.plots import save_plots  # Matplotlib would slow every command's start.

    out.mkdir(parents=True, exist_ok=True)
    jobs = plan_jobs(
        [experiment for experiment in EXPERIMENTS if not figure or experiment.figure in figure],
        trials or (1000 if full else 100),
        (100 if full else 10) if exact_trials is None else exact_trials,
        seed,
    )
    with progress_line(len(jobs)) as advance:
        results = Reproduction(run_trials(jobs, runner, advance))
    results.write(out)
    save_plots(results, out)
    for table in results.tables(criteria=("average", "worst")):
        print_table(table)
    print(f"{METHOD}\n{results.agreement()}\nPlots, CSV and the full tables are in {printable(str(out))}")
