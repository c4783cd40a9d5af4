"""The files that `emulate` and `simulate` write."""

import contextlib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from enb_scheduler._settings.declaring import RESULTS, Settings
from enb_scheduler._studies.roads.comparison import RUN_KEYS, Labels, Summary, file_suffixes
from enb_scheduler._studies.roads.folder import INCOMPLETE, SETTINGS, ResultFolder, new_record
from enb_scheduler._studies.roads.grant_log import open_grant_log
from enb_scheduler._studies.roads.intervals import has_intervals, interval_rows
from enb_scheduler._studies.roads.packet_log import PacketLog, open_packet_log, require_writable_format
from enb_scheduler._studies.tables import as_text, write_csv
from enb_scheduler._studies.whole_files import write_json
from enb_scheduler._support.errors import InputError


class ResultSettings(Settings):
    out: Path | None = RESULTS(None, "Write JSON, CSV, plots and all settings to this folder.")
    grants_csv: Path | None = RESULTS(None, "Write every grant to this file.")
    packets: Path | None = RESULTS(None, "Write a row for each packet to this .csv or .parquet file.")

    @property
    def _logs(self) -> list[Path]:
        return [path for path in (self.grants_csv, self.packets) if path]

    def require_usable(self, inputs: Collection[Path]) -> None:
        if self.packets:
            require_writable_format(self.packets)
        taken = {path.resolve() for path in inputs}
        for path in self._logs:
            if path.is_dir():
                raise InputError(f"{path} is a folder, and a file's name is needed")
            if path.resolve() in taken:
                raise InputError(f"writing {path} would overwrite another file of this run")
            taken.add(path.resolve())

    @contextlib.contextmanager
    def open_logs(
        self, planned: Sequence[Labels], swept: Sequence[str] = ()
    ) -> Iterator[tuple[TextIO | None, PacketLog | None]]:
        """Those of grants and of packets, where they are wanted. After an error they keep their partial names."""
        with (
            open_grant_log(self.grants_csv, swept) if self.grants_csv else contextlib.nullcontext() as grants,
            open_packet_log(self.packets, planned) if self.packets else contextlib.nullcontext() as packets,
        ):
            yield grants, packets

    def folder(
        self,
        settings: Mapping[str, Any],
        inputs: Collection[Path],
        files: Sequence[str],
        resume: bool = False,
        **more: Any,
    ) -> contextlib.AbstractContextManager[ResultFolder | None]:
        """Enter it before the run, so that a bad path costs nothing. `more` goes into settings.json."""
        if not self.out:
            return contextlib.nullcontext()
        out = self.out.resolve()
        logs = [os.path.relpath(path.resolve(), out) for path in self._logs if path.resolve().is_relative_to(out)]
        for name in {*logs} & {*files, SETTINGS, INCOMPLETE}:
            raise InputError(f"--out writes its own {name}; give the grants or packets another name")
        return ResultFolder(self.out, new_record(settings, inputs, [*files, *logs], **more), logs, resume).entered()


def result_files(planned: Sequence[Labels], swept: Sequence[str] = ()) -> list[str]:
    """All that `write_results` may write for those runs."""
    plots = [f"{kind}{suffix}.png" for suffix in file_suffixes(planned, swept).values() for kind in ("prr", "losses")]
    of_a_sweep = ["sweep.csv", "sweep.json", "sweep.png"] if has_intervals(planned, swept) else []
    return ["summary.json", "summary.csv", "prr.csv", *plots, *of_a_sweep]


def write_results(
    runs: Sequence[Summary], folder: Path, swept: Sequence[str] = (), planned: Sequence[Labels] = ()
) -> None:
    """`planned` are the labels of all the study's runs, where not all may have ended."""
    planned = planned or runs
    write_json(folder / "summary.json", runs)
    flat = [_flat(run) for run in runs]
    header = dict.fromkeys(key for run in flat for key in run)  # Mode 4 has no handovers, for one.
    _write_table(folder / "summary.csv", (header | run for run in flat))
    if on_air := any(run.get("prr") is not None for run in runs):
        rows = (
            {key: run[key] for key in RUN_KEYS} | row | {key: run[key] for key in swept}
            for run in runs
            for row in run.get("by_distance", ())
        )
        _write_table(folder / "prr.csv", rows)
    if has_intervals(planned, swept):
        intervals = interval_rows(runs, swept)
        write_json(folder / "sweep.json", intervals)
        _write_table(folder / "sweep.csv", intervals)
    if on_air or has_intervals(planned, swept):
        from enb_scheduler._studies.roads.plots import save_plots  # Matplotlib would slow every command's start.

        save_plots(runs, folder, swept, planned)


def _write_table(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    write_csv(path, ({key: as_text(value) for key, value in row.items()} for row in rows))


def _flat(run: Summary) -> dict[str, Any]:
    """A site's name comes after a prefix and with control characters escaped, so that it stays text."""
    by_site = run.get("without_cell_by_site", {})
    return {key: run[key] for key in run if key not in ("by_distance", "without_cell_by_site")} | {
        f"without_cell_at_{repr(name)[1:-1]}": count for name, count in by_site.items()
    }
