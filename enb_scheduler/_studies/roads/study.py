"""From flags to runs: every combination of the swept settings, for each algorithm and seed."""

import contextlib
import difflib
import gzip
import io
import itertools
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import cloudpickle
import numpy as np

from enb_scheduler._allocation.algorithms.registry import REGISTRY, find_algorithm, name_of
from enb_scheduler._allocation.own.adapter import OwnFunction
from enb_scheduler._loading import describe, load_function
from enb_scheduler._studies.roads.grant_log import open_grant_log
from enb_scheduler._studies.roads.job import simulate_run
from enb_scheduler._studies.roads.plan import FIELDS, MODE_4, Run, build, plan, require_runnable
from enb_scheduler._studies.roads.results import ResultSettings, write_results
from enb_scheduler._studies.runner import Progress, RunnerSettings, run_jobs
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings

SWEEPABLE = {
    name for name, field in FIELDS.items() if {int, float} & {field.annotation, *get_args(field.annotation)}
} - {"seeds"}


class Study:
    """Checked whole before anything runs."""

    def __init__(self, algorithms: Sequence[str | OwnFunction], flags: Mapping[str, Any]) -> None:
        known = [*FIELDS, *ResultSettings.model_fields, *RunnerSettings.model_fields]
        for name in flags.keys() - known:
            hint = "".join(f"; did you mean {each}?" for each in difflib.get_close_matches(name, known, 1))
            raise ValueError(f"simulate has no setting {name!r}{hint}")
        self._results, self._runner = build(ResultSettings, flags), build(RunnerSettings, flags)
        self._functions = _ship(algorithms)
        choices = {name: _values(name, flags[name]) for name in flags if name in SWEEPABLE}
        self.swept = [name for name, values in choices.items() if len(values) > 1]
        self.runs: list[Run] = []
        self.notes: list[str] = []
        self._inputs: set[Path] = set()
        self._traffics: dict[TrafficSettings, Traffic] = {}
        used = [
            self._plan({**flags, **dict(zip(choices, each, strict=True))})
            for each in itertools.product(*choices.values())
        ]
        record = used[0] | {name: list(dict.fromkeys(each[name] for each in used)) for name in self.swept}
        self._results.prepare({"algorithm": list(self._functions)} | record)

    def run(self, progress: Progress) -> list[dict[str, Any]]:
        summaries = []
        notes: dict[str, None] = {}
        with contextlib.ExitStack() as stack:
            runs, log = self.runs, None
            if path := self._results.grants_csv:
                log = stack.enter_context(open_grant_log(path, self.swept))
                parts = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                runs = [
                    run._replace(log_to="result" if self._runner.dask else parts / str(number))
                    for number, run in enumerate(runs)
                ]
            results = run_jobs(simulate_run, runs, self._runner, progress, self._inputs)
            stack.enter_context(contextlib.closing(results))
            for run, result in zip(runs, results, strict=True):
                summaries.append(result.summary)
                notes |= dict.fromkeys(result.notes)
                if log:
                    source = run.log_to if isinstance(run.log_to, Path) else io.BytesIO(result.grants_gzip)
                    with gzip.open(source, "rt", encoding="utf-8", newline="") as part:
                        shutil.copyfileobj(part, log)
        self.notes = list(notes)
        if self._results.out:
            write_results(summaries, self._results.out, self.swept)
        return summaries

    def _plan(self, flags: dict[str, Any]) -> dict[str, Any]:
        """Adds the runs of one combination, and returns all its settings."""
        run, study, settings = plan(flags, self._traffics)
        self._inputs |= {value for value in settings.values() if isinstance(value, Path)}
        swept = tuple((name, settings[name]) for name in self.swept)
        for name, function in self._functions.items():
            require_runnable(name, run.traffic, run.fleet.radio)
            for seed in range(run.seed, run.seed + study.seeds):
                self.runs.append(run._replace(algorithm=name, seed=seed, own_function=function, swept=swept))
        return settings


def _values(name: str, given: Any) -> list[Any]:
    """One value, a sequence, or text with commas."""

    def each() -> Iterator[Any]:
        for value in np.asarray(given, dtype=object).ravel().tolist():
            yield from value.replace(",", " ").split() if isinstance(value, str) else [value]

    if not (values := list(dict.fromkeys(each()))):
        raise ValueError(f"{name} needs at least one value")
    return values


def _ship(algorithms: Sequence[str | OwnFunction]) -> dict[str, bytes | None]:
    """By name. A user's function travels whole, so that a worker needs no copy of its file."""
    shipped: dict[str, bytes | None] = {}
    for choice in algorithms:
        name = name_of(choice, shipped)
        if choice == MODE_4 or name in REGISTRY:
            shipped[name] = None
            continue
        try:
            find_algorithm(choice)
        except ValueError as error:
            raise ValueError(str(error).replace("choose from ", f"choose from {MODE_4}, ")) from error.__cause__
        function = load_function(choice) if isinstance(choice, str) else choice
        module = sys.modules.get(getattr(function, "__module__", ""))
        if (
            module
            and "site-packages" not in (getattr(module, "__file__", None) or "site-packages")
            and module.__name__ not in sys.stdlib_module_names
        ):
            cloudpickle.register_pickle_by_value(module)
        try:
            shipped[name] = cloudpickle.dumps(function)
        except Exception as fault:
            raise ValueError(
                f"{name} cannot be sent to a worker; keep such things in cycle.state: {describe(fault)}"
            ) from fault
        finally:
            with contextlib.suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(module)
    if not shipped:
        raise ValueError("give at least one algorithm")
    return shipped
