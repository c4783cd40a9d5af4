"""Runs a sweep, saves each run as it ends, and sums up."""

import contextlib
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from enb_scheduler._allocation.library.own_function import OwnFunction
from enb_scheduler._fleet.fleet import why_nothing_was_measured
from enb_scheduler._settings.declaring import (
    RESULTS,
    unknown_setting,
)
from enb_scheduler._settings.effects import Setup, notes_on_effects
from enb_scheduler._settings.merging import build
from enb_scheduler._settings.study_record import Record
from enb_scheduler._studies.progress import progress_line
from enb_scheduler._studies.roads.algorithms import prepare_algorithms
from enb_scheduler._studies.roads.comparison import in_words
from enb_scheduler._studies.roads.folder import SAVED_RUNS, ResultFolder, read_record
from enb_scheduler._studies.roads.job import GRANTS, PACKETS, Job, RunResult, simulate_run
from enb_scheduler._studies.roads.packet_log import PacketLog
from enb_scheduler._studies.roads.plan import FIELDS
from enb_scheduler._studies.roads.results import ResultSettings, result_files, write_results
from enb_scheduler._studies.roads.saved_runs import SavedRuns
from enb_scheduler._studies.roads.sweep import Sweep
from enb_scheduler._studies.runner import RunnerSettings, run_jobs
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.version import __version__, code_in_words, source_digest


class StudyResultSettings(ResultSettings):
    resume: bool = RESULTS(False, "With --out: run only what that folder lacks.")


KEYWORDS = frozenset({*FIELDS, *StudyResultSettings.model_fields, *RunnerSettings.model_fields})


class Study:
    """Checked whole before anything is run or written."""

    def __init__(
        self, algorithms: Sequence[str | OwnFunction], flags: Mapping[str, Any], built_in: Collection[str] = ()
    ) -> None:
        """`built_in` names the flags that etsi-road set."""
        for name in flags.keys() - KEYWORDS:
            raise unknown_setting(name, KEYWORDS)
        self.results, self._runner = build(StudyResultSettings, flags), build(RunnerSettings, flags)
        if self.results.resume and not self.results.out:
            raise InputError("--resume needs --out, the folder of the study to go on with")
        self._in_place = self._runner.workers == 1 and not self._runner.dask
        self._algorithms = prepare_algorithms(algorithms, self._in_place)
        if self.results.resume and self.results.out and (earlier := read_record(self.results.out)):
            flags = self._adopt_names(earlier, flags)
        self._sweep = Sweep(self._algorithms, flags)
        self.results.require_usable(self._sweep.inputs)
        self.swept, self.planned = self._sweep.swept, [run.labels for run in self._sweep.runs]
        self._notes = [
            *notes_on_effects(self._sweep.setups, built_in, self.swept),
            *notes_on_effects([Setup([self._runner])]),
        ]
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

    def run(self, on_note: Callable[[str], None], show_progress: bool) -> None:
        """However it ends, the files sum up the runs that ended. `on_note` is given each note."""
        for note in dict.fromkeys([*self._notes, *self._sweep.notes, *self._notes_on_objects()]):
            on_note(note)
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(self._folder())
            for note in folder.notes if folder else ():
                on_note(note)
            place = folder.path / SAVED_RUNS if folder else Path(stack.enter_context(tempfile.TemporaryDirectory()))
            wanted = {GRANTS: self.results.grants_csv, PACKETS: self.results.packets}
            saved = SavedRuns(place, [kind for kind, path in wanted.items() if path])
            if self.results.resume:
                self._ended = {index: run for index in range(len(self.planned)) if (run := saved.load(index))}
                if folder and folder.other_code:
                    self._require_no_mixing(folder.other_code)
                    on_note(f"These are the figures of {folder.other_code}. Leave out --resume to run them anew.")
                on_note(f"{len(self._ended)} of {len(self.planned)} runs are in {self.results.out} already.")
            try:
                # The logs are opened first, so that a bad path costs no run.
                with self.results.open_logs(self.planned, self.swept) as (grants, packets):
                    try:
                        self._run_the_rest(saved, show_progress)
                    finally:
                        self._copy_logs(saved, grants, packets)
            finally:
                of_runs = (note for index in sorted(self._ended) for note in self._ended[index].notes)
                for note in dict.fromkeys([*of_runs, *self.notes_on_empty_runs]):
                    on_note(note)
                if folder and self._ended:
                    write_results(self.summaries, folder.path, self.swept, self.planned)
            if folder:
                folder.mark_complete()
        self.complete = True

    def _require_no_mixing(self, other_code: str) -> None:
        if lacking := len(self.planned) - len(self._ended):
            self._ended = {}
            raise InputError(
                f"cannot resume {self.results.out}, which lacks {lacking} of {len(self.planned)} runs: {other_code} "
                f"made the others, and this is {code_in_words(__version__, source_digest())}. Go back to that code, "
                "or leave out --resume, which keeps them in a folder of their own"
            )

    def _run_the_rest(self, saved: SavedRuns, show_progress: bool) -> None:
        missing = [index for index in range(len(self.planned)) if index not in self._ended]
        logs = (saved.log_paths(index) for index in missing)
        jobs = [
            Job(self._sweep.runs[index], dict.fromkeys(paths) if self._runner.dask else paths)
            for index, paths in zip(missing, logs, strict=True)
        ]
        with contextlib.ExitStack() as stack:
            progress = stack.enter_context(progress_line(len(jobs))) if show_progress and jobs else lambda done: None
            own_code = any(each.function for each in self._algorithms.values())
            results = run_jobs(simulate_run, jobs, self._runner, progress, self._sweep.inputs, own_code)
            for number, result in stack.enter_context(contextlib.closing(results)):
                saved.save(missing[number], result)
                self._ended[missing[number]] = result._replace(logs={})

    def _copy_logs(self, saved: SavedRuns, grants: TextIO | None, packets: PacketLog | None) -> None:
        for index in sorted(self._ended):
            if grants:
                saved.copy_grants(index, grants)
            if packets:
                saved.copy_packets(index, self.planned[index], packets)

    def _folder(self) -> contextlib.AbstractContextManager[ResultFolder | None]:
        algorithms = self._algorithms.values()
        return self.results.folder(
            {"algorithm": [each.recorded for each in algorithms]} | self._sweep.settings,
            self._sweep.inputs,
            result_files(self.planned, self.swept),
            self.results.resume,
            swept=self.swept,
            algorithm_names=list(self._algorithms),
            algorithm_sha256={each.recorded: each.digest for each in algorithms if each.digest},
        )

    def _adopt_names(self, earlier: Record, flags: Mapping[str, Any]) -> dict[str, Any]:
        """Takes over its names for the algorithms and its order of the swept settings, which the saved runs bear."""
        names = earlier.get("algorithm_names", ())
        old_names = dict(zip(earlier["settings"].get("algorithm", ()), names, strict=False))
        self._algorithms = {old_names.get(each.recorded, name): each for name, each in self._algorithms.items()}
        return {name: flags[name] for name in [*earlier.get("swept", ()), *flags] if name in flags}

    def _notes_on_objects(self) -> Iterator[str]:
        for name in (name for name, each in self._algorithms.items() if each.is_object):
            if not self._in_place:
                yield (
                    f"Each run has its own copy of {name}, so whatever that learns or records is lost. "
                    "With workers=1 and no Dask, the object itself is run."
                )
            if self.results.resume:
                yield f"Resuming checks the source of {name}, but not the values that it holds or the code it calls."
