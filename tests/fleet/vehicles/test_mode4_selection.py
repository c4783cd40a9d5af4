"""Mode 4's selection beside a slow, literal reading of TS 36.213 14.1.1.6, and its sensing in hand-worked cases."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from enb_scheduler._fleet.vehicles.mode4.selection import Request, Reservations, Sensed, best_resources, pick
from enb_scheduler._fleet.vehicles.mode4.sensing import NEVER, Sensing, Sent
from enb_scheduler._radio.link import Link
from enb_scheduler._sidelink.pool import POOLS

L, K = 20, 4


def by_the_book(n, t2, width, interval, longest, sensed):
    candidates = [(x, y) for y in range(n, n + t2) for x in range(K - width + 1)]
    turns = range(50) if interval else [0]

    def unmonitored(y):
        return any(
            y + j * interval * L == z + k * L
            for z, j, k in itertools.product(sensed.unmonitored, turns[:8], range(1, longest + 1))
        )

    def reserved(x, y, threshold):
        used = {y + j * interval * L for j in turns}
        return any(
            slot in used and rsrp > threshold and set(range(x, x + width)) & set(range(start, start + count))
            for slot, start, count, rsrp in zip(*(each.tolist() for each in sensed.reservations), strict=True)
        )

    monitored = [(x, y) for x, y in candidates if not unmonitored(y)]
    for threshold in range(-110, 0, 3):
        set_a = [(x, y) for x, y in monitored if not reserved(x, y, threshold)]
        if len(set_a) >= 0.2 * len(candidates):
            break
    set_b = []
    while len(set_b) < 0.2 * len(candidates) and set_a:
        set_b.append(min(set_a, key=lambda each: sensed.rssi_mw[each[1] % L, each[0] : each[0] + width].mean()))
        set_a.remove(set_b[-1])
    return {y % L * K + x for x, y in set_b}


@pytest.mark.parametrize("seed", range(60))
def test_it_leaves_what_the_steps_leave(seed):
    rng = np.random.default_rng(seed)
    n, t2, width, longest = (int(rng.integers(*ends)) for ends in [(200, 300), (6, L + 1), (1, K + 1), (1, 7)])
    interval, count = int(rng.integers(longest + 1)), rng.choice([0, 20, 200])
    widths = rng.integers(1, 3, count)
    slots, starts = n + rng.integers(-5, longest * L, count), rng.integers(K - widths + 1)
    heard = Reservations(slots, starts, widths, rng.uniform(-120, -70, count))
    sensed = Sensed(n - rng.integers(1, (longest + 1) * L, 4), heard, rng.random((L, K)))
    request = Request(n, (np.arange(L) - n) % L < t2, width, interval)
    assert set(best_resources(request, sensed, longest, rng)) == by_the_book(n, t2, width, interval, longest, sensed)


def test_the_pick_is_even_and_its_copy_is_near_and_in_the_same_cycle():
    rng, slots = np.random.default_rng(0), np.array([95, 80, 80, 101, 64])
    assert np.bincount([pick(slots, 100, 1, rng)[0] for _ in range(2000)]) == pytest.approx([400] * 5, abs=100)
    assert {tuple(pick(slots, 100, 2, rng)) for _ in range(200)} == {(1, 0), (2, 0), (3,), (4,)}


def sensing_of(*packets, now, interval=1):
    """Vehicle 0's, after (sender, slots, reserved cycles) on subchannel 0. Vehicle 3 is weak, and the others strong."""
    pool, power_mw = POOLS["etsi-10mhz"], np.array([0, 1e-6, 1e-4, 1e-13])
    channel = SimpleNamespace(heard_by=lambda _: (np.arange(4), power_mw))
    radios = SimpleNamespace(link=Link(pool), channel=channel, reference_dbm=0.0)
    sensing = Sensing(radios, False, 100, 6, np.random.default_rng(0))
    for cycle in range(now // 100 + 1):
        rows = [(who, *(*slots, NEVER)[:2], cycles) for who, slots, cycles in packets if slots[0] // 100 == cycle]
        table = np.array(rows, np.intp).reshape(-1, 4)
        sender, slot = table[:, 0], table[:, 1:3]
        planned = Sent(sender, slot, 0 * slot, 0 * sender + 1, 0 * sender, table[:, 3])
        report_db = np.full((4, 100, 5), -10 * np.log10(1e-9 * (cycle + 1)), np.float32)
        sensing.advance(np.arange(4) if cycle else np.full(4, -1), report_db, planned)
    return sensing.of(0, Request(now, np.ones(100, bool), 1, interval))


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
