import csv
import json
import struct
import sys
import threading
import zlib

import httpx
import msgspec
import numpy as np
import pytest

from enb_scheduler._cell.recording import format, recorder
from enb_scheduler._cell.recording.replay import Replay
from enb_scheduler.client import Client, Report
from enb_scheduler.testing import embedded_enodeb
from tests.support import address_of, cli, eventually, metric, process, report, sites_file, step

HURRIED = """
def hurried(cycle):
    tries = 0
    while cycle.seconds_left() > 0 and tries < 9000:
        tries += 1
        __import__("time").sleep(0.0003)
    return [tries % 97], [0]
"""


def replayed(path, *arguments):
    replay = Replay(path, *arguments)
    subframes = [outcome.allocation.subframe.tolist() for outcome in replay.run()]
    replay.require_whole()
    return subframes, replay.summary()


def subframes(schedule):
    return [-1 if grant.subframe is None else grant.subframe for grant in schedule.grants]


def record(path, cycles=4, **settings):
    """A run in which vehicles come and go, and some reports stand. Gives each cycle's subframes."""
    rng, seen = np.random.default_rng(0), []
    settings = {"subframes": 6, "subchannels": 3, "record": path, "allow_faults": True, **settings}
    with embedded_enodeb(**settings) as url, Client(url, token=settings.get("operator_token")) as client:
        for cycle in range(cycles):
            for n in rng.choice(20, 12, replace=False).tolist():
                sinr_db = np.where(rng.random((6, 3)) < 0.1, np.nan, rng.normal(10, 6, (6, 3))) if n % 3 else None
                place = (rng.uniform(-300, 0), 0)
                client.report(Report(f"v{n}", [f"c{n % 4}"], place, sinr_db, None, 1 + n % 3, 2.5, cycle))
            client.detach(f"v{cycle}")
            if cycle == 5:
                client.inject_fault("deny", "v8", times=2)
                client.set_algorithm("bgm-predictive")
                exact = {"position": {"x_m": 0, "y_m": 0}, "sinr_db": rng.normal(10, 6, 18).tolist()}
                httpx.post(f"{url}/v1/vehicles/json/reports", json=exact)
            if cycle == 9:
                client.inject_fault("restart")
            seen.append(subframes(client.step()))
    return seen


def frames(path):
    """By the documented layout alone."""
    data = path.read_bytes().removeprefix(b"enb-scheduler recording 1\n")
    while data:
        length, checksum = struct.unpack("<II", data[:8])
        assert zlib.crc32(data[8 : 8 + length]) == checksum
        yield msgspec.msgpack.decode(data[8 : 8 + length])
        data = data[8 + length :]


def rewrite(path, contents):
    path.write_bytes(format.FIRST_LINE + b"".join(map(format.as_frame, contents)))


@pytest.mark.parametrize("algorithm", ["bgm-pa", "min-interference"])
def test_a_run_with_everything_in_it_gives_the_very_same_grants(tmp_path, algorithm):
    sites = {"sites": sites_file(tmp_path, [(-500, 0), (500, 0)]), "site": "s0"}
    seen = record(tmp_path / "run", 13, algorithm=algorithm, share_subframes=True, sps_cycles=3, seed=5, **sites)
    sites["sites"].unlink()
    grants, summary = replayed(tmp_path / "run")
    assert grants == seen
    assert (summary["cycles"], summary["differing_cycles"], summary["notes"]) == (13, 0, [])
    assert summary["average_rate_bps"] == summary["recorded_average_rate_bps"]
    assert [
        np.frombuffer(each["grants"]["subframe"], "<i2").tolist() for each in [*frames(tmp_path / "run")][1:]
    ] == seen


def test_another_algorithm_does_what_it_would_have_done_live(tmp_path):
    ours, theirs = record(tmp_path / "a", algorithm="random"), record(tmp_path / "b", algorithm="bgm-refined")
    done = cli(
        "replay", tmp_path / "a", "--algorithm", "bgm-refined", "--json", "--grants-csv", tmp_path / "grants.csv"
    )
    summary, rows = json.loads(done.stdout), csv.DictReader((tmp_path / "grants.csv").read_text().splitlines())
    assert [int(row["subframe"]) for row in rows] == [each for cycle in theirs for each in cycle]
    assert summary["differing_cycles"] == sum(a != b for a, b in zip(ours, theirs, strict=True)) > 0
    assert summary["average_rate_bps"] > summary["recorded_average_rate_bps"]


def test_a_search_that_the_clock_cut_short_repeats(tmp_path):
    settings = {"clock": "realtime", "period_ms": 60, "algorithm": "min-interference", "steps": 100_000}
    with embedded_enodeb(**settings, record=tmp_path / "run", subframes=10) as url, Client(url) as client:
        for cycle in range(5):
            client.report_batch([Report(str(n), position_m=(20 * n + n * cycle, 0)) for n in range(40)], wait=True)
    assert any(
        cycle["clock_readings_s"][-1:] < [0] for cycle in [*frames(tmp_path / "run")][1:] if cycle["vehicles"]["ids"]
    )
    assert replayed(tmp_path / "run")[1]["differing_cycles"] == 0


