"""The tables of docs/roads.md, in about five minutes. Each trace that is named adds a row.

Usage: python scripts/compare_on_roads.py [TRACE...]
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from enb_scheduler._studies.roads.comparison import prr_curve

FREEWAY = "--scenario freeway --density-per-km 240"
CROWDS = {
    "Freeway": FREEWAY,
    "Crossing": "--scenario crossing --vehicles 600",
    "Junction": "--scenario crossing --length-m 120 --vehicles 150",
    "Jam": "--scenario freeway --length-m 1000 --density-per-km 800 --speed-kmh 10",
    "Freeway, positions 40 m off": f"{FREEWAY} --position-error-m 40",
    "Freeway, unknown path loss": f"{FREEWAY} --true-height-m 1.5",
    "Freeway, reports lost and late": f"{FREEWAY} --report-loss-ratio 0.1 --report-delay-cycles 1",
    "Freeway, phases not reported": f"{FREEWAY} --no-arrival-reports",
}
LIGHT = "--scenario freeway --density-per-km 60"
AGAINST_ORDERED = {
    "Freeway": FREEWAY,
    "Crossing": CROWDS["Crossing"],
    "Urban grid, within 150 m": "--scenario urban --awareness-range-m 150",
    "Light freeway": LIGHT,
    "Light freeway, sharing": f"{LIGHT} --share-subframes",
    "Freeway, 190 bytes, sharing": f"{FREEWAY} --message-bytes 190 --share-subframes",
}


def simulate(rival, flags):
    """The runs of `min-interference`, and those of its rival."""
    common = f"-m enb_scheduler simulate --pool etsi-10mhz --seeds 3 --json --algorithm min-interference,{rival}"
    runs = json.loads(subprocess.check_output([sys.executable, *common.split(), *flags]))
    assert not any(run["conflicts"] or run["validation_failures"] for run in runs[:3])
    return runs[:3], runs[3:]


def percent(runs, key):
    return 100 * np.array([run[key] for run in runs])


def losses(ours, theirs):
    lost = [percent(runs, "loss_ratio") for runs in (ours, theirs)]
    spreads = [f"{each.mean():.2f} ({each.min():.2f}-{each.max():.2f})" for each in lost]
    return [*spreads, f"{lost[0].mean() / lost[1].mean():.3f}"]


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


print_row("Traffic", "min-interference", "mode-4", "Share", "Within 50 m", "Blind spots", "PRR at 400 m")
traces = {Path(path).name: ["--trace", path] for path in sys.argv[1:]}
for name, flags in ({name: flags.split() for name, flags in CROWDS.items()} | traces).items():
    both = simulate("mode-4", [*flags, "--share-subframes"])
    pairs = [[percent(runs, key).mean() for runs in both] for key in ("loss_within_50m_ratio", "blind_spot_ratio")]
    pairs.append([np.interp(400, *prr_curve(runs)) for runs in both])
    print_row(name, *losses(*both), *("{:.2f} / {:.2f}".format(*pair).replace("nan / nan", "") for pair in pairs))
print_row("Traffic", "min-interference", "ordered", "Share", "Unavoidable")
for name, flags in AGAINST_ORDERED.items():
    both = simulate("ordered", flags.split())
    print_row(name, *losses(*both), f"{percent(both[0], 'unavoidable_loss_ratio').mean():.2f}")
