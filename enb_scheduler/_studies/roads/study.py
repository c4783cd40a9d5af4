"""Runs a sweep, saves each run as it ends, and sums up."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from enb_scheduler._allocation.library.own_function import OwnFunction
from enb_scheduler._fleet.fleet import why_nothing_was_measured
from enb_scheduler._settings_file import unknown_setting
from enb_scheduler._studies.progress import progress_line
from enb_scheduler._studies.roads.comparison import in_words
from enb_scheduler._studies.roads.contenders import find_contenders
from enb_scheduler._studies.roads.folder import SAVED_RUNS, Record, ResultFolder, read_record
from enb_scheduler._studies.roads.grant_log import open_grant_log
from enb_scheduler._studies.roads.job import GRANTS, PACKETS, Job, RunResult, simulate_run
from enb_scheduler._studies.roads.packet_log import open_packet_log
from enb_scheduler._studies.roads.plan import FIELDS, build
from enb_scheduler._studies.roads.results import ResultSettings, result_files, write_results
from enb_scheduler._studies.roads.saved_runs import SavedRuns
from enb_scheduler._studies.roads.sweep import Sweep
from enb_scheduler._studies.runner import RunnerSettings, run_jobs


class StudyResultSettings(ResultSettings):
    resume: bool = Field(False, description="With --out: run only what that folder lacks.")


KEYWORDS = frozenset({*FIELDS, *StudyResultSettings.model_fields, *RunnerSettings.model_fields})


class Study:
    """Checked whole before anything is run or written."""

    def __init__(self, algorithms: Sequence[str | OwnFunction], flags: Mapping[str, Any]) -> None:
        for name in flags.keys() - KEYWORDS:
            raise unknown_setting(name, KEYWORDS)
        self.results, self._runner = build(StudyResultSettings, flags), build(RunnerSettings, flags)
        if self.results.resume and not self.results.out:
            raise ValueError("--resume needs --out, the folder of the study to go on with")
        self._in_place = self._runner.workers == 1 and not self._runner.dask
        self._contenders = find_contenders(algorithms, self._in_place)
        if self.results.resume and self.results.out and (earlier := read_record(self.results.out)):
            flags = self._spelt_as(earlier, flags)
        self._sweep = Sweep(self._contenders, flags)
        self.results.require_usable(self._sweep.inputs)
        self.swept, self.planned = self._sweep.swept, [run.labels for run in self._sweep.runs]
        self.complete = False
        self._ended: dict[int, RunResult] = {}

    @property
    def summaries(self) -> list[dict[str, Any]]:
        """Of the runs that have ended, in the planned order."""
        return [self._ended[index].summary for index in sorted(self._ended)]

    @property
    def notes_on_empty_runs(self) -> list[str]:
        """One for each combination in which a run measured nothing."""
        notes = []
        for run in self.summaries:
            if cause := why_nothing_was_measured(run):
                where = "".join(f" with {each}" for each in in_words(tuple((name, run[name]) for name in self.swept)))
                notes.append(f"A run{where} measured nothing: {cause}.")
        return list(dict.fromkeys(notes))

    def run(self, tell: Callable[[str], None], show_progress: bool) -> None:
        """However it ends, the files sum up the runs that ended. `tell` is given each note."""
        for note in dict.fromkeys([*self._sweep.notes, *self._notes_on_objects()]):
            tell(note)
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(self._folder())
            for note in folder.notes if folder else ():
                tell(note)
            place = folder.path / SAVED_RUNS if folder else Path(stack.enter_context(tempfile.TemporaryDirectory()))
            wanted = {GRANTS: self.results.grants_csv, PACKETS: self.results.packets}
            saved = SavedRuns(place, [kind for kind, path in wanted.items() if path])
            if self.results.resume:
                self._ended = {index: run for index in range(len(self.planned)) if (run := saved.load(index))}
                tell(f"{len(self._ended)} of {len(self.planned)} runs are in {self.results.out} already.")
            try:
                with self._logs_gathered(saved):
                    self._run_the_rest(saved, show_progress)
            finally:
                of_runs = (note for index in sorted(self._ended) for note in self._ended[index].notes)
                for note in dict.fromkeys([*of_runs, *self.notes_on_empty_runs]):
                    tell(note)
                if folder and self._ended:
                    write_results(self.summaries, folder.path, self.swept, self.planned)
            if folder:
                folder.mark_complete()
        self.complete = True

    def _run_the_rest(self, saved: SavedRuns, show_progress: bool) -> None:
        missing = [index for index in range(len(self.planned)) if index not in self._ended]
        logs = (saved.log_paths(index) for index in missing)
        jobs = [
            Job(self._sweep.runs[index], dict.fromkeys(paths) if self._runner.dask else paths)
            for index, paths in zip(missing, logs, strict=True)
        ]
        with contextlib.ExitStack() as stack:
            progress = stack.enter_context(progress_line(len(jobs))) if show_progress and jobs else lambda done: None
            results = run_jobs(simulate_run, jobs, self._runner, progress, self._sweep.inputs)
            for number, result in stack.enter_context(contextlib.closing(results)):
                saved.save(missing[number], result)
                self._ended[missing[number]] = result._replace(logs={})

    @contextlib.contextmanager
    def _logs_gathered(self, saved: SavedRuns) -> Iterator[None]:
        """Opens them first, so that a bad path costs no run. After an error they keep their partial names."""
        grants_csv, packets_file = self.results.grants_csv, self.results.packets
        with contextlib.ExitStack() as stack:
            grants = stack.enter_context(open_grant_log(grants_csv, self.swept)) if grants_csv else None
            packets = stack.enter_context(open_packet_log(packets_file, self.planned)) if packets_file else None
            try:
                yield
            finally:
                for index in sorted(self._ended):
                    if grants:
                        saved.copy_grants(index, grants)
                    if packets:
                        saved.copy_packets(index, self.planned[index], packets)

    def _folder(self) -> contextlib.AbstractContextManager[ResultFolder | None]:
        contenders = self._contenders.values()
        return self.results.folder(
            {"algorithm": [each.recorded for each in contenders]} | self._sweep.settings,
            self._sweep.inputs,
            result_files(self.planned, self.swept),
            self.results.resume,
            swept=self.swept,
            algorithm_names=list(self._contenders),
            algorithm_sha256={each.recorded: each.digest for each in contenders if each.digest},
        )

    def _spelt_as(self, earlier: Record, flags: Mapping[str, Any]) -> dict[str, Any]:
        """Takes over its names for the algorithms and its order of the swept settings, which the saved runs bear."""
        names = earlier.get("algorithm_names", ())
        old_names = dict(zip(earlier["settings"].get("algorithm", ()), names, strict=False))
        self._contenders = {old_names.get(each.recorded, name): each for name, each in self._contenders.items()}
        return {name: flags[name] for name in [*earlier.get("swept", ()), *flags] if name in flags}

    def _notes_on_objects(self) -> Iterator[str]:
        for name in (name for name, each in self._contenders.items() if each.is_object):
            if not self._in_place:
                yield (
                    f"Each run has its own copy of {name}, so whatever that learns or records is lost. "
                    "With workers=1 and no Dask, the object itself is run."
                )
            if self.results.resume:
                yield f"Resuming checks the source of {name}, but not the values that it holds or the code it calls."
