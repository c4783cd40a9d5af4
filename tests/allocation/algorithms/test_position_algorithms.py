import itertools

import numpy as np
import pytest

from enb_scheduler import allocate
from tests.support import report


def on_a_line(x_m):
    return np.column_stack([x_m, np.zeros(len(x_m))])


def test_ordered_follows_the_road_whichever_way_it_runs():
    rank = np.random.default_rng(0).permutation(14)
    result = allocate(np.zeros((14, 3, 2)), algorithm="ordered", positions_m=rank[:, None] * [30, 80])
    assert (result.subframe == rank % 3).all()
    assert (result.subchannel == rank // 3 % 2).all()


@pytest.mark.parametrize("seed", range(5))
def test_max_reuse_distance_takes_unused_subframes_and_subchannels_first(seed):
    options = {"algorithm": "max-reuse-distance", "seed": seed, "positions_m": on_a_line([0, 200, 500, 900])}
    assert sorted(allocate(np.zeros((4, 4, 2)), **options).subframe) == [0, 1, 2, 3]
    assert sorted(allocate(np.zeros((4, 1, 4)), **options).subchannel) == [0, 1, 2, 3]


@pytest.mark.parametrize("seed", range(10))
def test_max_reuse_distance_follows_its_rule_in_some_order_of_turns(seed):
    x_m = np.cumsum(np.random.default_rng(seed).uniform(160, 900, 7))
    result = allocate(np.zeros((7, 2, 2)), algorithm="max-reuse-distance", seed=seed, positions_m=on_a_line(x_m))
    held = list(zip(result.subframe, result.subchannel, strict=True))

    def took_the_farthest(vehicle, earlier):
        nearest_m = np.full((2, 2), np.inf)
        for other in earlier:
            nearest_m[held[other]] = min(nearest_m[held[other]], abs(x_m[vehicle] - x_m[other]))
        own_m = nearest_m[held[vehicle][0]]
        return own_m.min() == nearest_m.min(axis=1).max() and nearest_m[held[vehicle]] == own_m.max()

    assert any(
        all(took_the_farthest(vehicle, order[:turn]) for turn, vehicle in enumerate(order))
        for order in itertools.permutations(range(7))
    )


def test_random_ignores_the_channel():
    result = allocate(np.tile(np.arange(6.0).reshape(3, 2), (600, 1, 1)), algorithm="random")
    assert np.bincount(result.subframe * 2 + result.subchannel) == pytest.approx([100] * 6, abs=35)


def test_without_positions_it_says_what_it_needs(start):
    with pytest.raises(ValueError, match="ordered needs positions_m for every vehicle; row 0"):
        allocate(np.zeros((1, 2, 2)), [], "ordered")
    refusal = report(start(algorithm="ordered"), "car").json()
    assert (refusal["status"], refusal["field"]) == (422, "position")
    http = start()
    report(http, "car")
    refusal = http.patch("/v1/config", json={"algorithm": "ordered"}).json()
    assert refusal["status"] == 409
    assert "needs a position from every vehicle, and 'car' gave none" in refusal["detail"]
