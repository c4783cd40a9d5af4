import threading

from enb_scheduler._cell.recording.replay import Replay
from enb_scheduler.client import Client, Report
from enb_scheduler.testing import embedded_enodeb
from tests.support import eventually, report

STUCK = """
def stuck(cycle):
    cycle.rng.random()
    __import__("time").sleep(len(cycle.widths) * 30)
    return [], []
"""


def test_the_fallback_serves_while_it_hangs_and_it_is_used_again_after(start, caplog):
    released, calls = threading.Event(), []

    def hangs(cycle):
        if cycle.vehicle_ids:
            calls.append(cycle.number)
            released.wait(60)
        return [1] * len(cycle.widths), [1] * len(cycle.widths)

    http = start(algorithm=hangs, clock="realtime", period_ms=20, expiry_cycles=10_000)
    report(http, "a")
    eventually(lambda: http.get("/v1/status").json()["validation_failures"] >= 10)
    schedule = http.get("/v1/schedule").json()
    assert schedule["fallback"]
    assert schedule["grants"][0]["status"] == "granted"
    assert len(calls) == caplog.text.count("hangs has not returned") == 1
    eventually(lambda: http.get("/readyz").status_code == 200)
    released.set()
    eventually(lambda: not http.get("/v1/schedule").json()["fallback"])
    assert "hangs has returned after" in caplog.text


def test_a_recording_of_a_hang_replays_without_it(tmp_path):
    (tmp_path / "mine.py").write_text(STUCK)
    name, path = f"{tmp_path / 'mine.py'}:stuck", tmp_path / "run.rec"
    settings = {"algorithm": name, "clock": "realtime", "period_ms": 20, "record": path, "expiry_cycles": 10_000}
    with embedded_enodeb(**settings) as url, Client(url) as client:
        client.report(Report("a", ["north"]))
        eventually(lambda: client.status().validation_failures >= 3)
    replay = Replay(path, None, [name])
    assert sum(outcome.fallback for outcome in replay.run()) >= 3
    assert replay.summary()["differing_cycles"] == 0
