"""Cells with every feature mixed, over cycles in which anything may change. None may need its fallback."""

import itertools
import math

import numpy as np
import pytest

from enb_scheduler import ALGORITHMS
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.cycle import run_cycle
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from tests.support import sites_file

SWITCHES = ("share_subframes", "protect_hidden_nodes", "adapt_mcs", "retransmit", "pace")


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def a_report(rng, name, x_m, shape, named, cycle):
    clusters = [each for each in "ABCDE" if named and rng.random() < 0.4]
    sinr_db = np.where(rng.random(shape) < 0.1, np.nan, rng.integers(6, size=shape) * 5.0)
    size_bytes = pick(rng, None, 0, 40, *[190] * (shape[1] > 1), *[300] * (shape[1] > 2))
    timing = pick(rng, None, rng.uniform(0, 99)), pick(rng, None, cycle - 1)
    return Report(name, clusters, (x_m, 0.0), sinr_db, size_bytes, pick(rng, 1, 5, 5, 8), *timing)


def transmissions(outcome):
    """By vehicle: each copy's subframe, and its subchannels."""
    grants = outcome.allocation
    copies = (grants.subframe, grants.subchannel), (grants.retransmission_subframe, grants.retransmission_subchannel)
    return {
        name: {
            subframe[row]: set(range(start[row], start[row] + grants.subchannel_count[row]))
            for subframe, start in copies
            if subframe[row] >= 0
        }
        for row, name in enumerate(outcome.vehicle_ids)
    }


def require_no_conflict(sent, sent_before, reports, home, sharing):
    for a, b in itertools.combinations(sent, 2):
        near = math.dist(reports[a].position_m, reports[b].position_m) <= 150
        if near or (home[a] is home[b] and set(reports[a].clusters) & set(reports[b].clusters)):
            for subframe in sent[a].keys() & sent[b].keys():
                assert sharing
                assert home[a] is home[b]
                assert not sent[a][subframe] & sent[b][subframe]
                assert not sent_before.get(a, {}).keys() & sent_before.get(b, {}).keys()


def play(seed, folder):
    """Returns the number of grants."""
    rng = np.random.default_rng(seed)
    shape, spacing_m, named = (pick(rng, 2, 3, 4, 6), pick(rng, 1, 3, 5)), pick(rng, 10, 60, 200), rng.random() < 0.6
    options = {name: bool(rng.integers(2)) for name in SWITCHES} | {
        "algorithm": pick(rng, *ALGORITHMS, "optimal", "min-interference"),
        "sps_cycles": pick(rng, 1, 3, 1000),
        "steps": pick(rng, None, 1, 3),
    }
    places = [{}]
    if rng.random() < 0.3:
        places = [{"sites": sites_file(folder, [(-400, 0), (400, 0)]), "site": name} for name in ("s0", "s1")]
    pool = {"pool": "etsi-10mhz", "subframes": shape[0], "subchannels": shape[1]}
    cells = [Cell(CellSettings(clock="manual", **pool, **options, **place)) for place in places]
    reports, home, sent_before, grants = {}, {}, {}, 0
    for cycle in range(1, 8):
        for number, name in enumerate("abcdefghijkl"):
            if name in home and rng.random() < 0.1:
                home.pop(name).vehicles.detach(name)
            elif rng.random() < 0.5:
                x_m = (number - 6) * spacing_m + rng.uniform(-40, 40)
                reports[name] = a_report(rng, name, x_m, shape, named, cycle)
                home.setdefault(name, cells[-(x_m > 0)]).submit([reports[name]])
        sent = {}
        for cell in cells:
            if rng.random() < 0.1:
                cell.switch_algorithm(pick(rng, *ALGORITHMS))
            snapshot = cell.snapshot_of(cycle, cell.vehicles.take_snapshot(), frozenset(pick(rng, "", "", "a", "bc")))
            clock = itertools.count(pick(rng, math.inf, math.inf, 0, 5), -1)
            cell.publish(run_cycle(snapshot, clock.__next__))
            assert not cell.published.fallback, (seed, cycle, cell.algorithm, options)
            sent |= transmissions(cell.published)
        require_no_conflict(sent, sent_before, reports, home, options["share_subframes"])
        sent_before, grants = sent, grants + sum(map(bool, sent.values()))
    return grants


@pytest.mark.parametrize("first_seed", [0, 20])
def test_no_conflict_and_no_fallback(first_seed, tmp_path):
    assert sum(play(seed, tmp_path) for seed in range(first_seed, first_seed + 20)) > 300


def test_optimal_where_a_higher_priority_displaces_a_lease():
    cell = Cell(CellSettings(clock="manual", algorithm="optimal", subframes=3, subchannels=1, sps_cycles=1000))
    first = ("a", "BDC", 8, 20, 0, 20), ("c", "CB", 8, 5, 5, 5), ("d", "CF", 8, 5, 15, 15), ("e", "DB", 5, 5, 0, 20)
    later = ("g", "DF", 1, 20, 20, 0), ("h", "FE", 5, 25, 20, 10), ("i", "EC", 5, 15, 0, 0)
    for arrivals in ([*first, ("f", "BEF", 5, 5, 0, 25)], later):
        cell.submit(
            [
                Report(name, list(clusters), None, np.array(sinr_db, float)[:, None], priority=priority)
                for name, clusters, priority, *sinr_db in arrivals
            ]
        )
        assert not cell.step().fallback
    assert transmissions(cell.published)["g"]
