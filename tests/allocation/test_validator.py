from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from enb_scheduler._allocation.validator import InvalidScheduleError, validate, validate_reservations
from enb_scheduler._sidelink.pool import Pool
from tests.oracles import Case, cases


def accepts(case, subframe, subchannel, count=None, message_bytes=-1, last_subframe=None, mcs=7, copies=None, cycles=1):
    unknown = np.full((len(case.sinr_db), 2), np.nan)
    try:
        validate(
            np.array(subframe),
            np.array(subchannel),
            (np.array(subframe) >= 0) * 1 if count is None else np.array(count),
            pool=Pool(*case.sinr_db.shape[1:], 1.8e6),
            mcs=np.full(len(case.sinr_db), mcs),
            message_bytes=np.full(len(case.sinr_db), message_bytes),
            clusters=[np.array(sorted(set(cluster)), int) for cluster in case.clusters],
            positions_m=unknown if case.positions_m is None else case.positions_m,
            range_m=150,
            copies=copies and tuple(map(np.array, copies)),
            turns=None if last_subframe is None else np.reshape(last_subframe, (len(subframe), cycles, -1)),
        )
    except InvalidScheduleError:
        return False
    return True


@given(case=cases(max_vehicles=8), seed=st.integers(0, 1000))
def test_agrees_with_checking_every_pair(case, seed):
    for subframe in np.random.default_rng(seed).integers(-1, case.sinr_db.shape[1], (10, len(case.sinr_db))):
        assert accepts(case, subframe, np.minimum(subframe, 0)) == case.conflict_free(subframe)


@pytest.mark.parametrize(
    ("subframe", "subchannel"),
    [([3], [0]), ([0], [2]), ([-2], [0]), ([-1], [0]), ([0], [-1]), ([0, 1], [0, 0]), ([0.0], [0])],
)
def test_refuses_what_is_not_one_resource_of_the_pool(subframe, subchannel):
    assert not accepts(Case(np.zeros((1, 3, 2)), []), subframe, subchannel)


@pytest.mark.parametrize(("x_m", "accepted"), [(0, False), (150, False), (150.001, True)])
def test_the_range_includes_its_edge(x_m, accepted):
    assert accepts(Case(np.zeros((2, 1, 2)), [], np.array([[0.0, 0], [x_m, 0]])), [0, 0], [0, 1]) == accepted


@pytest.mark.parametrize(("message_bytes", "right"), [(-1, 1), (0, None), (121, 1), (122, 2), (190, 2), (300, 3)])
def test_a_grant_is_as_wide_as_its_message_and_within_the_pool(message_bytes, right):
    case = Case(np.zeros((1, 1, 5)), [])
    for start in range(6):
        for count in range(-1, 7):
            assert accepts(case, [0], [start], [count], message_bytes) == (count == right and start + count <= 5)


@given(case=cases(max_vehicles=6, max_subframes=3), seed=st.integers(0, 1000))
def test_with_sharing_it_agrees_with_checking_every_pair(case, seed):
    rng, (vehicles, subframes, subchannels) = np.random.default_rng(seed), case.sinr_db.shape
    width = np.array(case.width)
    for last, subframe in rng.integers(-1, subframes, (20, 2, vehicles)):
        subframe[width == 0] = -1
        start = np.where(subframe < 0, -1, rng.integers(subchannels - width + 1))
        grants = SimpleNamespace(subframe=subframe, subchannel=start)
        valid = all(
            case.may_share(row, subframe[row], start[row], grants, last) for row in np.flatnonzero(subframe >= 0)
        )
        assert accepts(case, subframe, start, width * (subframe >= 0), 121 * width, last) == valid


@pytest.mark.parametrize(
    ("mcs", "count", "valid"), [(9, 1, False), (9, 2, True), (9, 3, False), (19, 1, False), (8, 1, True)]
)
def test_a_grant_must_decode_and_be_the_narrowest_that_does(mcs, count, valid):
    assert accepts(Case(np.zeros((1, 1, 5)), []), [0], [0], [count], 100, mcs=mcs) == valid