def test_a_users_algorithm_is_loaded_only_when_named_and_gets_the_clock_that_it_had(tmp_path):
    (tmp_path / "mine.py").write_text(HURRIED)
    name = f"{tmp_path / 'mine.py'}:hurried"
    with embedded_enodeb(clock="realtime", algorithm=name, record=tmp_path / "run") as url, Client(url) as client:
        for _ in range(3):
            client.report(Report("a", []), wait=True)
    with pytest.raises(ValueError, match=r"never loads code.*--also-load"):
        replayed(tmp_path / "run")
    moved = (tmp_path / "mine.py").rename(tmp_path / "moved.py")
    assert replayed(tmp_path / "run", None, [f"{moved}:hurried"])[1]["differing_cycles"] == 0


@pytest.mark.parametrize(
    ("made_by", "effort_known", "cause"),
    [({"numpy": "1.0"}, True, "numpy '1.0'"), ({"processor": "z80"}, True, "z80"), ({}, False, "the clock cut")],
)
def test_grants_that_cannot_be_repeated_are_put_down_to_their_cause(tmp_path, made_by, effort_known, cause):
    record(path := tmp_path / "run")
    header, *cycles = frames(path)
    header["made_by"] |= made_by
    rewrite(path, [header, *cycles])
    assert replayed(path)[1]["notes"] == []
    cycles[2]["grants"]["mcs"] = bytes(len(cycles[2]["grants"]["mcs"]))
    cycles[2]["effort_known"] = effort_known
    rewrite(path, [header, *cycles])
    done = cli("replay", path, code=1)
    assert "Cycle 3 cannot be repeated" in done.stderr
    assert cause in done.stderr


def test_it_holds_no_token_and_overwrites_nothing(tmp_path):
    record(path := tmp_path / "run", vehicle_token="vehicles-secret", operator_token="operators-secret")
    before = path.read_bytes()
    assert b"secret" not in before
    assert "it exists" in cli("serve", "--port", 0, "--record", path, code=2).stderr
    assert "overwrite" in cli("replay", path, "--grants-csv", path, code=2).stderr
    assert path.read_bytes() == before
    for _ in range(2):
        record(tmp_path, 1)
    assert len(list(tmp_path.glob("enodeb-*.rec"))) == 2


def test_it_opens_up_to_its_last_whole_cycle_wherever_it_is_cut(tmp_path):
    seen, whole = record(path := tmp_path / "run"), path.read_bytes()
    ends = len(format.FIRST_LINE) + np.cumsum([len(format.as_frame(each)) for each in frames(path)])
    for size in [*np.linspace(ends[1], len(whole), 15).astype(int), ends[2] + 3]:
        path.write_bytes(whole[:size])
        grants, summary = replayed(path)
        assert grants == seen[: (ends[1:] <= size).sum()]
        assert bool(summary["notes"]) == (size not in ends)
    path.write_bytes(whole + bytes(4096))  # As after a power cut.
    assert replayed(path)[0] == seen


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "not a recording"), (b"enb-scheduler recording 2\n", "version 2"), (format.FIRST_LINE + b"\1", "cut off")],
)
def test_what_is_no_recording_of_ours_is_refused(tmp_path, content, cause):
    (tmp_path / "run").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        replayed(tmp_path / "run")


def test_after_sigkill(tmp_path):
    with process("serve", "--port", 0, "--period-ms", 20, "--record", tmp_path / "run") as server:
        with Client(address_of(server)) as client:
            granted = [client.report(Report("a", []), wait=True).subframe for _ in range(10)]
        eventually(lambda: replayed(tmp_path / "run")[0].count([granted[0]]) >= 10)
    assert replayed(tmp_path / "run")[1]["differing_cycles"] == 0


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the size of files")
def test_a_full_disk_stops_the_recording_loudly_and_never_the_grants(tmp_path):
    limited = ["sh", "-c", 'ulimit -f 40; exec "$@"', "sh", sys.executable, "-B", "-m", "enb_scheduler"]
    with process("serve", "--port", 0, "--clock", "manual", "--record", tmp_path / "run", command=limited) as server:
        with httpx.Client(base_url=address_of(server)) as http:
            for cycle in range(12):
                report(http, "a", clusters=[], sinr_db=[cycle] * 700)
                assert step(http)["a"]["status"] == "granted"
            eventually(lambda: http.get("/v1/status").json()["recording"] is False)
        server.terminate()
        assert server.stderr.read().count("has stopped: File too large") == 1
    assert 0 < replayed(tmp_path / "run")[1]["cycles"] < 12


def test_so_does_a_slow_one(start, tmp_path, monkeypatch, caplog):
    http, disk, as_frame = start(record=tmp_path / "run"), threading.Event(), format.as_frame
    monkeypatch.setattr(recorder, "_MAX_BACKLOG_BYTES", 10_000)
    monkeypatch.setattr(format, "as_frame", lambda content: disk.wait(30) and as_frame(content))
    report(http, "a")
    assert metric(http, "enb_recording") == 1
    assert [step(http)["a"]["status"] for _ in range(8)] == ["granted"] * 8
    assert (metric(http, "enb_recording"), caplog.text.count("too slow")) == (0, 1)
    disk.set()
    eventually(lambda: replayed(tmp_path / "run")[1]["cycles"] == 3)
