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
