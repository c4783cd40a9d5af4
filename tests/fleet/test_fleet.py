import numpy as np
import pytest

from enb_scheduler._fleet.fleet import Fleet
from enb_scheduler._fleet.grants import Grants
from enb_scheduler._fleet.radios import RadioSettings
from enb_scheduler._sidelink.pool import Pool
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings


def test_figures_of_a_run_that_can_be_worked_out_by_hand(tmp_path):
    (tmp_path / "trace").write_text("0 a 1000 0\n0 b 1050 0\n")
    traffic = Traffic(TrafficSettings(trace=tmp_path / "trace", still=True, duration_s=0.8))
    fleet = Fleet(traffic, RadioSettings(shadowing_db=0, warmup_s=0), Pool(3, 1, 1.8e6), 0.1, 150, seed=0)
    reports = []

    def serve_b_every_other_cycle(frame, sinr_db):
        reports.append(sinr_db[0, :, 0])
        subframe = np.array([0, 1 if len(reports) % 2 else -1])
        return Grants(len(reports), subframe, np.minimum(subframe, 0), np.where(subframe < 0, 0, 4e6))

    assert len(list(fleet.drive(serve_b_every_other_cycle))) == 8
    expected = {
        "unserved": 4,
        "average_rate_bps": 3e6,
        "worst_rate_bps": 2e6,
        "prr": 12 / 16,
        "loss_unserved_ratio": 4 / 16,
        "pir_mean_ms": (7 * 100 + 3 * 200) / 10,
        "pir_p99_ms": 200,
        "cbr": 12 / (8 * 2 + 4 * 2 + 4 * 3),
        "grant_change_ratio": 4 / 11,
    }
    assert {key: fleet.summary()[key] for key in expected} == pytest.approx(expected)
    assert fleet.summary()["by_distance"][2]["packets"] == 16
    # A signal from 150 m is at -78.1 dBm, noise at -102.4 dBm, and b at -59.0 dBm.
    assert reports[1] == pytest.approx([24.3, -19.1, 24.3], abs=0.4)
