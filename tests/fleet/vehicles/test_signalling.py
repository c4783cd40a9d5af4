import itertools

import numpy as np
import pytest

from enb_scheduler._fleet.exchange import Reports
from enb_scheduler._fleet.settings import FaultSettings
from enb_scheduler._fleet.vehicles.signalling import Signalling
from enb_scheduler._traffic.frame import Frame
from tests.support import simulate

ROAD = {"scenario": "freeway", "vehicles": 60, "duration_s": 4}


def deliveries(cycles, **faults):
    """In cycle n, each of 2,000 vehicles is at (n, n) and senses n."""
    signalling, ids = Signalling(FaultSettings(**faults), 0.1, np.random.default_rng(0)), list(map(str, range(2000)))
    for cycle in range(cycles):
        reports = Reports(
            Frame(ids, np.full((2000, 2), cycle, float)),
            np.full((2000, 2, 2), cycle, np.float32),
            np.full(2000, 190),
            5,
            np.zeros(2000),
            np.full(2000, cycle),
        )
        yield signalling.deliver(reports, np.arange(2000) if cycle else np.full(2000, -1))


def test_reports_are_lost_and_late():
    arrived = list(deliveries(5, report_loss_ratio=0.3, report_delay_cycles=2))
    assert [len(each.frame.ids) for each in arrived] == pytest.approx([0, 0, 1400, 1400, 1400], rel=0.05)
    assert [{*each.sinr_db.ravel(), *each.frame.positions_m.ravel()} for each in arrived[2:]] == [{0}, {1}, {2}]


def test_errors_have_the_size_asked_for_and_positions_drift():
    first, last = itertools.islice(deliveries(101, position_error_m=40, sensing_error_db=2), 0, None, 100)
    assert (first.frame.positions_m.std(), last.frame.positions_m.std(), last.sinr_db.std()) == pytest.approx(
        (40, 40, 2), rel=0.04
    )
    correlation = np.corrcoef(first.frame.positions_m.ravel(), last.frame.positions_m.ravel())[0, 1]
    assert correlation == pytest.approx(np.exp(-1), abs=0.07)


def test_a_lost_grant_is_a_loss_of_its_own_kind():
    run = simulate("ordered", **ROAD, grant_loss_ratio=0.2)
    assert (run["loss_signalling_ratio"], run["unanswered"] / 2400) == pytest.approx((0.2, 0.2), abs=0.05)
    assert run["unserved"] == run["loss_unserved_ratio"] == 0
    assert simulate("mode-4", **ROAD, grant_loss_ratio=0.2) == simulate("mode-4", **ROAD)


def test_the_cell_is_not_blamed_for_what_it_was_not_told():
    run = simulate("bgm-sa", **ROAD, position_error_m=100, report_loss_ratio=0.5, report_delay_cycles=3)
    assert run["conflicts"] == run["unserved"] == 0
    assert run["unanswered"] > 3 * 60
