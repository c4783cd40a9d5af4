"""What must hold for every algorithm on any overlap."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enb_scheduler import ALGORITHMS, allocate
from enb_scheduler._allocation.algorithms.registry import REGISTRY
from enb_scheduler._allocation.inputs.zones import find_zones
from tests.oracles import Case, cases, paper_layout


def run(case, algorithm="bgm-sa", **options):
    return allocate(case.sinr_db, case.clusters, algorithm, **case.options, **options)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@settings(max_examples=25)
@given(data=st.data())
def test_conflict_free_maximal_and_repeatable(algorithm, data):
    case = data.draw(cases(located=REGISTRY[algorithm].needs_positions))
    first, again = run(case, algorithm, seed=3), run(case, algorithm, seed=3)
    case.check(first)
    assert (first.subframe == again.subframe).all()
    assert (first.subchannel == again.subchannel).all()
    case.check(run(case, algorithm, previous=first))


@pytest.mark.parametrize("algorithm", ["bgm-sa", "bgm-pa"])
@pytest.mark.parametrize("seed", range(10))
def test_ring_of_clusters_is_served_in_full(algorithm, seed):
    clusters = [[(3 * start + offset) % 15 for offset in range(5)] for start in range(5)]
    case = Case(np.random.default_rng(seed).normal(8, 5, (15, 7, 2)), clusters)
    result = run(case, algorithm, seed=seed)
    case.check(result)
    assert (result.subframe >= 0).all()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_empty_cell(algorithm):
    assert allocate(np.empty((0, 4, 2)), [], algorithm).subframe.shape == (0,)


def waits(case, algorithm, cycles):
    result = None
    for seed in range(cycles):
        result = run(case, algorithm, seed=seed, previous=result)
        yield result.waited_cycles


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("vehicles", [7, 9, 12])
def test_overload_rotates(algorithm, vehicles):
    rng = np.random.default_rng(1)
    # All in range, but astride several zones, so that no zone looks overfull.
    case = Case(rng.normal(8, 5, (vehicles, 6, 2)), [], rng.uniform(3, 103, (vehicles, 2)))
    for waited in waits(case, algorithm, 8):
        assert (waited == 0).sum() == 6
        assert waited.max() == 1


@pytest.mark.parametrize("algorithm", ["bgm-sa", "bgm-pa"])
@given(sizes=st.lists(st.integers(3, 10), min_size=1, max_size=4), shared=st.integers(0, 10))
def test_overlapping_overloaded_clusters_skip_nobody_twice(algorithm, sizes, shared):
    clusters = paper_layout(sizes, min(shared, *sizes))
    case = Case(np.random.default_rng(0).normal(8, 5, (max(map(max, clusters)) + 1, 5, 2)), clusters)
    assert max(waited.max() for waited in waits(case, algorithm, 6)) <= 1


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_in_overload_a_higher_class_goes_first_equals_take_turns_and_a_lower_starves(algorithm):
    case = Case(np.zeros((7, 4, 2)), [], np.zeros((7, 2)), [1, 2, 1, 2, 1, 2, 0], [2, 2, 5, 5, 5, 7, 1])
    waited = np.array(list(waits(case, algorithm, 6)))
    assert waited.max(axis=0)[[0, 1, 5, 6]].tolist() == [0, 0, 6, 0]
    assert waited[:, 2:5].sum(axis=1).tolist() == [1] * 6


@given(case=cases())
def test_a_common_subchannel_suits_any_widths(case):
    case.check(run(case, "bgm-pa", group_subchannel="common"))


def test_heavy_overload_serves_everyone_in_turn():
    case = Case(np.zeros((20, 4, 1)), [range(20)])
    assert max(waited.max() for waited in waits(case, "bgm-sa", 15)) == 4


@given(case=cases(max_vehicles=20))
def test_hidden_nodes_are_separated_or_counted(case):
    result = run(case, protect_hidden_nodes=True)
    assert case.conflict_free(result.subframe)

    def resources(row, subframe, subchannel):
        return {(subframe, subchannel + offset) for offset in range(case.width[row])}

    held = {a: resources(a, result.subframe[a], result.subchannel[a]) for a in np.flatnonzero(result.subframe >= 0)}
    exposed = 0
    for a in held:
        heard = {each for b in held if b != a and case.neighbours[a] & case.neighbours[b] for each in held[b]}
        if held[a] & heard:
            exposed += 1
            closed = {result.subframe[b] for b in case.neighbours[a]}
            pool = itertools.product(range(case.sinr_db.shape[1]), case.starts(a))
            assert all(resources(a, s, k) & heard or s in closed for s, k in pool), "the pool had room"
    assert result.hidden_node_vehicles == exposed


def test_hidden_node_protection_is_opt_in():
    case = Case(np.array([[[9, 1], [0, 0]], [[0, 0], [9, 1]], [[9, 1], [0, 0]]]), [[0, 1], [1, 2]])
    assert run(case).subchannel.tolist() == [0, 0, 0]
    assert sorted(run(case, protect_hidden_nodes=True).subchannel[[0, 2]]) == [0, 1]


@pytest.mark.parametrize("offset_m", [0, -9.9e7])
def test_zones_are_cliques_that_cover_everyone(offset_m):
    positions_m = np.random.default_rng(0).uniform(-500, 500, (600, 2)) + offset_m
    zones = find_zones(positions_m, 150).values()
    assert set(np.concatenate(list(zones))) == set(range(600))
    assert max(np.linalg.norm(positions_m[rows, None] - positions_m[rows], axis=2).max() for rows in zones) <= 150
