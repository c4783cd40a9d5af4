import csv
import json

import numpy as np
import pytest

from tests.support import cli, simulate

FREEWAY = {"scenario": "freeway", "density_per_km": 240, "length_m": 1200}
FAULTS = """--report-loss-ratio 0.3 --report-delay-cycles 1 --grant-loss-ratio 0.1 --position-error-m 20
    --sensing-error-db 2 --message-pattern tr-36.885"""


@pytest.mark.parametrize(("algorithm", "sps_cycles", "fleet"), [("bgm-pa", 3, FAULTS), ("min-interference", 1, "")])
def test_emulate_and_simulate_give_the_same_grants(start, tmp_path, algorithm, sps_cycles, fleet):
    rng = np.random.default_rng(0)
    rows = [
        f"{time};{name};{x_m + time * 20:.2f};0\n"
        for time in range(4)
        for name, x_m in zip(["=cmd()", *range(39)], np.linspace(0, 900, 40), strict=True)
        if name == "=cmd()" or rng.random() < 0.9
    ]
    (tmp_path / "trace").write_text("".join(rows))
    common = ["--trace", tmp_path / "trace", "--seed", 7, "--json", *fleet.split()]
    http = start(algorithm=algorithm, sps_cycles=sps_cycles, subframes=10, subchannels=4, seed=7)
    a, b = (["--grants-csv", tmp_path / f"{each}.csv", "--packets", tmp_path / f"p{each}.csv"] for each in "ab")
    over_http = cli("emulate", *common, "--url", http.base_url, *a, "--out", tmp_path)
    cell = ["--algorithm", algorithm, "--sps-cycles", sps_cycles, "--subframes", 10, "--subchannels", 4]
    (in_process,) = json.loads(cli("simulate", *common, *cell, *b).stdout)
    grants = (tmp_path / "a.csv").read_text()
    assert grants == (tmp_path / "b.csv").read_text()
    assert grants.count(",'=cmd(),") == 31
    packets = (tmp_path / "pa.csv").read_text()
    assert packets == (tmp_path / "pb.csv").read_text()
    assert ",'=cmd()," in packets
    assert not (tmp_path / "INCOMPLETE.txt").exists()
    assert in_process.items() <= json.loads(over_http.stdout).items()
    assert (tmp_path / "prr.png").exists()


def test_several_algorithms_densities_and_seeds_on_identical_traffic(tmp_path):
    arguments = "--scenario urban --algorithm random,mode-4 --density-per-km 10,20 --seeds 2 --duration-s 0.6"
    arguments += " --packet-timing edge"  # Or the ends of the run would cut off different packets.
    assert "means of 2 seeds" in cli("simulate", *arguments.split(), "--workers=1", "--out", tmp_path).stdout
    packets = {}
    for row in csv.DictReader((tmp_path / "prr.csv").read_text().splitlines()):
        packets.setdefault(row["algorithm"], []).append((row["density_per_km"], row["seed"], row["packets"]))
    assert packets["random"] == packets["mode-4"]
    assert len(json.loads((tmp_path / "summary.json").read_text())) == 8
    plots = {f"{kind}-{density}.png" for kind in ("prr", "losses") for density in (9.9, 20)}
    assert {path.name for path in tmp_path.glob("*.png")} == {*plots, "sweep.png"}


@pytest.mark.parametrize("traffic", [{"scenario": "crossing", "vehicles": 150, "length_m": 120}, FREEWAY])
def test_with_sharing_min_interference_loses_a_tenth_of_what_mode_4_does(traffic):
    ours, theirs = (
        simulate(name, **traffic, duration_s=2, share_subframes=True) for name in ("min-interference", "mode-4")
    )
    assert ours["loss_ratio"] < 0.1 * theirs["loss_ratio"]
    assert all(ours[key] <= theirs[key] for key in ("loss_within_50m_ratio", "blind_spot_ratio"))
    assert ours["conflicts"] == ours["unserved"] == ours["validation_failures"] == 0


def test_without_sharing_the_learners_beat_their_rivals():
    names = ("min-interference", "ordered", "bgm-predictive", "bgm-sa")
    ours, ordered, predictive, plain = (simulate(name, **FREEWAY, duration_s=1.6)["loss_ratio"] for name in names)
    assert ours < 0.5 * ordered
    assert predictive < plain / 3


def test_a_period_too_short_for_its_subframes_is_pointed_out():
    assert "shorter than its 100 subframes of 1 ms" in cli("simulate", "--period-ms", 50, "--duration-s", 0.1).stderr
