"""Your own test against a real eNodeB, started in this process. Run it with pytest."""

import pytest

from enb_scheduler.client import Client, Report
from enb_scheduler.testing import embedded_enodeb


@pytest.fixture
def enodeb():
    with embedded_enodeb(subframes=2, subchannels=2) as url, Client(url) as client:
        yield client


def test_neighbours_take_turns(enodeb):
    enodeb.report(Report("car", position_m=(0, 0), sinr_db=[[20, 3], [9, 1]]))
    enodeb.report(Report("bus", position_m=(40, 0), sinr_db=[[12, 2], [4, 11]]))
    assert enodeb.grant("car").status == "pending"

    enodeb.step()  # The clock is manual, so every run is the same.

    car, bus = enodeb.grant("car"), enodeb.grant("bus")
    assert (car.subframe, car.subchannel) == (0, 0)
    assert (bus.subframe, bus.subchannel) == (1, 1)
