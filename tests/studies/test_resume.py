import json
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest

from enb_scheduler import __version__, simulate
from enb_scheduler._studies import cluster
from enb_scheduler._studies.roads import folder
from enb_scheduler._studies.roads.results import ResultSettings
from enb_scheduler._support.version import source_digest
from tests.support import ROOT, cli, dask_cluster, eventually, process

SMALL = {"cluster_sizes": "4", "duration_s": 0.1, "workers": 1}
# The run with the fewest vehicles is planned first, and hangs for as long as the file `hold` exists.
HELD = """
import os, pathlib, time
import threadpoolctl

def mine(cycle):
    here = pathlib.Path({folder!r})
    assert all(each["num_threads"] == 1 for each in threadpoolctl.threadpool_info())
    with (here / "calls").open("a") as calls:
        print(len(cycle.widths), os.getpid(), file=calls)
    for _ in range(1200 * (len(cycle.widths) == 5)):
        if (here / "hold").exists():
            time.sleep(0.05)
    return cycle.rng.permutation(len(cycle.widths)), [0] * len(cycle.widths)
"""


def contents(out):
    files = (path for path in out.rglob("*") if path.is_file() and path.suffix != ".gz")  # Those hold a date.
    return {str(path.relative_to(out)): path.read_bytes() for path in files}


def is_running(process_id):
    try:
        return Path(f"/proc/{process_id}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_a_stopped_study_resumes_to_the_files_of_an_unbroken_one(tmp_path, ending):
    (tmp_path / "mine.py").write_text(HELD.format(folder=str(tmp_path)))
    (tmp_path / "hold").touch()
    algorithm, out = f"{tmp_path}/mine.py:mine", tmp_path / "out"

    def flags(out):
        files = {"out": out, "grants_csv": out / "g.csv", "packets": out / "p.parquet"}
        return {"scenario": "freeway", "vehicles": "5,6,7", "duration_s": 0.2, "no_radio": True, **files}

    def calls():
        return [line.split() for line in (tmp_path / "calls").read_text().splitlines()]

    typed = [f"--{name.replace('_', '-')}={value}" for name, value in flags(out).items()]
    with process("simulate", "--algorithm", algorithm, *typed, "--workers=2") as running:
        eventually((out / "saved-runs/3.json").exists, timeout_s=60)
        with pytest.raises(ValueError, match="another study is writing"):
            simulate(**SMALL, out=out)
        running.send_signal(signal.Signals[ending])
        printed = running.communicate(timeout=60)[0]
    eventually(lambda: not any(is_running(worker) for _, worker in calls()))
    assert {"INCOMPLETE.txt", "g.csv.partial", "p.parquet.partial"} <= set(os.listdir(out))
    assert not {"g.csv", "p.parquet"} & set(os.listdir(out))
    if ending == "SIGTERM":
        assert running.returncode == 130
        assert "INCOMPLETE: 2 of 3 runs" in printed
        assert [run["vehicles"] for run in json.loads((out / "summary.json").read_text())] == [6, 7]

    (tmp_path / "hold").unlink()
    (tmp_path / "calls").unlink()
    if ending == "SIGKILL":
        with dask_cluster(workers=1) as workers:
            simulate(algorithm, **flags(out), resume=True, dask=workers.scheduler_address)
    else:
        simulate(algorithm, **flags(out), resume=True)
    assert {vehicles for vehicles, _ in calls()} == {"5"}
    simulate(algorithm, **flags(tmp_path / "unbroken"), workers=1)
    assert contents(out) == contents(tmp_path / "unbroken")


def test_resuming_names_what_differs_and_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trace").write_text("0 a 0 0\n0.2 a 2 0\n")
    Path("mine.py").write_text("def mine(cycle): return [0], [0]\n")
    flags = {"trace": "trace", "no_radio": True, "out": "out", "resume": True}
    runs = simulate("mine.py:mine", **flags)
    recorded = json.loads(Path("out/settings.json").read_text())
    assert (recorded["format"], recorded["settings"]["trace"]) == (2, str(tmp_path / "trace"))
    assert simulate(settings="out/settings.json", out="out", resume=True) == runs
    before = contents(Path("out"))
    Path("trace").write_text("0 a 0 0\n0.2 a 3 0\n")
    Path("mine.py").write_text("def mine(cycle): return [1], [0]\n")
    with pytest.raises(ValueError, match=r"mcs was 7 and is 5; \S+trace has changed; \S+mine.py:mine has changed"):
        simulate("mine.py:mine", **flags, mcs=5)
    assert contents(Path("out")) == before


def test_editing_the_recorded_settings_does_not_relabel_the_saved_runs(tmp_path):
    simulate(**SMALL, out=tmp_path)
    record = tmp_path / "settings.json"
    record.write_text(record.read_text().replace('"mcs": 7', '"mcs": 5'))
    with pytest.raises(ValueError, match="has been edited"):
        simulate(settings=record, out=tmp_path, resume=True)


def test_another_state_of_the_source_reads_the_saved_runs_and_adds_none(tmp_path, monkeypatch, caplog):
    flags = SMALL | {"out": tmp_path, "seeds": 2, "resume": True}
    runs = simulate(**flags)
    monkeypatch.setattr(folder, "source_digest", lambda: "edited")
    assert simulate(**flags) == runs
    assert f"the figures of version {__version__} with source {source_digest()[:8]}" in caplog.text
    (tmp_path / "saved-runs/2.json").unlink()
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="lacks 1 of 2 runs"):
        simulate(**flags)
    assert contents(tmp_path) == before
    (tmp_path / "saved-runs/1.json").unlink()  # Now there is nothing to mix with.
    assert simulate(**flags) == runs
    assert json.loads((tmp_path / "settings.json").read_text())["source_sha256"] == "edited"


