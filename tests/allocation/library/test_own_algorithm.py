import contextlib
import sys
import threading

import httpx
import numpy as np
import pytest

from enb_scheduler import allocate, simulate
from enb_scheduler.testing import check_algorithm
from tests.support import eventually, report, step

SINR_DB = np.zeros((3, 4, 2))
IN_TURN = "def in_turn(cycle):\n    return range(len(cycle.widths)), [0] * len(cycle.widths)\n"


def together(cycle):
    return np.zeros((2, len(cycle.widths)), int)


def writes(cycle):
    cycle.positions_m[0] = 0


def nobody(cycle):
    return np.full((2, len(cycle.widths)), -1)


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        (together, "rows 1 and 2 conflict: they are in one cluster, and share a subframe"),
        (lambda cycle: ([0, 1, 4], [0, 0, 0]), "row 2 has subframe 4 .* outside the pool"),
        (lambda cycle: ([0, 1, 2], [0, -2, 0]), "row 1 .* outside the pool"),
        (lambda cycle: ([0.0, 1, 2], [0, 0, 0]), "one integer subframe for each of 3"),
        (lambda cycle: None, "return two arrays"),
        (writes, "read-only"),
        ("missing.py:mine", "cannot load missing.py:mine: FileNotFoundError"),
        ("math:pi", "not a function"),
    ],
)
def test_the_library_says_what_is_wrong(algorithm, message):
    with pytest.raises(ValueError, match=message):
        allocate(SINR_DB, [[1, 2]], algorithm)


def test_simulate_names_the_vehicles_or_the_line():
    with pytest.raises(ValueError, match=r"together failed in cycle 1: vehicles 'v\d+' and 'v\d+' conflict"):
        simulate(together, duration_s=0.1)
    with pytest.raises(ValueError, match=r"read-only \(line \d+, in writes\)"):
        simulate(writes, duration_s=0.1, seeds=2, workers=2)


def test_whom_it_leaves_out_stays_out():
    assert (allocate(SINR_DB, [], nobody, share_subframes=True, protect_hidden_nodes=True).subframe == -1).all()


def test_it_loads_from_a_file_a_module_and_an_entry_point(tmp_path, monkeypatch, start):
    (tmp_path / "some_lab.py").write_text(IN_TURN)
    (tmp_path / "lab-1.dist-info").mkdir()
    (tmp_path / "lab-1.dist-info" / "METADATA").write_text("Name: lab\nVersion: 1\n")
    (tmp_path / "lab-1.dist-info" / "entry_points.txt").write_text(
        "[enb_scheduler.algorithms]\nlab = some_lab:in_turn\nbroken = no_such_module:f\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    for name in (f"{tmp_path / 'some_lab.py'}:in_turn", "some_lab:in_turn", "lab"):
        assert allocate(SINR_DB, [range(3)], name).subframe.tolist() == [0, 1, 2]
    assert start().patch("/v1/config", json={"algorithm": "lab"}).json()["algorithms"][-1] == "lab"


def test_a_request_never_loads_code(tmp_path, start):
    (tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\n{IN_TURN}")
    (tmp_path / "fine.py").write_text(IN_TURN)
    http = start(also_load=f"{tmp_path / 'fine.py'}:in_turn")
    answers = [
        http.patch("/v1/config", json={"algorithm": f"{tmp_path / name}:in_turn"}) for name in ("trap.py", "fine.py")
    ]
    assert [answer.status_code for answer in answers] == [422, 200]
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("algorithm", [together, writes, lambda cycle: sys.exit(1)])
def test_in_the_service_a_fault_costs_no_grant(start, algorithm):
    http = start(algorithm=algorithm)
    report(http, "a")
    report(http, "b")
    assert len({grant["subframe"] for grant in step(http).values()} - {None}) == 2
    assert http.get("/v1/status").json()["validation_failures"] == 1


def test_one_that_hangs_on_the_manual_clock_turns_readiness_red_and_lets_the_service_stop(start):
    http = start(algorithm=lambda cycle: threading.Event().wait(), clock="manual", period_ms=10)
    stepping = http.build_request("POST", "/v1/cycles", timeout=0.1)
    with contextlib.suppress(httpx.TimeoutException):
        http.send(stepping)
    eventually(lambda: http.get("/readyz").status_code == 503)


def test_state_follows_vehicles_as_they_come_and_go_and_outlasts_a_fault(start):
    seen = []

    def counts(cycle):
        for notes in (cycle.state, *cycle.vehicle_state):
            notes["cycles"] = notes.get("cycles", 0) + 1
        seen.append(
            (
                cycle.state["cycles"],
                {name: notes["cycles"] for name, notes in zip(cycle.vehicle_ids, cycle.vehicle_state, strict=True)},
            )
        )
        return nobody(cycle) if cycle.number != 2 else None

    http = start(algorithm=counts)
    for present in ("b", "ab", "a", "ab"):
        http.delete("/v1/vehicles/b" if "b" not in present else "/v1/vehicles/x")
        for name in present:
            report(http, name)
        step(http)
    assert seen == [(1, {"b": 1}), (2, {"a": 1, "b": 2}), (3, {"a": 2}), (4, {"a": 3, "b": 1})]


def test_it_need_not_know_of_leases():
    def shuffles(cycle):
        return cycle.rng.permutation(len(cycle.widths)), np.zeros(len(cycle.widths), int)

    (run,) = simulate(shuffles, cluster_sizes="10", subframes=10, sps_cycles=5, duration_s=3)
    assert (run["conflicts"], run["unserved"]) == (0, 0)
    assert run["grant_change_ratio"] <= 0.2


def test_the_helper_names_the_case_that_breaks_it():
    check_algorithm("bgm-sa", seeds=1)
    with pytest.raises(AssertionError, match=r"a ring of clusters \(seed 0, cycle 1\): rows"):
        check_algorithm(together)
