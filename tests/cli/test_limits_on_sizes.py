"""Every number has a limit, and what is beyond it is refused at once and by name."""

import json
import subprocess
import sys
from typing import get_args

import pytest

import enb_scheduler
from enb_scheduler._cli.commands import SUMMARIES, load
from enb_scheduler._studies.roads.study import Study
from tests.support import cli, dead_port, environment

MAY_BE_ENDLESS = {"retry_s"}
HUNDRED = ",".join(map(str, range(1, 101)))
ROAD = "simulate --scenario freeway"
ABSURD = {  # The flag that each refusal must name comes last.
    f"{ROAD} --vehicles 1000000000",
    f"{ROAD} --vehicles 100,1000000000",
    f"{ROAD} --length-m 1e12",
    f"{ROAD} --length-m 1e-320",
    f"{ROAD} --density-per-km 1e9",
    f"{ROAD} --length-m 1e7 --density-per-km 1000",
    f"{ROAD} --speed-kmh 1e-6",
    f"{ROAD} --speed-kmh 1e-320",
    f"{ROAD} --vehicles 100000",
    f"{ROAD} --no-radio --vehicles 100000",
    f"{ROAD} --vehicles 20000 --length-m 1e5 --max-distance-m 1e5",
    f"{ROAD} --vehicles 50000 --length-m 1e6 --cluster-range-m 1e9",
    f"{ROAD} --vehicles 20000 --length-m 1e6 --subchannels 100 --subframes 1000",
    f"{ROAD} --vehicles 20000 --length-m 1e6 --report-delay-cycles 100",
    f"{ROAD} --duration-s 1e9",
    f"{ROAD} --duration-s 86400 --period-ms 1",
    f"{ROAD} --period-ms 1e-9",
    f"{ROAD} --margin-m 1e6",
    f"{ROAD} --vehicles {HUNDRED} --seeds 10000",
    f"{ROAD} --vehicles {HUNDRED} --speed-kmh {HUNDRED} --sps-cycles {HUNDRED}",
    "simulate --scenario urban --period-ms 1 --start-s 3600",
    "simulate --cluster-sizes 1000000000",
    "simulate --cluster-sizes 100000",
    f"simulate --cluster-sizes {'9' * 5000}",
    "simulate --seeds 1000000",
    "simulate --workers 1000000",
    "simulate --trust-trace --trace aeons.txt",
    "simulate --trust-trace --trace aeons.txt --duration-s 1e7",
    "sites --trust-trace --trace aeons.txt",
    "sites --scenario freeway --spacing-m 1e-9",
    "sites --scenario freeway --spacing-m nan",
    "sites --scenario freeway --spacing-m inf",
    "sites --scenario urban --spacing-m 80",
    "sites --scenario freeway --vehicles 100000 --length-m 1e7",
    "demo --port 0 --scenario freeway --length-m 5e5 --cells",
    "demo --port 0 --scenario freeway --vehicles 100000",
    "emulate --url {url} --awareness-range-m 1e9",
    "emulate --url {url} --retry-s nan",
    "reproduce --figure 11",
    "reproduce --trials 1000000000",
    "reproduce --exact-trials 1000000000",
    "serve --port 0 --max-wait-s 1e300",
}
UNDER_A_CAP = """
import contextlib, io, json, resource, signal, sys, time
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
signal.alarm(60)
from enb_scheduler._cli.main import build_app
from enb_scheduler._cli.running import run
cases, results = json.load(sys.stdin), []
apps = {name: build_app([name]) for name in {case[0] for case in cases}}
for arguments in cases:
    started_s, said = time.process_time(), io.StringIO()
    try:
        with contextlib.redirect_stderr(said), contextlib.redirect_stdout(io.StringIO()):
            run(apps[arguments[0]], arguments)
    except SystemExit as end:
        results.append([end.code, said.getvalue(), time.process_time() - started_s])
print(json.dumps(results))
"""


def is_numeric(kind):
    return kind in (int, float) or any(map(is_numeric, get_args(kind)))


def numeric_limits():
    """Each numeric keyword and flag, with its upper bound or None. A roadside unit's place has its own check."""
    for command in SUMMARIES:
        for key, field in load(command).fields.items():
            if key not in ("rsu", "algorithm", "figure") and is_numeric(field.annotation):
                yield key, next((each.le for each in field.metadata if hasattr(each, "le")), None)


def test_every_number_has_an_upper_bound():
    limits = list(numeric_limits())
    assert {"vehicles", "trials", "spacing_m", "max_waits", "frame_rate_hz"} <= dict(limits).keys()
    assert {name for name, most in limits if most is None} == MAY_BE_ENDLESS


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_absurd_sizes_are_refused_at_once_and_by_name(tmp_path):
    (tmp_path / "aeons.txt").write_text("0 a 0 0\n0 b 30 0\n1 a 9 0\n1 b 39 0\n9e8 a 90 0\n9e8 b 120 0\n")
    with dead_port() as port:
        cases = [case.format(url=f"http://127.0.0.1:{port}").split() for case in sorted(ABSURD)]
        done = subprocess.run(
            [sys.executable, "-c", UNDER_A_CAP],
            input=json.dumps(cases),
            capture_output=True,
            text=True,
            cwd=tmp_path,
            env=environment(OPENBLAS_NUM_THREADS="1", MALLOC_ARENA_MAX="1"),
        )
    assert done.returncode == 0, done.stderr
    for case, (code, said, processor_s) in zip(cases, json.loads(done.stdout), strict=True):
        flag = [word for word in case if word.startswith("--")][-1]
        assert code == 2, (case, said)
        assert flag in said or flag[2:].replace("-", "_") in said, (case, said)
        assert processor_s < 2, case
    assert [path.name for path in tmp_path.iterdir()] == ["aeons.txt"]


def test_real_sizes_are_within_the_limits():
    flags = {"scenario": "freeway", "vehicles": 20_000, "length_m": 166_667, "pool": "sae-20mhz", "duration_s": 86_400}
    assert len(Study(["bgm-sa"], flags | {"seeds": 1000}).planned) == 1000
    assert not enb_scheduler.Simulation(scenario="freeway", duration_s=1e9).done


def test_a_still_trace_goes_straight_to_its_first_vehicle(tmp_path):
    trace = tmp_path / "late.xml"
    trace.write_text(
        '<fcd-export><timestep time="0"/><timestep time="1e8"><vehicle id="a" x="500" y="0"/></timestep></fcd-export>'
    )
    assert enb_scheduler.Simulation(trace=trace, still=True).step().vehicle_ids == ("a",)


def test_a_run_that_measures_nothing_says_so_and_fails(http):
    alone = ["--scenario", "freeway", "--duration-s", 0.3, "--vehicles"]
    said = cli("simulate", *alone, "1,40", "--workers", 1, code=1).stderr
    assert said.count("measured nothing") == said.count("A run with vehicles 1 measured nothing") == 1
    assert "measured nothing" in cli("emulate", "--url", http.base_url, *alone, 1, code=1).stderr
