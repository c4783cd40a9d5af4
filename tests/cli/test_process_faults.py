import json
import signal
from concurrent.futures import ThreadPoolExecutor

import httpx

from enb_scheduler.client import Client, Report
from tests.support import COMMAND, address_of, eventually, metric, process, raw_request, sends_signals


@sends_signals
def test_sigterm_answers_open_waits_and_exits_quietly():
    with (
        process("serve", "--port", 0, "--clock", "manual", "--max-wait-s", 600, command=COMMAND) as server,
        ThreadPoolExecutor() as pool,
    ):
        http = httpx.Client(base_url=address_of(server), timeout=60)
        with http, raw_request(http, "POST /v1/reports", "Content-Length: 99\r\n"):
            waits = [pool.submit(http.get, "/v1/schedule?after=0") for _ in range(3)]
            eventually(lambda: metric(http, "enb_open_waits") == 3)
            server.send_signal(signal.SIGTERM)
            output, errors = server.communicate(timeout=20)  # The benchmark's `stop` has the time it takes.
            assert [wait.result().status_code for wait in waits] == [200] * 3
    assert (server.returncode, output, errors) == (0, "", "")  # Nor is there a line for each request.


@sends_signals
def test_client_and_emulator_carry_on_after_a_kill():
    serve = ["serve", "--period-ms", 20, "--subframes", 5]
    with process(*serve, "--port", 0) as first, Client(url := address_of(first), retry_s=60) as client:
        old = client.report(Report("car", []), wait=True)
        with process("emulate", "--url", url, "--scenario", "figure-3", "--retry-s", 60, "--json") as emulator:
            eventually(lambda: len(client.schedule().grants) >= 10)
            first.kill()
            first.wait()
            with process(*serve, "--port", url.split(":")[2]):
                new = client.report(Report("car", []), wait=True)
                eventually(lambda: len(client.schedule().grants) >= 10)
                seen = client.status().cycle
                eventually(lambda: client.status().cycle > seen + 25)
                emulator.send_signal(signal.SIGINT)
                summary = json.loads(emulator.communicate(timeout=30)[0])
    assert new.run_id != old.run_id
    assert new.valid_from_s > old.valid_until_s
    assert (summary["restarts"], summary["conflicts"]) == (1, 0)


def test_the_emulator_keeps_its_results_when_the_service_stays_away():
    with (
        process("serve", "--port", 0) as server,
        process("emulate", "--url", address_of(server), "--retry-s", 0, "--json") as emulator,
    ):
        assert "210 vehicles" in emulator.stderr.readline()
        server.kill()
        output, errors = emulator.communicate(timeout=30)
    assert json.loads(output)["cycles"] >= 1
    assert "no eNodeB answers" in errors
