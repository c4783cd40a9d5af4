"""Taking turns in a crowd. The tests keep their own books of who sent when."""

import itertools
import math

import numpy as np
import pytest

from enb_scheduler import ALGORITHMS, allocate, create_app
from enb_scheduler._allocation.stages.load import grants_per_subframe
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler.client import Client
from enb_scheduler.client import Report as ClientReport
from tests.support import report, sites_file, step

BANDWIDTH_HZ = POOLS["etsi-10mhz"].bandwidth_hz


def queue(vehicles, length_m):
    return np.column_stack([np.linspace(0, length_m, vehicles), np.zeros(vehicles)])


def run(positions_m, cycles, subframes=10, **options):
    sinr_db, results = np.full((len(positions_m), subframes, 5), 20.0), [None]
    options = {"bandwidth_hz": BANDWIDTH_HZ, "message_bytes": 190, "pace": True} | options
    for seed in range(cycles):
        results.append(allocate(sinr_db, seed=seed, positions_m=positions_m, previous=results[-1], **options))
    return results[1:]


def longest_run(flags):
    """Of (cycles, N)."""
    return max(sum(group) for column in np.transpose(flags).tolist() for _, group in itertools.groupby(column))


class Books:
    """Whom each vehicle had in its subframes on its last turn."""

    def __init__(self):
        self.partners, self.shared = {}, 0

    def check(self, names, positions_m, result):
        sent = [
            {at: set(range(start, start + width)) for at, start in ((first, low), (second, again)) if at >= 0}
            for first, low, second, again, width in zip(
                result.subframe,
                result.subchannel,
                result.retransmission_subframe,
                result.retransmission_subchannel,
                result.subchannel_count,
                strict=True,
            )
        ]
        senders = [row for row, own in enumerate(sent) if own]
        partners = {names[row]: set() for row in senders}
        for one, other in itertools.permutations(senders, 2):
            for subframe in sent[one].keys() & sent[other].keys():
                partners[names[one]].add(names[other])
                if math.dist(positions_m[one], positions_m[other]) <= 150:
                    assert not sent[one][subframe] & sent[other][subframe]
                    assert names[other] not in self.partners.get(names[one], ())
                    self.shared += 1
        self.partners |= partners


@pytest.mark.parametrize("algorithm", ["bgm-sa", "min-interference"])
def test_priorities_1_and_2_are_never_paced_and_all_others_are(algorithm):
    priority = np.array([1, 2, 3, 8] * 2 + [5] * 112)
    results = run(queue(120, 100), 14, algorithm=algorithm, priority=priority, share_subframes=True)
    assert all((result.subframe[priority <= 2] >= 0).all() for result in results)
    assert (np.any([result.paced for result in results], axis=0) == (priority > 2)).all()


@pytest.mark.parametrize(
    ("period_ms", "cycles"), [(20, 30), (50, 12), (100, 6), (250, 2), (300, 2), (400, 1), (1e3, 1)]
)
def test_however_great_the_crowd_a_turn_comes_within_600_ms(period_ms, cycles):
    results = run(queue(200, 100), 2 * cycles + 2, subframes=2, period_ms=period_ms)
    assert longest_run([result.paced for result in results]) + 1 == cycles


def test_a_turn_comes_within_600_ms_while_the_crowd_grows_and_shrinks():
    result, paced, rng = None, [], np.random.default_rng(0)
    for seed, length_m in enumerate(rng.choice([100, 600, 1500, 4000], 60)):
        options = {"positions_m": queue(100, length_m), "previous": result, "seed": seed, "pace": True}
        result = allocate(np.zeros((100, 2, 2)), **options)
        paced.append(result.paced)
    assert longest_run(paced) == 5


def test_turns_are_regular_and_spread_over_the_cycles():
    """120 vehicles, and room for 40 in each cycle."""
    results = run(queue(120, 100), 18, subframes=20, algorithm="min-interference", share_subframes=True)
    due = ~np.array([result.paced for result in results[6:]])
    assert {gap for turns in due.T for gap in np.diff(np.flatnonzero(turns))} == {3}
    assert due.sum(axis=1) == pytest.approx(40, abs=18)


