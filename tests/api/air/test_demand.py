"""What a sender's messages ask of the cell. The clock's readings are given, so that real time needs no waiting."""

import pytest

from enb_scheduler._api.air.demand import with_demand
from enb_scheduler._api.air.mailbox import Mailbox, Message
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings

START_S, CYCLE = 1234.567, 40


def asked(sent=(), queued=(), cycles_ago=1, posted_ms=0, last_bytes=0, priority=None, **settings):
    """`sent` and `queued` are sizes. The last cycle's grant was for `last_bytes`."""
    cell, box = Cell(CellSettings(pool="etsi-10mhz", mcs=5, **settings)), Mailbox(0)
    cell.submit([Report("a", (), (0, 0), None, last_bytes)])
    cell.step()
    cell.submit([Report("a", (), (0, 0), None, None, priority)])
    posted = START_S + posted_ms / 1000, CYCLE - cycles_ago
    messages = [Message(0, "a", 0, b"x" * size, None, *posted) for size in (*sent, *queued)]
    box.latest = messages[-1]
    box.queue.extend(messages[len(sent) :])
    box.recent_bytes.extend((*sent, *queued))
    return with_demand(cell.take_snapshot(2), [box], CYCLE, START_S).numbers


@pytest.mark.parametrize(("adapt_mcs", "expected"), [(False, 300), (True, 80)])
def test_a_standing_grant_is_for_the_largest_recent_message_unless_the_mcs_can_rise(adapt_mcs, expected):
    assert asked(sent=[50, 300, 80], adapt_mcs=adapt_mcs).message_bytes == [expected]


@pytest.mark.parametrize(
    ("period_ms", "cycles_ago", "expected"), [(100, 16, 80), (100, 17, 0), (500, 4, 80), (500, 5, 0)]
)
def test_it_stands_for_a_second_and_a_half_after_the_two_cycles_that_a_message_may_take(
    period_ms, cycles_ago, expected
):
    assert asked(sent=[80], cycles_ago=cycles_ago, period_ms=period_ms).message_bytes == [expected]


@pytest.mark.parametrize(
    ("clock", "last_bytes", "expected"), [("manual", 190, 270), ("realtime", 0, 270), ("realtime", 190, 180)]
)
def test_in_real_time_what_the_last_grant_will_carry_is_not_asked_for_again(clock, last_bytes, expected):
    """That grant holds two of the three. Then one is left, and one more is expected."""
    assert asked(queued=[90] * 3, last_bytes=last_bytes, clock=clock).message_bytes == [expected]


@pytest.mark.parametrize(
    ("clock", "posted_ms", "expected"), [("realtime", -170, 38), ("realtime", -5, 3), ("manual", -170, 0)]
)
def test_the_phase_is_that_of_the_latest_message_and_8_ms_for_jitter(clock, posted_ms, expected):
    assert asked(sent=[80], posted_ms=posted_ms, clock=clock).arrival_ms[0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("priority", "expected"), [(None, 5), (2, 2), (7, 7)])
def test_a_message_without_a_priority_has_that_of_the_report(priority, expected):
    assert asked(queued=[80], priority=priority).priority == [expected]
