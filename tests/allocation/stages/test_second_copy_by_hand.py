"""Where a second copy goes, in scenes small enough to work out from the rule."""

import numpy as np
import pytest

from enb_scheduler import allocate
from enb_scheduler._radio.expected_loss import expected_loss
from enb_scheduler._radio.link import known_link
from enb_scheduler._sidelink.pool import Pool


def with_copies(subframe, subchannel, subframes, clusters=(), **options):
    options = {"message_bytes": 190, "mcs": 5, "bandwidth_hz": 1.8e6, "retransmit": True} | options
    return allocate(np.zeros((len(subframe), subframes, 5)), clusters, lambda cycle: (subframe, subchannel), **options)


@pytest.mark.parametrize(("their_bytes", "their_width", "their_start"), [(50, 1, 2), (190, 2, 0), (300, 4, 1)])
def test_a_copy_is_sent_just_where_it_saves_more_than_it_costs(their_bytes, their_width, their_start):
    """Row 1's copy, two subchannels wide, can only go in row 0's subframe."""
    link = known_link(Pool(2, 5, 1.8e6), None)
    ours, theirs = (expected_loss(link, 5, width, 480) for width in (2, their_width))
    saved, seen = ours.noise - ours.noise_with_copy, set()
    for step in range(2, 30):  # The tables go in sixths of the awareness range.
        scene = {
            "positions_m": [(0, 0), (80 * step, 0)],
            "message_bytes": [their_bytes, 190],
            "awareness_range_m": 480,
        }
        result = with_copies([1, 0], [their_start, 0], 2, seed=step, **scene)
        assert result.subchannel_count.tolist() == [their_width, 2]
        overlaps = [bool({start, start + 1} & {*range(their_start, their_start + their_width)}) for start in range(4)]
        gain = saved - (saved + 0.5) * np.where(overlaps, theirs.co_channel[step], theirs.emission[step])
        start = result.retransmission_subchannel[1]
        assert (start >= 0) == (gain.max() > 0)
        assert start < 0 or gain[start] >= gain.max() - 0.01 * saved
        seen.add(start >= 0)
    assert seen == {False, True}


def test_on_an_empty_road_a_copy_stays_where_it_was():
    results = [None]
    for seed in range(9):
        results.append(with_copies([0], [0], 20, positions_m=[(0, 0)], seed=seed, previous=results[-1]))
    (place,) = {(each.retransmission_subframe[0], each.retransmission_subchannel[0]) for each in results[1:]}
    assert min(place) >= 0


@pytest.mark.parametrize(("vehicles", "located"), [(260, True), (6, False)])
def test_copies_keep_apart_in_a_named_cluster_wherever_its_members_are(vehicles, located):
    rows, half = np.arange(vehicles), vehicles // 2
    scene = {"positions_m": rows[:, None] * [5000, 0] if located else None, "awareness_range_m": 20}
    clusters, first = [(row, row + half) for row in range(half)], rows % half % 20 * 4 + rows // half
    result = with_copies(first, 0 * rows, 100, clusters, **scene)
    assert (result.retransmission_subframe > first).all()
    for pair in map(list, clusters):
        assert len({*first[pair], *result.retransmission_subframe[pair]}) == 4


def test_a_copy_goes_as_late_as_15_subframes_after_the_first_and_no_later():
    """A cluster fills subframes 0 to 15, so that only subframe 16 is left."""
    sizes = [190, 190] + [np.nan] * 14
    result = with_copies(np.arange(16), np.zeros(16, int), 17, [range(16)], message_bytes=sizes)
    assert result.retransmission_subframe.tolist() == [-1, 16] + [-1] * 14


def test_a_hidden_node_keeps_a_copy_off_its_own_resource_only():
    scene = {"positions_m": [(0, 0), (290, 0)], "awareness_range_m": 20, "protect_hidden_nodes": True}
    for subframes, expected in [(2, -1), (3, 2)]:
        result = with_copies([1, 0], [0, 0], subframes, message_bytes=[np.nan, 450], **scene)
        assert result.retransmission_subframe[1] == expected


def test_a_vehicle_with_neither_a_position_nor_a_cluster_gets_a_copy():
    assert with_copies([0], [0], 2).retransmission_subframe.tolist() == [1]