def test_the_open_road_beside_a_queue_is_not_paced():
    positions_m = np.vstack([queue(100, 100), queue(20, 2000) + np.array([300, 0])])
    paced = np.any([result.paced for result in run(positions_m, 8, subframes=20, share_subframes=True)], axis=0)
    assert paced.tolist() == [True] * 100 + [False] * 20


def test_a_named_cluster_is_paced_too_and_the_idle_are_neither_paced_nor_load():
    def paced(senders):
        sizes, results = [190] * senders + [0] * (80 - senders), [None]
        for seed in range(8):
            options = {"bandwidth_hz": BANDWIDTH_HZ, "message_bytes": sizes, "previous": results[-1], "pace": True}
            results.append(allocate(np.zeros((80, 10, 5)), [range(80)], seed=seed, **options))
        return np.flatnonzero(np.any([result.paced for result in results[1:]], axis=0)).tolist()

    assert (paced(8), paced(70)) == ([], list(range(70)))


def first_fit(cycle):
    """A user's algorithm that serves a few, and knows nothing of pacing."""
    subframe = np.full(len(cycle.sinr_db), -1)
    subframe[:10] = range(10)
    return subframe, np.minimum(subframe, 0)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        *((name, {}) for name in ALGORITHMS if name != "optimal" and not name.startswith("bgm-pa-")),
        *itertools.product(
            ["bgm-sa", "min-interference"],
            [
                {"adapt_mcs": True},
                {"retransmit": True},
                {"sps_cycles": 4},
                {"adapt_mcs": True, "retransmit": True, "sps_cycles": 4, "protect_hidden_nodes": True},
            ],
        ),
    ],
    ids=str,
)
def test_no_pair_shares_a_subframe_on_two_turns_running(algorithm, options):
    """A queue with an open road beside it. Vehicles drive, pause, leave and come back."""
    settings = {"pool": "etsi-10mhz", "subframes": 8, "share_subframes": True, "pace": True} | options
    cell, books = Cell(CellSettings(clock="manual", algorithm=algorithm, **settings)), Books()
    rng, paced = np.random.default_rng(0), []
    places_m = np.vstack([queue(60, 300), queue(15, 1500) + np.array([400, 0])])
    for _ in range(20):
        places_m[:, 0] += rng.normal(0, 8, 75)
        if cell.published.cycle:
            cell.vehicles.detach(f"{rng.integers(75):02}")
        sizes = rng.choice([0, 190, 300], 75, p=[0.1, 0.8, 0.1]).tolist()
        cell.submit([Report(f"{n:02}", (), tuple(places_m[n]), rng.normal(20, 3, (8, 5)), sizes[n]) for n in range(75)])
        outcome = cell.step()
        result = outcome.allocation
        assert not outcome.fallback
        assert not (result.paced & (result.idle | (result.subframe >= 0))).any()
        books.check(outcome.vehicle_ids, outcome.positions_m, result)
        paced.append(result.paced)
    assert books.shared > 20
    assert np.mean(paced) > 0.1


def test_a_users_algorithm_need_not_know_of_pacing():
    results = run(queue(60, 100), 8, algorithm=first_fit)
    assert all(((result.subframe >= 0) == (~result.paced & (np.arange(60) < 10))).all() for result in results)
    assert any(result.paced[:10].any() for result in results)


def test_a_lease_counts_turns_and_announces_no_reservation_across_a_wait():
    settings = {"pool": "etsi-10mhz", "subframes": 30, "sps_cycles": 1000, "share_subframes": True, "pace": True}
    cell, outcomes = Cell(CellSettings(clock="manual", **settings)), []
    for _ in range(12):
        cell.submit([Report(f"{n:03}", (), (4.0 * n, 0), None, 190) for n in range(150)])
        outcomes.append(cell.step())
    for last, now in itertools.pairwise(outcomes):
        waiting = now.allocation.paced
        assert waiting.any()
        assert (now.lease_cycles_left[waiting] == last.lease_cycles_left[waiting]).all()
        assert not last.reserves[waiting].any()


