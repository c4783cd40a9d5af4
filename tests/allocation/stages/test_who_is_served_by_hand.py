"""Admission, the rest and reservations, each in a scene of a few vehicles whose answer is plain."""

import numpy as np
import pytest

from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings


def one_cycle(vehicles, placed=(), shares=False, **settings):
    """The outcome, and the rows admitted. A vehicle is (clusters, x, priority); the algorithm places only `placed`."""
    admitted = []

    def place(problem, board):
        admitted.extend(np.flatnonzero(board.admitted).tolist())
        board.place(*np.array(placed, int).reshape(-1, 2).T)

    settings = {"clock": "manual", "pool": "etsi-10mhz", "message_bytes": 190} | settings
    cell = Cell(CellSettings(**settings), {"scripted": Algorithm(place, shares=shares)})
    cell.switch_algorithm("scripted")
    for row, (clusters, x_m, priority) in enumerate(vehicles):
        cell.submit([Report(f"{row:02}", list(clusters), None if x_m is None else (x_m, 0), None, None, priority)])
    outcome = cell.step()
    assert not outcome.fallback
    return outcome, admitted


@pytest.mark.parametrize(("shares", "seats"), [(False, 3), (True, 6)])
def test_as_many_are_admitted_as_the_pool_holds(shares, seats):
    """Two grants of two subchannels fit in each of three subframes."""
    crowd = [("a", None, priority) for priority in range(1, 9)]
    assert one_cycle(crowd, shares=shares, subframes=3, share_subframes=True)[1] == list(range(seats))


def test_one_that_is_refused_in_one_cluster_takes_no_seat_in_another():
    vehicles = [("a", None, 1), ("a", None, 1), ("ab", None, 2), ("b", None, 3), ("b", None, 3)]
    assert one_cycle(vehicles, subframes=2)[1] == [0, 1, 3, 4]


def test_one_that_was_not_admitted_gets_the_subframe_that_the_admitted_cannot_use():
    outcome, admitted = one_cycle([("", -140, 1), ("a", 5, 2), ("a", 5000, 3)], placed=[(0, 0)], subframes=1)
    assert admitted == [0, 1]
    assert outcome.allocation.subframe.tolist() == [0, -1, 0]


def test_a_rival_steps_aside_so_that_all_are_served():
    outcome, _ = one_cycle([("", x_m, 5) for x_m in (-5000, -100, 0, 100)], placed=[(1, 0), (3, 1)], subframes=2)
    assert outcome.unserved == 0
    assert outcome.allocation.subframe[1:].tolist() in ([0, 1, 0], [1, 0, 1])


def test_a_lease_does_not_step_aside_for_an_equal():
    cell = Cell(CellSettings(subframes=2, subchannels=1, sps_cycles=10**6))
    cell.submit(
        [Report("a", (), (-100, 0), np.array([[20.0], [0]])), Report("b", (), (100, 0), np.array([[0.0], [20]]))]
    )
    assert cell.step().allocation.subframe.tolist() == [0, 1]
    cell.submit([Report("between", (), (0, 0), None)])
    assert cell.step().allocation.subframe.tolist() == [0, 1, -1]


def test_all_that_the_algorithm_left_out_go_before_a_lower_priority():
    vehicles = [("a", None, 1), ("a", None, 1), ("a", None, 1), ("a", None, 5), ("a", None, 5)]
    outcome, _ = one_cycle(vehicles, placed=[(3, 0)], subframes=3)
    assert (outcome.allocation.subframe >= 0).tolist() == [True, True, True, False, False]


def test_one_that_was_not_admitted_still_goes_before_a_lower_priority():
    vehicles = [("", -140, 1), ("a", 5, 2), ("a", 4860, 3), ("", 5005, 4)]
    outcome, admitted = one_cycle(vehicles, placed=[(0, 0), (3, 0)], subframes=1)
    assert admitted == [0, 1, 3]
    assert outcome.allocation.subframe.tolist() == [0, -1, 0, -1]


@pytest.mark.parametrize(("subchannels", "more"), [(3, 0), (4, 1), (6, 2)])
def test_sharing_is_said_to_serve_only_as_many_as_fit(subchannels, more):
    outcome, _ = one_cycle([("a", None, 5)] * 5, subframes=1, subchannels=subchannels)
    assert outcome.sharing_would_serve.sum() == more


@pytest.mark.parametrize(
    ("subframes", "priorities", "announcing"),
    [
        (2, [5, 2, 5], [False, True, False]),
        (2, [2, 2, 5], [True, True, False]),
        (2, [1, 2, 5], [True, True, False]),
        (2, [5, 5, 5], [True, True, True]),
        (3, [5, 2, 5], [True, True, True]),
    ],
)
def test_nobody_announces_what_a_more_urgent_neighbour_may_need(subframes, priorities, announcing):
    """The one in the middle has two rivals, which could fill a pool of two subframes."""
    vehicles = [("", x_m, priority) for x_m, priority in zip((-100, 0, 100), priorities, strict=True)]
    outcome, _ = one_cycle(vehicles, placed=[(0, 0), (1, 1), (2, 0)], subframes=subframes, sps_cycles=10**6)
    assert outcome.reserves.tolist() == announcing


def test_a_grant_without_a_size_announces_nothing():
    outcome, _ = one_cycle([("", 0, 5)], message_bytes=None, sps_cycles=10**6)
    assert outcome.lease_cycles_left[0] > 0
    assert not outcome.reserves[0]


def test_hidden_nodes_that_could_not_be_parted_announce_nothing():
    """Rows 0 and 2 must have the same resource, and row 1 hears both."""
    vehicles = [("", x_m, 5) for x_m in (-100, 0, 100, 5000)]
    settings = {"subframes": 2, "subchannels": 2, "protect_hidden_nodes": True, "sps_cycles": 10**6}
    outcome, _ = one_cycle(vehicles, placed=[(0, 0), (1, 1), (2, 0)], **settings)
    assert outcome.reserves.tolist() == [False, True, False, True]


def test_a_lease_that_was_not_announced_moves_off_a_hidden_nodes_resource():
    def all_on_the_first(problem, board):
        rows = np.flatnonzero(board.to_place)
        board.place(rows, 0 * rows, 0)

    settings = CellSettings(subframes=2, subchannels=1, protect_hidden_nodes=True, sps_cycles=10**6)
    cell = Cell(settings, {"scripted": Algorithm(all_on_the_first)})
    cell.switch_algorithm("scripted")
    cell.submit([Report("a", (), (-100, 0), None), Report("b", (), (100, 0), None)])
    assert cell.step().allocation.subframe.tolist() == [0, 0]
    cell.submit([Report("listener", (), (0, 0), None, 0)])
    result = cell.step().allocation
    assert (sorted(result.subframe[:2]), result.hidden_node_vehicles) == ([0, 1], 0)


def test_a_lease_lasts_its_term_and_then_the_grant_follows_the_channel():
    """The vehicle's own subframe is always its worst, so it moves as soon as it may."""
    cell, subframes = Cell(CellSettings(subframes=2, subchannels=1, sps_cycles=3)), [0]
    for _ in range(13):
        cell.submit([Report("a", (), (0, 0), 20.0 * (np.arange(2)[:, None] != subframes[-1]))])
        subframes.append(cell.step().allocation.subframe[0])
    _, *terms = np.diff(np.flatnonzero(np.diff(subframes)))  # The first is cut short.
    assert terms[:3] == [3, 3, 3]
