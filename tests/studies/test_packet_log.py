import json

import pandas
import pytest

from enb_scheduler import Simulation, simulate
from enb_scheduler._studies.roads.packet_log import packet_columns
from tests.support import address_of, eventually, process

ROAD = {"scenario": "freeway", "vehicles": 40, "duration_s": 0.6, "pool": "etsi-10mhz"}


def test_the_rows_add_up_to_each_runs_prr_in_both_formats(tmp_path):
    for name in ("p.csv", "p.parquet"):
        runs = simulate(["random", "mode-4"], **ROAD, message_bytes=[None, 300], packets=tmp_path / name, workers=1)
    packets = pandas.read_parquet(tmp_path / "p.parquet")
    as_csv = pandas.read_csv(tmp_path / "p.csv", dtype={"sci": str})
    pandas.testing.assert_frame_equal(packets, as_csv, check_dtype=False)
    by_run = packets.groupby(["setting_message_bytes", "algorithm"], sort=False, dropna=False)
    sums = by_run[["received", "audience"]].sum()
    assert list(sums.received / sums.audience) == [run["prr"] for run in runs]
    assert {"sent", "grant_moved"} <= set(packets.status)


def test_the_delays_add_up_to_the_runs_mean_and_a_dropped_packet_has_none(tmp_path):
    (run,) = simulate("random", **ROAD, packets=tmp_path / "p.csv", workers=1)
    packets = pandas.read_csv(tmp_path / "p.csv")
    assert set(packets.status) > {"sent"}
    assert packets.delay_ms.isna().equals(packets.status != "sent")
    assert (packets.delay_ms * packets.received).sum() / packets.received.sum() == pytest.approx(run["delay_mean_ms"])


def test_the_log_has_every_column_of_a_period():
    period = Simulation(**ROAD).step()._period
    assert list(packet_columns(period)) == list(period.packets())


def test_another_format_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"\.csv or \.parquet"):
        simulate(packets=tmp_path / "p.xlsx")


def test_a_lost_service_leaves_marked_files_that_can_be_read(tmp_path):
    with process("serve", "--port=0", "--clock=manual") as server:
        url = address_of(server)
        files = ["--out", tmp_path, "--packets", tmp_path / "p.parquet", "--grants-csv", tmp_path / "g.csv"]
        road = ["--scenario=freeway", "--vehicles=20", "--warmup-s=0", "--retry-s=0"]
        with process("emulate", "--url", url, *road, *files) as emulator:
            eventually(lambda: any(path.stat().st_size for path in tmp_path.glob("g.csv.partial")), timeout_s=60)
            server.kill()
            emulator.communicate(timeout=60)
    assert (tmp_path / "INCOMPLETE.txt").exists()
    assert not (tmp_path / "g.csv").exists()
    packets, (run,) = (
        pandas.read_parquet(tmp_path / "p.parquet.partial"),
        json.loads((tmp_path / "summary.json").read_text()),
    )
    assert packets.received.sum() / packets.audience.sum() == run["prr"]


def test_a_vehicle_that_raises_its_mcs_says_so_in_its_control_word(tmp_path):
    late = {"settings": "etsi-road", "vehicles": 10, "duration_s": 2, "report_delay_cycles": 1}
    simulate(**late, packets=tmp_path / "packets.csv", grants_csv=tmp_path / "grants.csv")
    packets, grants = (pandas.read_csv(tmp_path / f"{name}.csv", dtype={"sci": str}) for name in ("packets", "grants"))
    both = packets.merge(grants, on=["cycle", "vehicle_id"], suffixes=("", "_granted"))
    words, granted_words = (both[name].map(lambda word: int(word, 16)) for name in ("sci", "sci_granted"))
    shift = 32 - (3 + 4 + 4 + 4 + 5)  # The MCS is the fifth field.
    assert (both.mcs >= both.mcs_granted).all()
    assert 0.1 < (both.mcs > both.mcs_granted).mean() < 0.3  # One packet in five has 300 bytes.
    assert (words - granted_words == (both.mcs - both.mcs_granted) * 2**shift).all()