@pytest.mark.parametrize(
    ("copies", "last_turn", "valid"),
    [
        (([2, 16], [0, 4]), None, True),
        (([1, -1], [3, -1]), None, False),  # On the other's subframe.
        (([2, 2], [0, 3]), None, False),
        (([0, -1], [3, -1]), None, False),
        (([16, -1], [0, -1]), None, False),
        (([2, -1], [5, -1]), None, False),
        (([1, -1], [3, -1]), [[4, 5], [6, 7]], True),
        (([1, -1], [0, -1]), [[4, 5], [6, 7]], False),
        (([1, -1], [3, -1]), [[4, 5], [5, 7]], False),  # They met last time.
    ],
)
def test_second_copies_obey_every_rule(copies, last_turn, valid):
    pair = Case(np.zeros((2, 20, 5)), [[0, 1]])
    assert accepts(pair, [0, 1], [0, 0], [1, 1], 50, last_turn, copies=copies) == valid


@pytest.mark.parametrize(
    ("turns", "valid"),
    [
        ([[-1, -1, 4], [-1, -1, 4]], False),
        ([[-1, 4, -1], [5, 4, -1]], False),  # On the last turn of one, though the other has sent since.
        ([[5, 4, -1], [-1, 4, -1]], False),
        ([[5, -1, 4], [-1, 6, 4]], True),  # Both have had a turn since.
        ([[4, -1, -1], [-1, 4, -1]], True),  # One subframe, but in different cycles.
        ([[-1, -1, -1], [-1, -1, -1]], True),
    ],
)
def test_those_who_take_turns_may_not_meet_on_two_running(turns, valid):
    pair = Case(np.zeros((2, 20, 5)), [[0, 1]])
    assert accepts(pair, [0, 0], [0, 1], last_subframe=turns, cycles=3) == valid


@pytest.mark.parametrize(
    ("starts", "clusters", "turns", "fault"),
    [
        ([0, 0, 0, 1], [], None, "they are 70.0 m apart, and share a subframe"),
        ([0, 0, 0, 1], [[0, 1, 3]], None, "they are in one cluster, and share a subframe"),
        ([0, 1, 0, 1], [], [0, 1, 2, 3], "they are 70.0 m apart, and share a subchannel"),
        ([0, 0, 1, 1], [], [0, 3, 2, 3], "they share a subframe for the second cycle running"),
    ],
)
def test_a_refusal_names_the_pair_and_the_rule(starts, clusters, turns, fault):
    with pytest.raises(InvalidScheduleError) as refusal:
        validate(
            np.array([0, 1, 2, 1]),
            np.array(starts),
            np.ones(4, int),
            pool=Pool(4, 2, 1.8e6),
            mcs=np.full(4, -1),
            message_bytes=np.full(4, -1),
            clusters=list(map(np.array, clusters)),
            positions_m=np.array([[0.0, 0], [10, 0], [20, 0], [80, 0]]),
            range_m=150,
            turns=turns and np.reshape(turns, (4, 1, 1)),
        )
    assert str(refusal.value) == f"rows 1 and 3 conflict: {fault}"


@pytest.mark.parametrize("subframe", [0, 1])
def test_neighbours_may_share_any_subframe_once_but_not_twice(subframe):
    pair = Case(np.zeros((2, 2, 2)), [], np.array([[0.0, 0], [100, 0]]))
    assert accepts(pair, [subframe] * 2, [0, 1], last_subframe=[0, 1])
    assert not accepts(pair, [subframe] * 2, [0, 1], last_subframe=[1, 1])


@pytest.mark.parametrize(("first", "second", "valid"), [(0, 15, True), (18, 19, True), (18, 20, False), (-1, 3, False)])
def test_a_second_copy_needs_a_first_and_stays_within_the_pool(first, second, valid):
    alone = Case(np.zeros((1, 20, 5)), [])
    assert accepts(alone, [first], [min(first, 0)], message_bytes=50, copies=([second], [0])) == valid


@pytest.mark.parametrize(("subframes", "outcome"), [(2, nullcontext()), (3, pytest.raises(InvalidScheduleError))])
def test_a_reservation_may_break_if_its_rivals_have_reserved_as_many_subframes_as_there_are(subframes, outcome):
    promised = np.array([(0, 0, 1), (1, 0, 1), (1, 0, 1)])
    with outcome:
        validate_reservations(
            promised,
            np.array([(-1, -1, 0), *promised[1:]]),
            excused=np.zeros(3, bool),
            sending=np.ones(3, bool),
            priority=np.full(3, 5),
            waited_cycles=np.zeros(3, int),
            allowed=np.ones((3, subframes), bool),
            clusters=[np.array([0, 1]), np.array([0, 2])],
            positions_m=np.full((3, 2), np.nan),
            range_m=150,
        )
