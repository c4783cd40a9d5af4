import numpy as np
import pytest
import shapely

from enb_scheduler._radio.link import Link, to_db
from enb_scheduler._radio.propagation import Propagation
from enb_scheduler._radio.walls import Walls
from enb_scheduler._sidelink.pool import POOLS

POOL = POOLS["etsi-10mhz"]
FAR_M = np.array([677_000.0, 5_403_000.0])  # As in UTM, where float32 would be half a metre off.


def town(rng, side_m=300, count=60):
    """Slanted boxes that overlap here and there, and one with a courtyard."""
    corners = rng.uniform(0, side_m, (count, 2)) + FAR_M
    boxes = [shapely.box(*corner, *corner + rng.uniform(5, 30, 2)) for corner in corners]
    yard = shapely.Point(FAR_M + 150).buffer(40, 2) - shapely.Point(FAR_M + 150).buffer(25, 2)
    return shapely.union_all([yard, *(shapely.affinity.rotate(box, rng.uniform(0, 90)) for box in boxes)])


def by_shapely(footprints, here_m, targets_m):
    lines = shapely.linestrings([[here_m, there_m] for there_m in targets_m])
    walls = shapely.get_num_coordinates(shapely.intersection(lines, footprints.boundary))
    return walls, shapely.length(shapely.intersection(lines, footprints))


def loss_db(propagation, positions_m, old_rows):
    everyone = np.arange(len(positions_m))
    return 29 - to_db(propagation.advance(positions_m, old_rows, None).power_mw.read(everyone, everyone, 0))


@pytest.mark.parametrize("seed", range(3))
def test_walls_and_metres_are_shapelys_also_from_indoors(seed):
    rng = np.random.default_rng(seed)
    footprints, places_m = town(rng), rng.uniform(-20, 320, (40, 2)) + FAR_M
    walls = Walls(footprints, reach_m=500)
    assert 0 < walls.enclose(places_m).sum() < 30
    for row in range(20):
        count, inside_m = walls.between(places_m[row], places_m[20:], walls.enclose(places_m[20:]))
        expected = by_shapely(footprints, places_m[row], places_m[20:])
        assert count.tolist() == expected[0].tolist()
        assert inside_m == pytest.approx(expected[1], abs=0.05)


@pytest.mark.parametrize("there_m", [(100, 0), (-100, 0), (0, 100), (100, 100), (0, 0)])
def test_lines_along_the_axes_and_through_corners(there_m):
    ring = shapely.box(-30, -30, 30, 30) - shapely.box(-20, -20, 20, 20)
    count, inside_m = Walls(ring, 500).between(np.zeros(2), np.array([there_m], float), np.array([False]))
    assert (count[0], inside_m[0]) == pytest.approx((2 * any(there_m), np.hypot(*there_m) / 10), abs=1e-3)


@pytest.mark.parametrize(
    ("radio", "depth_m", "expected_db"),
    [
        ({}, 0, [88.0, 100.1, 119.1]),
        ({}, 10, [88.0 + 22, 100.1 + 22, 119.1 + 22]),
        ({"path_loss": "tr-37.885"}, 0, [81.17, 86.20, 94.17]),
        ({"path_loss": "tr-37.885", "on_a_highway": True}, 0, [81.80, 87.82, 97.36]),
        ({"path_loss": "tr-37.885"}, 10, [102.39, 111.42, 125.73]),
    ],
)
def test_the_published_losses(radio, depth_m, expected_db):
    building = shapely.box(20, -5, 20 + depth_m, 5) if depth_m else shapely.box(20, 5, 30, 15)
    propagation = Propagation(Link(POOL, shadowing_db=0, **radio), np.random.default_rng(0), footprints=building)
    positions_m = np.array([[0.0, 0], [50, 0], [100, 0], [300, 0]])
    assert loss_db(propagation, positions_m, np.full(4, -1))[0, 1:] == pytest.approx(expected_db, abs=0.06)


@pytest.mark.parametrize(("vehicles", "side_m"), [(60, 300), (810, 5000)])
def test_links_follow_vehicles_that_move_come_and_go(vehicles, side_m):
    """The larger fleet is cut into tiles. Some stand, and the others go far enough to be traced again."""
    rng, link = np.random.default_rng(1), Link(POOL, shadowing_db=0)
    footprints = town(rng, side_m, count=vehicles)
    propagation, positions_m = (
        Propagation(link, rng, footprints=footprints),
        rng.uniform(0, side_m, (vehicles, 2)) + FAR_M,
    )
    loss_db(propagation, positions_m, np.full(vehicles, -1))
    old_rows = np.where(rng.random(vehicles) < 0.1, -1, rng.permutation(vehicles))
    positions_m = positions_m[old_rows] + 15 * rng.integers(-1, 2, (vehicles, 1))
    positions_m[old_rows < 0] = rng.uniform(0, side_m, ((old_rows < 0).sum(), 2)) + FAR_M
    found_db = loss_db(propagation, positions_m, old_rows)
    for row in range(0, vehicles, vehicles // 12):
        apart_m = np.linalg.norm(positions_m - positions_m[row], axis=1)
        near = np.flatnonzero((apart_m > 0) & (apart_m < 400))
        walls, inside_m = by_shapely(footprints, positions_m[row], positions_m[near])
        expected_db = np.minimum(link.path_loss_db(apart_m[near]) + 9 * walls + 0.4 * inside_m, 329)
        assert found_db[row, near] == pytest.approx(expected_db, abs=0.1)
        assert found_db[near, row] == pytest.approx(expected_db, abs=0.1)
