"""Packets lost within 300 m by the position-based algorithms, 20 cycles after a cold start.

Usage: python scripts/compare_on_roads.py [TRACE...]
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

ALGORITHMS = ["min-interference", "max-reuse-distance", "ordered"]
COMMON = f"simulate --pool etsi-10mhz --algorithm {','.join(ALGORITHMS)} --warmup-s 2 --duration-s 4 --seeds 3 --json"
TRAFFIC = {
    "Freeway, 3 km, 240/km": ["--scenario=freeway", "--length-m=3000", "--density-per-km=240"],
    "Crossing, 700 vehicles": ["--scenario=crossing", "--vehicles=700"],
    **{Path(path).name: ["--trace", path] for path in sys.argv[1:]},
    "Urban grid, 590 vehicles, within 150 m": ["--scenario=urban", "--awareness-range-m=150"],
    "Freeway, 3 km, 60/km": ["--scenario=freeway", "--length-m=3000", "--density-per-km=60"],
    "Crossing, 200 vehicles": ["--scenario=crossing", "--vehicles=200"],
}

print("| Traffic |", " | ".join(ALGORITHMS), "| unavoidable | first / second |")
for name, flags in TRAFFIC.items():
    for motion, still in (("moving", []), ("still", ["--still"])):
        command = [sys.executable, "-m", "enb_scheduler", *COMMON.split(), *flags, *still]
        runs = json.loads(subprocess.check_output(command))
        lost = [np.mean([run["loss_ratio"] for run in runs if run["algorithm"] == each]) for each in ALGORITHMS]
        floor = np.mean([run["unavoidable_loss_ratio"] for run in runs])
        cells = " | ".join(f"{100 * share:.3f}" for share in (*lost, floor))
        print(f"| {name}, {motion} | {cells} | {lost[0] / lost[1]:.2f} |", flush=True)
