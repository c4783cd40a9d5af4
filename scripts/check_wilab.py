"""An outside check on the radio model: our PRR beside WiLabV2Xsim's.

WiLabV2Xsim is by Todisco et al. (IEEE Access, 2021). These are results of commit d10ebc0 of its Octave branch,
pooled over two or three placements of traffic, with 1 to 2 s of each. With --their-mask, its emission levels
replace the standard's, which shows how much of the difference they make.
"""

import argparse

import numpy as np

from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._fleet.settings import FaultSettings, FleetSettings, PacketSettings
from enb_scheduler._radio import emission
from enb_scheduler._studies.roads.comparison import prr_curve
from enb_scheduler._studies.roads.job import Job, simulate_run
from enb_scheduler._studies.roads.plan import Run
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings

DISTANCES_M = range(50, 501, 50)
THEIRS = {
    ("mode-4", "random"): [0.966, 0.868, 0.768, 0.665, 0.579, 0.498, 0.405, 0.309, 0.214, 0.14],
    ("max-reuse-distance", "random"): [0.835, 0.835, 0.835, 0.803, 0.692, 0.521, 0.364, 0.256, 0.185, 0.134],
    ("max-reuse-distance", "edge"): [1.0, 1.0, 0.998, 0.955, 0.804, 0.566, 0.363, 0.236, 0.165, 0.119],
    ("ordered", "random"): [0.994, 0.994, 0.994, 0.99, 0.921, 0.638, 0.168, 0.04, 0.025, 0.048],
    ("ordered", "edge"): [1.0, 1.0, 1.0, 0.996, 0.927, 0.644, 0.17, 0.037, 0.022, 0.045],
}


def their_mask(pool, tx_power_dbm, width, evm):
    """Roughly: -27 dB next door, -28 dB on the mirror subchannel, and -31 to -36 dB elsewhere. For width 1."""
    subchannel = np.arange(5)
    apart = np.abs(subchannel[:, None] - subchannel)
    mirrored = (subchannel[:, None] + subchannel == 4) & (apart > 0)
    return 10 ** (np.where(mirrored, -28, np.array([0, -27, -31, -34, -36])[apart]) / 10)[: 6 - width]


def differences(algorithm, timing, seeds=4, duration_s=6):
    """Our PRR less theirs. Their allocators know no conflict rule, and see positions that are one period old."""
    traffic = Traffic(TrafficSettings(scenario="freeway", density_per_km=240, duration_s=duration_s))
    cell = CellSettings(pool="etsi-10mhz", cluster_range_m=0.1)
    fleet = FleetSettings(packets=PacketSettings(packet_timing=timing), faults=FaultSettings(report_delay_cycles=1))
    runs = [simulate_run(Job(Run(algorithm, seed, traffic, cell, fleet))).summary for seed in range(seeds)]
    return np.interp(DISTANCES_M, *prr_curve(runs)) - THEIRS[algorithm, timing]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--their-mask", action="store_true")
    parser.add_argument("--seeds", type=int, default=4)
    arguments = parser.parse_args()
    if arguments.their_mask:
        emission.spread = their_mask
    print("| | timing |", " | ".join(f"{distance} m" for distance in DISTANCES_M), "| largest |")
    for algorithm, timing in THEIRS:
        found = differences(algorithm, timing, arguments.seeds)
        cells = " | ".join(f"{each:+z.3f}" for each in found)
        print(f"| `{algorithm}` | {timing} | {cells} | {np.abs(found).max():.3f} |", flush=True)
