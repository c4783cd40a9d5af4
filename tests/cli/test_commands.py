import json
import signal
import sys

import httpx
import pytest

from tests.support import COMMAND, address_of, cli, process, sends_signals


def test_serve_and_emulate_as_two_processes():
    with process("serve", "--port", 0, "--clock", "manual", ENB_ALGORITHM="bgm-pa", WEB_CONCURRENCY="4") as server:
        url = address_of(server)
        summary = json.loads(cli("emulate", "--url", url, "--duration-s", 0.5, "--json", command=COMMAND).stdout)
        assert httpx.get(f"{url}/v1/schedule").json()["cycle"] == 5
    expected = {"algorithm": "bgm-pa", "peak_vehicles": 210, "conflicts": 0, "unserved": 0}
    assert {key: summary[key] for key in expected} == expected


@sends_signals
def test_demo_runs_until_interrupted_and_sums_up():
    with process("demo", "--port", 0) as demo:
        assert "210 vehicles" in demo.stderr.readline()
        demo.send_signal(signal.SIGINT)
        output, errors = demo.communicate(timeout=30)
    assert demo.returncode == 0, errors
    assert "average, Mbit/s" in output


@pytest.mark.parametrize(
    ("arguments", "variables", "cause"),
    [
        ("serve --algorithm best", {}, "unknown algorithm 'best'"),
        ("serve", {"ENB_PERIOD_MS": "0"}, "ENB_PERIOD_MS"),
        ("serve --algorithm optimal", {}, "use --clock manual"),
        ("serve --pool huge", {}, "--pool"),
        ("emulate --trace missing.xml", {}, "missing.xml"),
        ("emulate --cluster-sizes 5,3 --shared 4", {}, "more than the smallest cluster"),
    ],
)
def test_a_wrong_setting_is_one_clear_line(arguments, variables, cause):
    (line,) = cli(*arguments.split(), code=2, **variables).stderr.splitlines()
    assert cause in line


def test_a_taken_port_is_one_clear_line(http):
    (line,) = cli("serve", "--port", http.base_url.port, code=2).stderr.splitlines()
    cause = "" if sys.platform == "win32" else "Address already in use"  # Windows words it in its user's language.
    assert f"{http.base_url.port}: {cause}" in line


def test_a_bug_of_ours_is_not_passed_off_as_the_users_error():
    code = (
        "import enb_scheduler._cli.sites as s, enb_scheduler._cli.main as m; s.Traffic = lambda _: int('x'); m.main()"
    )
    assert "Traceback" in cli("sites", code=1, command=[sys.executable, "-c", code]).stderr
