"""Mode 4's selection beside a slow, literal reading of TS 36.213 14.1.1.6, and its sensing in hand-worked cases."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from enb_scheduler._fleet.vehicles.mode4.selection import Requests, Reservations, Sensed, best_resources, pick
from enb_scheduler._fleet.vehicles.mode4.sensing import NEVER, Sensing, Sent
from enb_scheduler._radio.link import Link
from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._studies.roads.simulation import Simulation
from enb_scheduler._support.tiles import PairTable, Tile

L, K = 20, 4


def by_the_book(n, t2, width, interval, longest, own_slots, heard, rssi_mw):
    candidates = [(x, y) for y in range(n, n + t2) for x in range(K - width + 1)]
    turns = range(50) if interval else [0]

    def unmonitored(y):
        return any(
            y + j * interval * L == z + k * L
            for z, j, k in itertools.product(own_slots, turns[:8], range(1, longest + 1))
        )

    def reserved(x, y, threshold):
        used = {y + j * interval * L for j in turns}
        return any(
            slot in used and rsrp > threshold and set(range(x, x + width)) & set(range(start, start + count))
            for slot, start, count, rsrp in zip(*(each.tolist() for each in heard), strict=True)
        )

    monitored = [(x, y) for x, y in candidates if not unmonitored(y)]
    for threshold in range(-110, 0, 3):
        set_a = [(x, y) for x, y in monitored if not reserved(x, y, threshold)]
        if len(set_a) >= 0.2 * len(candidates):
            break
    set_b = []
    while len(set_b) < 0.2 * len(candidates) and set_a:
        set_b.append(min(set_a, key=lambda each: rssi_mw[each[1] % L, each[0] : each[0] + width].mean()))
        set_a.remove(set_b[-1])
    return {y % L * K + x for x, y in set_b}


def random_case(rng, longest):
    """The arguments of `by_the_book`."""
    n, t2, width = (int(rng.integers(*ends)) for ends in [(200, 300), (6, L + 1), (1, K + 1)])
    interval, count = int(rng.integers(longest + 1)), rng.choice([0, 20, 200])
    widths = rng.integers(1, 3, count)
    slots, starts = n + rng.integers(-5, longest * L, count), rng.integers(K - widths + 1)
    heard = slots, starts, widths, rng.uniform(-120, -70, count)
    return n, t2, width, interval, longest, n - rng.integers(1, (longest + 1) * L, 4), heard, rng.random((L, K))


@pytest.mark.parametrize("seed", range(20))
def test_it_leaves_what_the_steps_leave(seed):
    rng, longest = np.random.default_rng(seed), 1 + seed % 6
    cases = [random_case(rng, longest) for _ in range(3)]
    *asked, _, own_slots, heard, rssi_mw = zip(*cases, strict=True)
    slot, start, width, rsrp_dbm = map(np.concatenate, zip(*heard, strict=True))
    row = np.arange(3).repeat([len(each[0]) for each in heard])
    sensed = Sensed(
        np.array(own_slots), Reservations(row, slot, slot % L * K + start, width, rsrp_dbm), np.array(rssi_mw)
    )
    best = best_resources(Requests(np.arange(3), *np.array(asked)), sensed, longest, rng)
    assert [set(np.flatnonzero(each)) for each in best] == [by_the_book(*case) for case in cases]


def test_ties_fall_by_chance():
    rows, rssi_mw = np.arange(1000), np.ones((1000, L, K))
    rssi_mw[:, 0] = 0.5
    requests = Requests(rows, *np.tile([[0], [L], [1], [1]], 1000))
    sensed = Sensed(np.full((1000, 1), NEVER), Reservations(*[rows[:0]] * 4, np.empty(0)), rssi_mw)
    best = best_resources(requests, sensed, 1, np.random.default_rng(0))
    assert (set(best.sum(axis=1)), best[:, :K].all()) == ({16}, True)
    assert best[:, K:].mean(axis=0) == pytest.approx([12 / 76] * 76, abs=0.05)


def test_the_pick_is_even_and_its_copy_is_near_and_in_the_same_cycle():
    rng, resources = np.random.default_rng(0), [2 * 95, 2 * 80, 2 * 80 + 1, 2 * 1, 2 * 64]
    best = np.tile(np.isin(np.arange(200), resources), (2000, 1))
    next_slots = np.tile(np.roll(np.arange(10, 110), 10), (2000, 1))
    assert np.bincount(pick(best, next_slots, 1, rng)[:, 0])[resources] == pytest.approx([400] * 5, abs=100)
    assert {*map(tuple, pick(best, next_slots, 2, rng))} == {(160, 190), (161, 190), (2, -1), (128, -1)}


@pytest.mark.parametrize("flags", [{}, {"pace": True, "retransmit": True, "one_shots": True}])
def test_those_who_select_side_by_side_sense_what_each_would_alone_and_in_turn(flags, monkeypatch):
    run = Simulation(
        "mode-4", scenario="freeway", vehicles=150, length_m=600, pool="etsi-10mhz", message_bytes=190, **flags
    )
    sensing, together = run._scheduler._sensing, {}
    sense = sensing.of
    sensing._rng = SimpleNamespace(random=lambda count: np.full(count, 0.5))

    def its_own(requests, sensed, row):
        heard = sensed.reservations
        counted = (heard.row == row) & requests.meet(heard.row, heard.slot, 100)
        return [each[counted] for each in heard[1:]], sensed.rssi_mw[row]

    def noting(requests):
        sensed = sense(requests)
        for row, vehicle in enumerate(requests.vehicle):
            together[vehicle] = requests.part(slice(row, row + 1)), its_own(requests, sensed, row)
        return sensed

    monkeypatch.setattr(sensing, "of", noting)
    for _ in range(4):
        together.clear()
        run.step()
        assert together
        for request, expected in together.values():
            reservations, rssi_mw = its_own(request, sense(request), 0)
            np.testing.assert_equal(reservations, expected[0])
            np.testing.assert_equal(rssi_mw, expected[1])


def sensing_of(*packets, now, interval=1):
    """Vehicle 0's, after (sender, slots, reserved cycles) on subchannel 0. Vehicle 3 is weak, and the others strong."""
    everyone, first = np.arange(4), np.array([0])
    power_mw = PairTable([Tile(everyone, everyone)], [np.tile([0, 1e-6, 1e-4, 1e-13], (4, 1))])
    radios = SimpleNamespace(
        link=Link(POOLS["etsi-10mhz"]), channel=SimpleNamespace(power_mw=power_mw), reference_dbm=0.0
    )
    sensing = Sensing(radios, False, 100, 6, np.random.default_rng(0))
    for cycle in range(now // 100 + 1):
        rows = [(who, *(*slots, NEVER)[:2], cycles) for who, slots, cycles in packets if slots[0] // 100 == cycle]
        table = np.array([*rows, (0, NEVER, NEVER, 0)])
        sender, slot = table[:, 0], table[:, 1:3]
        planned = Sent(sender, slot, 0 * slot, 0 * sender + 1, 0 * sender, table[:, 3])
        report_db = np.full((4, 100, 5), -10 * np.log10(1e-9 * (cycle + 1)), np.float32)
        sensing.advance(everyone if cycle else np.full(4, -1), report_db, planned, first)
    requests = Requests(first, *np.array([[now], [100], [1], [interval]]))
    _, heard, (rssi_mw,) = sensing.of(requests)
    met = requests.meet(heard.row, heard.slot, 100)
    return SimpleNamespace(reservations=Reservations(*(each[met] for each in heard)), rssi_mw=rssi_mw)


@pytest.mark.parametrize(
    ("packets", "interval", "reserved"),
    [
        ([(1, [470], 1)], 1, [570]),
        ([(1, [470], 0)], 1, []),  # A last packet, or a one-shot.
        ([(1, [370], 1)], 1, []),  # Its time has passed.
        ([(1, [560], 1)], 1, []),  # It has not been sent yet.
        ([(1, [70], 5)], 5, [570]),
        ([(1, [170], 5)], 5, []),  # The two would take turns.
        ([(1, [170], 5)], 1, [670]),
        ([(1, [170], 5)], 0, []),
        ([(3, [470], 1)], 1, []),  # Too weak.
        ([(1, [470], 1), (0, [470], 1)], 1, []),  # The listener was sending.
        ([(1, [470], 1), (2, [470], 0)], 1, []),  # Drowned.
        ([(1, [470, 480], 1), (2, [470], 0)], 1, [570, 580]),  # The second copy names the first.
        ([(1, [545, 555], 0)], 1, [555]),
    ],
)
def test_a_vehicle_knows_only_the_reservations_that_it_decoded(packets, interval, reserved):
    heard = sensing_of(*packets, now=550, interval=interval).reservations
    assert np.unique(heard.slot).tolist() == reserved
    assert heard.rsrp_dbm == pytest.approx([-60 - 10 * np.log10(120)] * len(heard.slot))


def test_power_is_averaged_over_the_last_second():
    """The report that cycle c begins with has c + 1 pW everywhere."""
    rssi_mw = sensing_of((1, [1210], 1), (0, [1220], 1), (1, [1260], 1), now=1250).rssi_mw
    assert rssi_mw[60, 0] == pytest.approx(np.mean(range(4, 14)) * 1e-9, rel=1e-4)
    assert rssi_mw[20, 0] == pytest.approx(np.mean(range(5, 14)) * 1e-9, rel=1e-4)
    assert rssi_mw[10, 0] == pytest.approx((sum(range(5, 14)) * 1e-9 + 1e-6) / 10, rel=0.02)
