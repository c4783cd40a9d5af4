import numpy as np
import pytest

from enb_scheduler.client import Client, Report
from tests.oracles import rates_bps
from tests.support import metric, report, step

ETSI = {"pool": "etsi-10mhz", "subchannels": None}
FIELDS = ("status", "subchannel_count", "mcs", "tbs_bits", "sci")


def test_each_kind_of_grant(start):
    http = start(**ETSI)
    for name, fields in {
        "plain": {},
        "bsm": {"message_bytes": 190.0},
        "denm": {"message_bytes": 400, "priority": 2},
        "quiet": {"message_bytes": 0},
    }.items():
        report(http, name, clusters=["a"], **fields).raise_for_status()
    assert {name: [grant[key] for key in FIELDS] for name, grant in step(http).items()} == {
        "plain": ["granted", 1, None, None, None],
        "bsm": ["granted", 2, 7, 2216, f"{0b100_0000_0101_0000_00111_0 << 11:08X}"],
        "denm": ["granted", 3, 7, 3368, f"{0b001_0000_1010_0000_00111_0 << 11:08X}"],
        "quiet": ["idle", None, None, None, None],
    }
    assert metric(http, "enb_unserved_vehicles") == 0


def test_a_size_holds_for_one_report_and_the_cell_has_a_default(start):
    http = start(pool="sae-20mhz", subchannels=None, message_bytes=190, mcs=5)
    report(http, "car", clusters=[], message_bytes=800)
    assert step(http)["car"]["subchannel_count"] == 8
    report(http, "car", clusters=[])
    assert step(http)["car"]["subchannel_count"] == 2


@pytest.mark.parametrize("message_bytes", [750, 10**30])
def test_a_message_that_cannot_fit_is_refused_and_the_earlier_report_stands(start, message_bytes):
    http = start(**ETSI)
    report(http, "car", clusters=[], message_bytes=749).raise_for_status()
    refusal = report(http, "car", clusters=[], message_bytes=message_bytes).json()
    assert (refusal["status"], refusal["field"]) == (422, "message_bytes")
    assert "the largest message that fits is 749 bytes" in refusal["detail"]
    assert step(http)["car"]["subchannel_count"] == 5
    with pytest.raises(ValueError, match="749 bytes"):
        start(**ETSI, message_bytes=750)


def test_a_lease_reserves_the_next_period_until_its_last_grant(start):
    http = start(**ETSI, message_bytes=190, sps_cycles=3)
    report(http, "car")
    assert sorted(int(step(http)["car"]["sci"], 16) >> 25 & 15 for _ in range(6)) == [0, 0, 1, 1, 1, 1]


def test_the_client_and_the_packed_form_carry_size_and_priority(start):
    with Client(str(start(**ETSI, subframes=1).base_url)) as client:
        sinr_db = [[20, -9, 8, 9, 0]]
        client.report_batch(
            [Report("a", ["x"], None, sinr_db, 100), Report("b", ["x"], None, sinr_db, np.int64(190), 1)]
        )
        first, second = client.step().grants
    assert (first.status, second.subchannel, second.subchannel_count) == ("unserved", 0, 2)
    assert second.rate_bps == pytest.approx(rates_bps([20, -9], 1.8e6).sum())