@pytest.mark.parametrize(("differing", "cause"), [("_python", "sent from Python other"), ("_code", "this is other")])
def test_a_dask_worker_with_other_code_refuses_before_it_runs_any(monkeypatch, differing, cause):
    real, first = getattr(cluster, differing), iter(["other"])  # The submitter asks first.
    monkeypatch.setattr(cluster, differing, lambda: next(first, None) or real())
    with dask_cluster(workers=1) as workers, pytest.raises(ValueError, match=cause):
        simulate(["random", lambda cycle: 1 / 0], **SMALL, dask=workers.scheduler_address)


def test_a_damaged_run_is_run_again(tmp_path, caplog):
    flags = SMALL | {"out": tmp_path, "grants_csv": tmp_path / "g.csv", "resume": True}
    simulate(["random", "bgm-sa", "bgm-pa"], **flags)
    before = contents(tmp_path)
    os.truncate(tmp_path / "saved-runs/1.json", 9)
    os.truncate(tmp_path / "saved-runs/2.grants.csv.gz", 60)
    simulate(["random", "bgm-sa", "bgm-pa"], **flags)
    assert "1 of 3 runs are in" in caplog.text
    assert contents(tmp_path) == before


def test_a_reused_folder_moves_its_results_aside_and_leaves_other_files(tmp_path):
    simulate(**SMALL, out=tmp_path, grants_csv=tmp_path / "g.csv")
    first = contents(tmp_path)
    (tmp_path / "prr-mine.png").write_text("mine")
    with pytest.raises(ValueError, match="ZeroDivisionError"):
        simulate(lambda cycle: 1 / 0, **SMALL, out=tmp_path)
    assert contents(tmp_path / "earlier-1") == first
    left = {name for name in contents(tmp_path) if not name.startswith("earlier-1")}
    assert left == {"settings.json", "INCOMPLETE.txt", "prr-mine.png"}


def test_a_folder_of_format_1_is_moved_aside_whole(tmp_path):
    shutil.copy(next((ROOT / "tests").rglob("2d0f7b0/settings.json")), tmp_path)
    for name in ("summary.csv", "prr-120-7.png", "losses.png"):
        (tmp_path / name).write_text("old")
    old = contents(tmp_path)
    (tmp_path / "prr-mine.png").write_text("mine")
    with pytest.raises(ValueError, match="cannot resume"):
        simulate(**SMALL, out=tmp_path, resume=True)
    simulate(**SMALL, out=tmp_path)
    assert contents(tmp_path / "earlier-1") == old


@pytest.mark.parametrize("name", ["settings.json", "summary.csv"])
def test_a_file_that_is_not_ours_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(ValueError, match="belongs to no study"):
        simulate(**SMALL, out=tmp_path)
    assert contents(tmp_path) == {name: b"{}"}


def test_a_log_may_not_overwrite_an_input(tmp_path):
    with pytest.raises(ValueError, match="would overwrite"):
        ResultSettings(packets=tmp_path / "a.csv").require_usable([tmp_path / "a.csv"])


@pytest.mark.skipif(sys.platform == "win32", reason="it has no /dev/stdout")
def test_grants_can_go_to_a_pipe():
    assert (
        cli("simulate", "--cluster-sizes=4", "--duration-s=0.1", "--grants-csv=/dev/stdout").stdout.count("granted")
        == 4
    )
