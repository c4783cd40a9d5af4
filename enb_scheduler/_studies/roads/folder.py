"""The `--out` folder. It holds one study at a time, whose settings.json lists the files that are its own."""

import contextlib
import hashlib
import itertools
import json
import os
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from enb_scheduler._settings.study_record import FORMAT, Record, settings_digest, upgraded
from enb_scheduler._studies.roads.plan import FIELDS
from enb_scheduler._studies.roads.saved_runs import SAVED_FILE
from enb_scheduler._studies.whole_files import PARTIAL, write_json
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.version import __version__, code_in_words, source_digest

SETTINGS, INCOMPLETE, SAVED_RUNS = "settings.json", "INCOMPLETE.txt", "saved-runs"
_UNTIL_IT_ENDS = "The study in this folder has not ended. Any results here cover only a part of it.\n"


def new_record(settings: Mapping[str, Any], inputs: Iterable[Path], files: Iterable[str], **more: Any) -> Record:
    """The content of settings.json."""
    record = {
        "format": FORMAT,
        "version": __version__,
        "source_sha256": source_digest(),
        "libraries": {name: version(name) for name in ("numpy", "scipy")},
        "settings": settings,
        "input_sha256": {os.path.abspath(path): _digest(path) for path in sorted(inputs) if path.is_file()},
        **more,
        "files": sorted(files),
    }
    as_stored: Record = json.loads(json.dumps(record, default=os.path.abspath))
    return as_stored | {"settings_sha256": settings_digest(as_stored)}


def read_record(folder: Path) -> Record | None:
    """None if the folder holds no settings.json of ours."""
    try:
        record = json.loads((folder / SETTINGS).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if not isinstance(record, dict) or not isinstance(record.get("settings"), dict) or "version" not in record:
        return None
    if record.get("format", 1) not in (1, FORMAT):
        raise InputError(f"{folder} was written by a later release; choose another --out")
    return upgraded(record, folder)


class ResultFolder:
    """While it is entered, no other study can use the folder."""

    def __init__(self, path: Path, record: Record, logs: Collection[str], resume: bool) -> None:
        """`logs` are the grants and packets files among the record's files."""
        self.path, self._record, self._logs, self._resume = path, record, logs, resume
        self.notes: list[str] = []
        self.other_code: str | None = None  # What made the saved runs, if not this. No run may then be added.

    @contextlib.contextmanager
    def entered(self) -> Iterator["ResultFolder"]:
        self.path.mkdir(parents=True, exist_ok=True)
        with _locked(self.path):
            self._prepare()
            yield self

    def mark_complete(self) -> None:
        (self.path / INCOMPLETE).unlink(missing_ok=True)

    def _prepare(self) -> None:
        record, old = self._record, read_record(self.path)
        owned = self._files_of(old) if old else []
        self._require_no_foreign_files(old, owned)
        if old and self._resume and (differences := list(_differences(old, record))):
            raise InputError(
                f"cannot resume {self.path}, which holds another study: {'; '.join(differences)}. "
                "Give the same settings, or leave out --resume"
            )
        if old and self._resume and old.get("format") == FORMAT:
            if self._saved_runs() and old.get("source_sha256") != record["source_sha256"]:
                self.other_code = code_in_words(old["version"], old.get("source_sha256"))
            files = sorted({*record["files"], *old.get("files", ())})
            record = (old if self.other_code else record) | {"files": files}
            if old.get("libraries") != record["libraries"]:
                self.notes.append(f"The saved runs were made with other libraries: {old.get('libraries')}.")
        elif old:
            self._set_aside(owned)
        write_json(self.path / SETTINGS, record)
        if not self.other_code:
            (self.path / INCOMPLETE).write_text(_UNTIL_IT_ENDS)

    def _files_of(self, record: Record) -> list[Path]:
        """Those that exist, relative to the folder. The new study's inputs stay where they are."""
        listed = [name + end for name in record.get("files", ()) for end in ("", PARTIAL)]
        names = dict.fromkeys([*listed, *self._logs, *self._saved_runs(), INCOMPLETE])
        inputs = {Path(name).resolve() for name in self._record["input_sha256"]}
        return [
            Path(name)
            for name in names
            if (path := (self.path / name).resolve()).is_file()
            and path.is_relative_to(self.path.resolve())
            and path not in inputs
        ]

    def _saved_runs(self) -> list[str]:
        paths = (self.path / SAVED_RUNS).glob("*")
        return [f"{SAVED_RUNS}/{path.name}" for path in paths if SAVED_FILE.fullmatch(path.name)]

    def _require_no_foreign_files(self, old: Record | None, owned: Collection[Path]) -> None:
        """A log is exempt, since the user named that very file."""
        wanted = [name for name in (*self._record["files"], INCOMPLETE) if name not in self._logs]
        if not old:
            wanted += [SETTINGS, *self._saved_runs()]
        for name in wanted:
            if (self.path / name).exists() and Path(name) not in owned:
                raise InputError(f"{self.path / name} belongs to no study here; move it, or choose another --out")

    def _set_aside(self, files: Collection[Path]) -> None:
        """The settings go first and leave last, so that wherever this stops, each result lies beside its own."""
        if any(file.name != INCOMPLETE for file in files):
            aside = next(path for n in itertools.count(1) if not (path := self.path / f"earlier-{n}").exists())
            aside.mkdir()
            shutil.copyfile(self.path / SETTINGS, aside / SETTINGS)
            for file in files:
                (aside / file).parent.mkdir(parents=True, exist_ok=True)
                (self.path / file).rename(aside / file)
            self.notes.append(f"{self.path} held earlier results, which were moved to {aside}.")
        with contextlib.suppress(OSError):
            (self.path / SAVED_RUNS).rmdir()


def _differences(old: Record, new: Record) -> Iterator[str]:
    then, now = old["settings"], new["settings"]
    if old.get("settings_sha256") != settings_digest(old):  # The saved runs are of the settings as they were.
        yield f"its {SETTINGS} has been edited"
    # A setting that it did not know stands at its default.
    then = {name: FIELDS[name].default for name in now if name in FIELDS and name not in then} | then
    for name in now | then:
        if then.get(name) != now.get(name):
            yield f"{name} was {json.dumps(then.get(name))} and is {json.dumps(now.get(name))}"
    for key in ("input_sha256", "algorithm_sha256"):
        for name, digest in new[key].items():
            if old.get(key, {}).get(name, digest) != digest:
                yield f"{name} has changed"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock however the process ends."""
    with contextlib.ExitStack() as stack:
        try:
            if sys.platform == "win32":  # It cannot lock a folder, but deletes such a file as it is closed.
                stack.callback(os.close, os.open(folder / ".lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY))
            else:
                import fcntl

                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, FileExistsError):
            raise InputError(f"another study is writing to {folder}; wait, or choose another --out") from None
        except OSError:  # Some network file systems have no locks.
            pass
        yield
