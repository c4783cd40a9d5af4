"""From a study's flags to its runs: every combination of the swept settings, for each algorithm and seed."""

import contextlib
import itertools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import TypeAdapter, ValidationError

from enb_scheduler._settings.effects import Setup
from enb_scheduler._settings.merging import build
from enb_scheduler._studies.roads.algorithms import PreparedAlgorithm
from enb_scheduler._studies.roads.comparison import value_in_words
from enb_scheduler._studies.roads.plan import FIELDS, Run, StudySettings, plan, require_runnable
from enb_scheduler._studies.roads.simulation import Simulation
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.limits import require_at_most
from enb_scheduler._support.text import first_error, flag_name
from enb_scheduler._traffic.traces.formats.memory_table import MemoryTable, copy_table, is_table
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings

SWEEPABLE = FIELDS.keys() - {"seeds", "rsu"}
_MAX_COMBINATIONS, _MAX_RUNS, _MAX_CYCLES = 10_000, 100_000, 10**7


class Sweep:
    """Raises ValueError, naming the combination, if any run could not start."""

    def __init__(self, algorithms: Mapping[str, PreparedAlgorithm], flags: Mapping[str, Any]) -> None:
        choices = {name: _distinct_values(name, flags[name]) for name in flags if name in SWEEPABLE}
        self.swept = [name for name, values in choices.items() if len(values) > 1]
        swept_flags = [flag_name(name) for name in self.swept]
        combinations = math.prod(map(len, choices.values()))
        require_at_most(_MAX_COMBINATIONS, combinations, "combinations", ", ".join(swept_flags))
        runs = combinations * len(algorithms) * build(StudySettings, {"seeds": flags.get("seeds", 1)}).seeds
        require_at_most(_MAX_RUNS, runs, "runs", ", ".join([*swept_flags, "--algorithm or --seeds"]))
        self.inputs: set[Path] = set()
        self.notes: list[str] = []
        self.setups: list[Setup] = []
        self._algorithms = algorithms
        self._runs: dict[frozenset[tuple[str, Any]], Run] = {}
        self._traffics: dict[TrafficSettings, Traffic] = {}
        used = []
        for values in itertools.product(*choices.values()):
            chosen = dict(zip(choices, values, strict=True))
            with _naming({name: chosen[name] for name in self.swept}):
                used.append(self._add({**flags, **chosen}))
        self.runs = list(self._runs.values())
        # The swept ones lead, since their order is the order of the runs.
        self.settings = {name: list(dict.fromkeys(each[name] for each in used)) for name in self.swept} | {
            name: value for name, value in used[0].items() if name not in self.swept
        }

    def _add(self, flags: Mapping[str, Any]) -> dict[str, Any]:
        """Adds the runs of one combination, and returns all its settings."""
        common, study, settings = plan(flags, self._traffics)
        cycles = common.traffic.duration_s / common.cell.period_s
        require_at_most(_MAX_CYCLES, round(cycles), "cycles in a run", "--duration-s or --period-ms")
        self.inputs |= {value for value in settings.values() if isinstance(value, Path)}
        settings = {name: _recorded(each) for name, each in settings.items()}
        common = common._replace(swept=tuple((name, settings[name]) for name in self.swept))
        for name, algorithm in self._algorithms.items():
            require_runnable(name, common.traffic, common.fleet.radio)
            first = common._replace(algorithm=name, own_function=algorithm.function)
            Simulation._of(first)  # Only building the fleet and the cells shows every misfit.
            self.setups.append(first.setup)
            for seed in range(first.seed, first.seed + study.seeds):
                self._add_once(first._replace(seed=seed))
        return settings

    def _add_once(self, run: Run) -> None:
        """A repeat would pass for one more sample, and narrow the interval."""
        kept = self._runs.setdefault(frozenset(run.labels.items()), run)
        asked, kept_asked = (each.traffic.settings.density_per_km for each in (run, kept))
        if asked != kept_asked:
            self.notes.append(
                f"--density-per-km {kept_asked:g} and {asked:g} both give {run.traffic.density_per_km:g} vehicles/km "
                "on this road, so only the first is run."
            )


@contextlib.contextmanager
def _naming(combination: Mapping[str, Any]) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError) as error:
        if not combination:
            raise
        cause = str(error)
        if isinstance(error, ValidationError):
            setting, cause = first_error(error)
            cause = f"{setting}: {cause}" if setting else cause
        where = ", ".join(f"{name} {value_in_words(value)}" for name, value in combination.items())
        raise InputError(f"with {where}: {cause}") from None


def _distinct_values(name: str, given: Any) -> list[Any]:
    """From one value, a sequence, or text with commas. Values that are only spelt differently count once."""
    kind: Any = FIELDS[name].annotation
    is_free_text = bool({str, Path} & {kind, *get_args(kind)})  # There, a comma may be part of the value.
    parser: TypeAdapter[Any] = TypeAdapter(kind)
    distinct: dict[Any, Any] = {}
    if name == "trace" and any(map(is_table, traces := given if isinstance(given, list | tuple) else [given])):
        return list(dict.fromkeys(copy_table(each) if is_table(each) else each for each in traces))
    for item in np.asarray(given, dtype=object).ravel().tolist():
        for value in item.replace(",", " ").split() if isinstance(item, str) and not is_free_text else [item]:
            try:
                parsed = parser.validate_python(value)
            except ValidationError:
                distinct[repr(value)] = value  # Its model will say what is wrong with it.
            else:
                distinct.setdefault(_canonical(name, parsed), parsed)
    if not distinct:
        raise InputError(f"{name} needs at least one value")
    return list(distinct.values())


def _recorded(value: Any) -> Any:
    if isinstance(value, MemoryTable):
        return value.name
    return os.path.abspath(value) if isinstance(value, Path) else value


def _canonical(name: str, value: Any) -> Any:
    if isinstance(value, Path):
        return value.resolve()
    if name in ("cluster_sizes", "columns") and value:
        return tuple(word.lstrip("0") for word in value.replace(",", " ").split())
    return value
