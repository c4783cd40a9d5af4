import csv
import json

import numpy as np
import pytest

from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.radios import RadioSettings
from enb_scheduler._studies.roads.comparison import prr_curve
from enb_scheduler._studies.roads.simulation import Run, simulate_run
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from tests.support import cli


def simulate(algorithm, traffic, radio=None, **cell):
    settings = CellSettings(pool="etsi-10mhz", **cell)
    run = Run(algorithm, 0, Traffic(TrafficSettings(**traffic)), settings, RadioSettings(**radio or {}))
    return simulate_run(run).summary


@pytest.mark.parametrize(("algorithm", "sps_cycles"), [("bgm-pa", 3), ("min-interference", 1)])
def test_emulate_and_simulate_give_the_same_grants(start, tmp_path, algorithm, sps_cycles):
    rng = np.random.default_rng(0)
    rows = [
        f"{time};{name};{x_m + time * 20:.2f};0\n"
        for time in range(4)
        for name, x_m in zip(["=cmd()", *range(39)], np.linspace(0, 900, 40), strict=True)
        if name == "=cmd()" or rng.random() < 0.9
    ]
    (tmp_path / "trace").write_text("".join(rows))
    common = ["--trace", tmp_path / "trace", "--seed", 7, "--json"]
    http = start(algorithm=algorithm, sps_cycles=sps_cycles, subframes=10, subchannels=3, seed=7)
    over_http = cli("emulate", *common, "--url", http.base_url, "--grants-csv", tmp_path / "a.csv", "--out", tmp_path)
    cell = ["--algorithm", algorithm, "--sps-cycles", sps_cycles, "--subframes", 10, "--subchannels", 3]
    (in_process,) = json.loads(cli("simulate", *common, *cell, "--grants-csv", tmp_path / "b.csv").stdout)
    grants = (tmp_path / "a.csv").read_text()
    assert grants == (tmp_path / "b.csv").read_text()
    assert grants.count(",'=cmd(),") == 31
    assert in_process.items() <= json.loads(over_http.stdout).items()
    assert (tmp_path / "prr.png").exists()


def test_several_algorithms_densities_and_seeds_on_identical_traffic(tmp_path):
    arguments = "--scenario urban --algorithm random,mode-4 --density-per-km 10,20 --seeds 2 --duration-s 0.6"
    assert "means of 2 seeds" in cli("simulate", *arguments.split(), "--out", tmp_path).stdout
    packets = {}
    for row in csv.DictReader((tmp_path / "prr.csv").read_text().splitlines()):
        packets.setdefault(row["algorithm"], []).append((row["density_per_km"], row["seed"], row["packets"]))
    assert packets["random"] == packets["mode-4"]
    assert len(json.loads((tmp_path / "summary.json").read_text())) == 8
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_mode_4_against_the_published_curve():
    """Gonzalez-Martin et al. (IEEE TVT, 2019) at 100 vehicles/km; scripts/check_mode4.py runs all 18 points."""
    traffic = {"scenario": "freeway", "length_m": 5000, "density_per_km": 100, "duration_s": 14}
    radio = {"effective_height_m": 1.5, "antenna_gain_dbi": 0, "noise_figure_db": 9.46, "sensitivity_dbm": -90.5}
    summary = simulate(
        "mode-4", traffic, radio | {"margin_m": 1500, "warmup_s": 7, "no_in_band_emission": True}, subchannels=4
    )
    ours = np.interp([50, 100, 200, 300, 400, 500], *prr_curve([summary]))
    assert ours == pytest.approx([0.986, 0.979, 0.970, 0.937, 0.856, 0.644], abs=0.05)


def test_min_interference_halves_the_losses_at_a_crossing():
    traffic = {"scenario": "crossing", "vehicles": 700, "duration_s": 3}
    ours, reuse, ordered = (
        simulate(name, traffic)["loss_ratio"] for name in ("min-interference", "max-reuse-distance", "ordered")
    )
    assert ours < 0.5 * reuse < ordered