def test_over_http_a_paced_vehicle_is_unserved_with_a_reason(start):
    http = start(pace=True)
    for n in range(40):
        report(http, f"v{n}", clusters=["jam"], priority=1 if n == 0 else 5)
    grants = step(http)
    paced = [name for name, grant in grants.items() if "--pace" in (grant.get("reason") or "")]
    assert len(paced) > 20
    assert grants["v0"]["status"] == "granted"
    assert {grants[name]["status"] for name in paced} == {"unserved"}
    with Client(str(http.base_url)) as client:
        why = {name: client.explain(name) for name in grants}
    assert [name for name in grants if why[name].decided_by == "pacing"] == paced
    assert all(why[name].detail == why[name].grant.reason == grants[name]["reason"] for name in paced)


def test_without_the_flag_nobody_is_paced():
    client = Client(transport=create_app(subframes=4, subchannels=2))
    client.report_batch([ClientReport(f"v{n}", ["jam"]) for n in range(40)])
    assert {client.explain(grant.vehicle_id).decided_by for grant in client.step().grants} == {"algorithm", "overload"}


def test_a_reservation_is_kept_when_a_crowd_arrives_and_pacing_begins_only_after_it():
    cell = Cell(CellSettings(clock="manual", pool="etsi-10mhz", subframes=10, sps_cycles=1000, pace=True))
    cell.submit([Report(f"car-{n}", (), (n, 0), None, 190) for n in range(8)])
    before = cell.step()
    assert before.reserves.all()
    # Of a lower priority, so that they take nobody's resource.
    cell.submit([Report(f"crowd-{n}", (), (-70, 0), None, 190, 6) for n in range(200)])
    after = cell.step()
    assert not after.fallback
    assert after.allocation.subframe[:8].tolist() == before.allocation.subframe.tolist()
    assert cell.step().allocation.paced[:8].any()


@pytest.mark.parametrize("several", [True, False])
def test_a_newcomer_has_its_turn_at_once_only_if_it_may_have_waited_in_another_cell(tmp_path, several):
    sites = {"sites": sites_file(tmp_path, [(0, 0), (5000, 0)]), "site": "s0"} if several else {}
    cell = Cell(CellSettings(clock="manual", subframes=4, subchannels=1, pace=True, **sites))
    cell.submit([Report(f"old-{n}", (), (n, 0), None) for n in range(30)])
    assert cell.step().allocation.paced.mean() > 0.5
    cell.submit([Report(f"new-{n}", (), (n, 0), None) for n in range(10)])
    assert cell.step().allocation.paced[:10].any() != several


@pytest.mark.parametrize(("wide", "interval"), [(0, 2), (8, 2), (60, 6)])
def test_wide_grants_add_to_the_load_only_as_far_as_narrow_ones_cannot_fill_their_gaps(wide, interval):
    """Ten subframes hold 50 grants one subchannel wide; or 10 that are three wide, with 20 narrow ones beside them."""
    sizes = [300] * wide + [50] * (80 - wide)
    results = run(queue(80, 30), 13, algorithm="min-interference", message_bytes=sizes, share_subframes=True, steps=1)
    assert longest_run([result.paced for result in results]) + 1 == interval


@pytest.mark.parametrize(
    ("width", "share", "expected"), [(3, 0.3, 3), (3, 0.4, 1), (2, 0.6, 3), (2, 0.7, 2), (5, 0.1, 1)]
)
def test_narrow_grants_count_beside_wide_ones_only_if_there_are_enough_to_fill_every_gap(width, share, expected):
    """Five subchannels hold 3 + 1 + 1, of which a third are wide, or 2 + 2 + 1, of which two thirds are."""
    assert grants_per_subframe(5, width, share, others_width=1) == expected
