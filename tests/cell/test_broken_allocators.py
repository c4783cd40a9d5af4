import pytest

from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._cell import cycle
from tests.support import eventually, replace_bgm_sa, report, step


def all_in_one_subframe(problem, board):
    board.subframe[:] = 0


def outside_the_pool(problem, board):
    board.subframe[:] = range(problem.vehicles)
    board.subchannel[:] = 99


def crashes(problem, board):
    raise ZeroDivisionError("deliberate")


@pytest.mark.parametrize("broken", [all_in_one_subframe, outside_the_pool, crashes])
@pytest.mark.parametrize("fields", [{"clusters": ["a"]}, {"position": {"x_m": 0, "y_m": 0}}])
def test_bad_grants_never_go_out(http, monkeypatch, caplog, broken, fields):
    for name in "abc":
        report(http, name, **fields)
    with monkeypatch.context() as patch:
        replace_bgm_sa(patch, broken)
        grants = step(http).values()
    assert len({grant["subframe"] for grant in grants}) == 3
    assert all(grant["subchannel"] in (0, 1) for grant in grants)
    assert http.get("/v1/schedule").json()["fallback"]
    assert "cycle 1: bgm-sa failed" in caplog.text
    assert not http.post("/v1/cycles").json()["fallback"]
    assert http.get("/v1/status").json()["validation_failures"] == 1


def test_nobody_is_served_if_the_fallback_fails_too(http, monkeypatch):
    replace_bgm_sa(monkeypatch, crashes)
    monkeypatch.setattr(cycle, "FALLBACK", Algorithm(all_in_one_subframe))
    report(http, "a")
    report(http, "b")
    assert [(grant["status"], grant["subframe"]) for grant in step(http).values()] == [("unserved", None)] * 2


def test_the_real_time_loop_lives_on(start, monkeypatch):
    http = start(clock="realtime", period_ms=20, expiry_cycles=10_000)
    replace_bgm_sa(monkeypatch, crashes)
    report(http, "a")
    eventually(lambda: http.get("/v1/status").json()["validation_failures"] >= 5)
    assert http.get("/v1/vehicles/a/grant").json()["status"] == "granted"
