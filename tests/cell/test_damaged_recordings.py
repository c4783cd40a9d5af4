"""A damaged recording never passes, and never gives a traceback."""

import copy
import json
import subprocess
import sys

import numpy as np
import pandas
import pytest

from enb_scheduler._cell.recording import format
from tests.cell.test_recording import frames, record, replayed, rewrite
from tests.support import ROOT, cli, environment, simulate, sites_file


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording")
    cell = {"sites": sites_file(folder, [(-400, 0), (400, 0)]), "site": "s0", "algorithm": "min-interference"}
    record(folder / "run", 3, message_bytes=40, retransmit=True, sps_cycles=2, max_vehicles=30, **cell)
    return folder / "run"


def test_any_changed_byte_is_damage_and_not_an_end(whole, tmp_path):
    data = whole.read_bytes()
    starts = len(format.FIRST_LINE) + np.cumsum([0, *(len(format.as_frame(each)) for each in frames(whole))])[:-1]
    for at in [*(starts[:, None] + np.arange(9)).ravel(), *np.linspace(30, len(data) - 1, 10).astype(int)]:
        (tmp_path / "run").write_bytes(data[:at] + bytes([data[at] ^ 0x40]) + data[at + 1 :])
        with pytest.raises(ValueError, match="it is damaged after byte"):
            replayed(tmp_path / "run")


def test_the_command_sums_up_what_came_before_the_damage_and_fails(whole, tmp_path):
    (path := tmp_path / "run").write_bytes(whole.read_bytes()[:-1] + b"?")
    done = cli("replay", path, "--json", code=2)
    assert json.loads(done.stdout)["cycles"] == 2
    assert "beyond 2 cycles: it is damaged" in done.stderr
    rewrite(path, list(frames(whole))[:1])
    assert "it holds no cycle" in cli("replay", path, code=2).stderr


def filled(column, kind, value):
    return np.full(len(column) // np.dtype(kind).itemsize, value, kind).tobytes()


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("clusters", lambda names: names[1:], "clusters lacks"),
        ("clusters", lambda names: [list(map(str, range(65)))] * len(names), "too many clusters"),
        ("ids", lambda ids: [name * 100 for name in ids], "too long"),
        ("ids", lambda ids: ids * 3, "its cell took 30"),
        ("attachments", lambda column: filled(column, "<i8", 0), "repeated"),
        ("attachments", lambda column: (np.frombuffer(column, "<i8") + 99).tobytes(), "cycle before it lacks"),
        ("numbers", lambda by: by | {"message_bytes": filled(by["x_m"], "<f8", 10**5)}, "largest message"),
        ("numbers", lambda by: by | {"x_m": filled(by["x_m"], "<f8", 1e9)}, "x_m: must be finite"),
        ("numbers", lambda by: by | {"priority": filled(by["x_m"], "<f8", 1.5)}, "whole"),
        ("sinr_db", lambda values: filled(values, "<f4", 201), "200 dB"),
    ],
)
def test_it_is_held_to_the_limits_of_its_service(whole, tmp_path, key, change, cause):
    contents = list(frames(whole))
    contents[-1]["vehicles"][key] = change(contents[-1]["vehicles"][key])
    rewrite(tmp_path / "run", contents)
    with pytest.raises(ValueError, match=f"beyond 2 cycles: .*{cause}"):
        replayed(tmp_path / "run")


def test_a_seed_beyond_64_bits_is_recorded_and_logged(tmp_path):
    seen = record(tmp_path / "run", algorithm="random", seed=2**64)
    assert replayed(tmp_path / "run")[0] == seen
    simulate("random", 2**64, scenario="freeway", vehicles=4, duration_s=0.2, packets=tmp_path / "p.parquet")
    assert set(pandas.read_parquet(tmp_path / "p.parquet").seed) == {str(2**64)}


ODD = [None, True, -1, 0, 1, 1000, 2**63, 2**64 - 1, -1e300, 1e300, float("nan"), "", "optimal", "é\0", b"", [], {}]


def mutated(value, rng):
    """One change, anywhere within it."""
    if isinstance(value, dict | list) and value and rng.random() < 0.93:
        value, key = copy.copy(value), rng.integers(len(value))
        key = list(value)[key] if isinstance(value, dict) else key
        if rng.random() < 0.05:
            del value[key]
        else:
            value[key] = mutated(value[key], rng)
        return value
    if isinstance(value, bytes) and value and rng.random() < 0.9:
        at = rng.integers(len(value))
        return value[:at] + bytes([rng.choice([0, 1, 0x40, 0x7F, 0xF0, 0xFF])]) + value[at + 1 :]
    return ODD[rng.integers(len(ODD))]


def fuzz(whole, path, seeds):
    """Counts those that were refused. It runs in a process of its own, under a cap on memory."""
    contents, refused = list(frames(whole)), 0
    many = copy.deepcopy(contents[:2])  # 20,000 vehicles on the largest pool, whose SINR is said to be unchanged.
    many[0]["settings"] |= {"subframes": 1000, "subchannels": 100, "max_vehicles": 10**6}
    many[1]["vehicles"] |= {
        "ids": list(map(str, range(20_000))),
        "clusters": [[]] * 20_000,
        "attachments": np.arange(20_000).tobytes(),
        "numbers": dict.fromkeys(many[1]["vehicles"]["numbers"], np.ones(20_000).tobytes()),
        "sinr_changed": bytes(20_000),
        "sinr_db": b"",
    }
    for case in [many, *(mutated(contents, np.random.default_rng(seed)) for seed in seeds)]:
        rewrite(path, case if isinstance(case, list) else [case])
        try:
            json.dumps(replayed(path)[1], allow_nan=False)
        except ValueError as error:
            if not str(error).startswith((str(path), "one cell of several needs a position")):
                raise
            refused += 1
    return refused


UNDER_A_CAP = """
import pathlib, resource, sys
from tests.cell.test_damaged_recordings import fuzz
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
print(fuzz(*map(pathlib.Path, sys.argv[1:3]), range(int(sys.argv[3]))))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_whatever_a_frame_holds_it_is_played_or_refused_by_name(whole, tmp_path):
    command = [sys.executable, "-W", "error", "-c", UNDER_A_CAP, whole, tmp_path / "run", "200"]
    variables = environment(MALLOC_ARENA_MAX="1")
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=variables, timeout=300)
    assert not done.stderr
    assert 50 < int(done.stdout) < 200
