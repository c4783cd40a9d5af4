"""Under --adapt-mcs a grant outlasts a change of size, and a vehicle raises its MCS for a larger message."""

import numpy as np
import pytest

from enb_scheduler import allocate
from enb_scheduler._fleet.vehicles.messages import RepeatingSizes
from enb_scheduler._radio.formats import mcs_to_send
from enb_scheduler._sidelink.coding import coding
from enb_scheduler._sidelink.pool import POOLS
from enb_scheduler._sidelink.sizing import Formats, max_bytes
from enb_scheduler.client import Client, Report
from enb_scheduler.testing import embedded_enodeb
from tests.support import simulate

UNSIGNED, SIGNED = [85, 85, 85, 85, 285], [178] * 7 + [380, 380, 343]
LATE = {"settings": "etsi-road", "report_delay_cycles": 1, "duration_s": 3, "warmup_s": 2}


@pytest.mark.parametrize(
    ("flags", "size_bytes", "expected"),
    [
        ({"mcs": 5}, 190, (5, 2, 193)),
        ({"mcs": 11}, 300, (11, 2, 389)),
        ({"adapt_mcs": True}, 190, (3, 3, 597)),  # 27 blocks hold 241 bytes at MCS 3, and 597 at MCS 11.
        ({"adapt_mcs": True}, None, (None, 1, None)),
    ],
)
def test_a_grant_says_how_much_it_can_carry(flags, size_bytes, expected):
    with embedded_enodeb(pool="etsi-10mhz", **flags) as url, Client(url) as client:
        client.report(Report("car", position_m=(0, 0), message_bytes=size_bytes))
        (grant,) = client.step().grants
        assert (grant.mcs, grant.subchannel_count, grant.max_bytes) == expected
        assert client.grant("car") == grant


@pytest.mark.parametrize("pool", POOLS.values())
def test_every_size_up_to_max_bytes_has_a_legal_mcs_and_no_larger_one_has(pool):
    block_bytes, _, decodes = coding(pool)
    for width in range(1, pool.subchannels + 1):
        granted = Formats(np.array([3]), np.array([width]))
        (most,) = max_bytes(pool, granted, adapt_mcs=True)
        sizes = np.arange(1, most + 1)
        mcs = mcs_to_send(pool, granted, sizes)
        assert ((mcs >= 3) & (mcs <= 11) & decodes[mcs, width] & (block_bytes[mcs, width] >= sizes)).all()
        assert (mcs[sizes <= block_bytes[3, width]] == 3).all()
        assert not any(decodes[each, width] and block_bytes[each, width] > most for each in range(12))


@pytest.mark.parametrize("sizes", [[190, 190, 190, 190, 300], UNSIGNED, SIGNED])
@pytest.mark.parametrize("spacing_m", [3, 30])
def test_a_grant_keeps_its_place_and_width_whatever_size_comes_next(sizes, spacing_m):
    rng, count, results = np.random.default_rng(0), 60, [None]
    road = {"positions_m": np.arange(count)[:, None] * [spacing_m, 0], "bandwidth_hz": 1.8e6, "adapt_mcs": True}
    for cycle in range(30):
        now = rng.choice(sizes, count) if cycle >= len(sizes) else sizes[cycle]
        results.append(
            allocate(np.zeros((count, 100, 5)), [], "ordered", message_bytes=now, previous=results[-1], **road)
        )
    for result in results[len(sizes) + 1 :]:
        assert (result.max_bytes >= max(sizes)).all()
        for name in ("subframe", "subchannel", "subchannel_count"):
            assert np.array_equal(getattr(result, name), getattr(results[-1], name))


def test_a_vehicle_whose_messages_stay_smaller_gives_up_its_width():
    result, widths = None, []
    for size in [1000] + [40] * 60:
        result = allocate(
            np.zeros((1, 100, 5)), message_bytes=size, bandwidth_hz=1.8e6, adapt_mcs=True, previous=result
        )
        widths.append(result.subchannel_count.item())
    assert (widths[0], max(widths[1:]), widths[-1]) == (5, 2, 1)


@pytest.mark.parametrize("sizes", [None, UNSIGNED, SIGNED])
def test_late_reports_cost_a_light_road_almost_nothing(sizes, monkeypatch):
    if sizes:
        monkeypatch.setattr(RepeatingSizes, "next_bytes", lambda self, frame, rows: self._rng.choice(sizes, len(rows)))
    run = simulate("min-interference", **LATE, density_per_km=40)
    assert run["loss_ratio"] < 0.006
    assert run["grant_change_ratio"] < 0.05
    assert run["misfit_grants"] == 0


def test_with_a_fixed_mcs_a_packet_that_outgrows_its_grant_is_dropped():
    run = simulate("ordered", **LATE, density_per_km=40, adapt_mcs=False, mcs=5)
    assert run["loss_signalling_ratio"] > 0.05


@pytest.mark.parametrize("in_a_cluster", [True, False])
def test_a_crowd_at_one_spot_gets_narrow_grants(in_a_cluster):
    where = {"clusters": [range(210)]} if in_a_cluster else {"positions_m": np.zeros((210, 2))}
    cell = {"message_bytes": 190, "bandwidth_hz": 1.8e6, "share_subframes": True, "adapt_mcs": True}
    assert np.count_nonzero(allocate(np.zeros((210, 100, 5)), **where, **cell).subframe >= 0) >= 200
