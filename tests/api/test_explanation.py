import math

import numpy as np
import pytest

from enb_scheduler import create_app
from enb_scheduler.client import Client, Report, ServiceError
from tests.support import sites_file


def cell(**settings):
    return Client(transport=create_app(**{"subframes": 2, "subchannels": 2, **settings}))


def deciders(client, *reports):
    client.report_batch(reports)
    return {grant.vehicle_id: client.explain(grant.vehicle_id).decided_by for grant in client.step().grants}


def test_blockers_and_waiting_match_brute_force():
    rng, client, waited = np.random.default_rng(0), cell(subframes=3), dict.fromkeys(range(25), 0)
    for _ in range(3):
        places = [tuple(rng.uniform(0, 500, 2)) if n % 4 else None for n in waited]
        names = [set(rng.choice(list("abcdef"), rng.integers(3))) for _ in waited]
        client.report_batch([Report(str(n), list(names[n]), places[n]) for n in waited])
        held = {int(grant.vehicle_id): grant.subframe for grant in client.step().grants if grant.status == "granted"}
        for n in waited:
            near = [m for m in held if places[n] and places[m] and math.dist(places[n], places[m]) <= 150]
            blockers = {m for m in held if m != n and (m in near or names[n] & names[m])}
            waited[n] = 0 if n in held else waited[n] + 1
            why = client.explain(str(n))
            assert (set(map(int, why.blocked_by)), why.waited_cycles) == (blockers, waited[n])
            assert why.open_subframes == 3 - len({held[m] for m in blockers})
            assert why.grant == client.grant(str(n))
            assert n in held or why.detail == why.grant.reason
    assert any(waited.values())


def test_overload_sharing_idle_and_pending():
    crowd = [Report("a", ["x"], priority=1), Report("b", ["x"], priority=2), Report("c", ["x"])]
    assert deciders(cell(), *crowd) == {"a": "algorithm", "b": "algorithm", "c": "overload"}
    assert deciders(cell(share_subframes=True), *crowd)["c"] == "sharing"
    client = cell()
    assert deciders(client, Report("a", [], message_bytes=0)) == {"a": "idle"}
    client.report(Report("new", []))
    assert client.explain("new").decided_by == "pending"


def test_a_triangle_of_small_clusters_is_a_conflict_and_no_overload():
    ring = [Report("a", ["ab", "ca"]), Report("b", ["ab", "bc"]), Report("c", ["bc", "ca"])]
    assert sorted(deciders(cell(), *ring).values()) == ["algorithm", "algorithm", "conflict"]


def test_a_lease_and_its_term():
    client = cell(sps_cycles=10**6)
    assert [deciders(client, Report("a", ["x"]))["a"] for _ in range(2)] == ["algorithm", "lease"]
    left = client.explain("a").lease_cycles_left
    client.step()
    assert client.explain("a").lease_cycles_left == left - 1


def test_a_move_for_a_hidden_node():
    same = [[20, 10], [0, 0]]
    chain = [Report("a", ["ab"], sinr_db=same), Report("b", ["ab", "bc"]), Report("c", ["bc"], sinr_db=same)]
    assert sorted(deciders(cell(protect_hidden_nodes=True), *chain).values()) == ["algorithm"] * 2 + ["hidden-nodes"]


def test_a_users_algorithm_the_fallback_a_fault_and_a_border(tmp_path):
    car = Report("a", position_m=(400, 0))
    assert deciders(cell(algorithm=lambda cycle: ([-1], [-1])), car) == {"a": "algorithm"}
    assert deciders(cell(algorithm=lambda cycle: 1 / 0), car) == {"a": "fallback"}
    assert deciders(cell(sites=sites_file(tmp_path, [(-500, 0), (500, 0)]), site="s0"), car) == {"a": "border"}
    (client := cell(allow_faults=True)).inject_fault("deny")
    assert deciders(client, car) == {"a": "fault"}


def test_a_404_says_how_the_vehicle_left():
    client = cell(expiry_cycles=2)
    client.report_batch([Report("quiet", []), Report("gone", [])])
    client.detach("gone")
    for _ in range(5):
        client.step()
    for name, cause in [("quiet", ": expired 2 cycles ago"), ("gone", ": detached 5 cycles ago"), ("x", ": unknown")]:
        for ask in (client.explain, client.grant):
            with pytest.raises(ServiceError, match=cause):
                ask(name)


def at_a_border(tmp_path, vehicles, **settings):
    """Of 4 subframes, this cell may give them 2."""
    client = cell(sites=sites_file(tmp_path, [(-400, 0), (400, 0)]), site="s0", subframes=4, **settings)
    client.report_batch([Report(f"v{n}", position_m=(-n, 0)) for n in range(vehicles)])
    return [client.explain(grant.vehicle_id) for grant in client.step().grants]


def test_at_a_border_it_says_that_some_subframes_are_the_other_cells(tmp_path):
    (why,) = (each for each in at_a_border(tmp_path, 3) if each.grant.status == "unserved")
    assert (len(why.blocked_by), why.open_subframes) == (2, 0)
    assert why.detail.startswith("every subframe is another cell's, or held")


def test_the_algorithm_is_credited_only_with_what_it_chose(tmp_path):
    def in_rows(cycle):
        mine, theirs = cycle.allowed[0].nonzero()[0], (~cycle.allowed[0]).nonzero()[0]
        return [mine[0], theirs[0], theirs[1], -1], [0] * 4

    found = [(each.decided_by, each.grant.status) for each in at_a_border(tmp_path, 4, algorithm=in_rows)]
    assert (found[0], found[3]) == (("algorithm", "granted"), ("algorithm", "unserved"))
    assert sorted(found[1:3]) == [("moved", "granted"), ("moved", "unserved")]


def test_after_a_restart_at_cycle_0_the_schedule_names_the_new_run(start):
    http = start(allow_faults=True)
    for _ in range(2):
        before = http.get("/v1/schedule").json()["run_id"]
        http.post("/v1/faults", json={"kind": "restart"}).raise_for_status()
        assert before != http.get("/v1/schedule").json()["run_id"] == http.get("/v1/status").json()["run_id"]
