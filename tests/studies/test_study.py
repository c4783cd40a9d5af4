import csv
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas
import pytest

from enb_scheduler import simulate
from tests.support import cli, dask_cluster, eventually, sites_file

ROAD = {"scenario": "freeway", "vehicles": 30, "duration_s": 0.5, "pool": "etsi-10mhz"}
AT_RANDOM = """
def mine(cycle):
    print("chatter")
    return cycle.rng.permutation(len(cycle.widths)), [0] * len(cycle.widths)
"""


def test_shell_python_dask_and_the_recorded_settings_all_give_the_same(tmp_path):
    (tmp_path / "mine.py").write_text(AT_RANDOM)
    names, sweep = [f"{tmp_path / 'mine.py'}:mine", "bgm-sa"], {"message_bytes": 190, "mcs": [5, 7]}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in ROAD.items()]
    files = ["--out", tmp_path, "--grants-csv", tmp_path / "a.csv"]
    done = cli("simulate", *flags, "--algorithm", ",".join(names), "--message-bytes=190", "--mcs=5,7", "--json", *files)
    runs = json.loads(done.stdout)
    assert pandas.DataFrame(runs)[["algorithm", "mcs"]].to_numpy().tolist() == [
        [name, mcs] for mcs in (5, 7) for name in names
    ]
    record = json.loads((tmp_path / "settings.json").read_text())
    assert record["version"]
    assert simulate(**record["settings"], workers=1) == runs
    with dask_cluster(workers=1, processes=True) as cluster:
        assert simulate(names, **ROAD, **sweep, dask=cluster.scheduler_address, grants_csv=tmp_path / "b.csv") == runs
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    grants = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row["setting_mcs"] for row in grants] == ["5"] * 300 + ["7"] * 300


@pytest.mark.parametrize(
    ("flags", "cause"),
    [({"scenaro": "freeway"}, "did you mean scenario"), ({"mcs": [5, 99]}, "mcs"), ({"mcs": []}, "at least one")],
)
def test_a_bad_setting_is_refused_before_anything_runs(flags, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(**flags)


def test_tables_hold_only_the_rows_that_apply():
    table = cli("simulate", "--duration-s", 0.1).stdout
    assert "conflicts" in table
    assert not any(word in table for word in ("lost", "idle", "failures", "PRR"))


def test_workers_are_sent_the_input_files_and_their_absence_is_said(tmp_path, caplog):
    (tmp_path / "trace").write_text("".join(f"{t} v{n} {60 * n + 9 * t} 0\n" for t in range(2) for n in range(9)))
    (tmp_path / "curve").write_text("0 1\n30 0\n")
    files = {"trace": tmp_path / "trace", "error_curve": tmp_path / "curve"}
    flags = {**files, "sites": sites_file(tmp_path, [(0, 0), (600, 0)]), "pool": "etsi-10mhz", "seeds": 2}
    expected = simulate(**flags, workers=1)
    with dask_cluster(workers=0) as cluster, ThreadPoolExecutor() as meanwhile:
        runs = meanwhile.submit(simulate, **flags, dask=cluster.scheduler_address)
        eventually(lambda: "has no workers" in caplog.text)
        for path in (*files.values(), flags["sites"]):
            path.unlink()
        cluster.scale(1)
        assert runs.result(timeout=60) == expected
        assert not list(Path(next(iter(cluster.workers.values())).local_directory).glob("enb-inputs-*"))
    assert caplog.text.count("has no workers") == 1
