"""An outside check on the radio model: our mode 4 beside 18 published points.

Gonzalez-Martin, Sepulcre, Molina-Masegosa and Gozalvez, "Analytical Models of the Performance of C-V2X
Mode 4 Vehicular Communications", IEEE Transactions on Vehicular Technology, 2019 (their simulation).

It runs four seeds. Any arguments go to `simulate`, as in `--seeds 1`.
"""

import json
import subprocess
import sys

import numpy as np

from enb_scheduler._studies.roads.comparison import by_setting, prr_curve

DISTANCES_M = [50, 100, 200, 300, 400, 500]
PUBLISHED = {
    100: [0.986, 0.979, 0.970, 0.937, 0.856, 0.644],
    200: [0.963, 0.945, 0.910, 0.802, 0.663, 0.473],
    300: [0.959, 0.934, 0.875, 0.724, 0.550, 0.366],
}
# Over our 8 data blocks, that noise figure gives their noise: -95 dBm in 50 blocks, taken over 10.
# The margin keeps the road's ends out of the count.
COMMAND = """simulate --algorithm mode-4 --scenario freeway --length-m 5000 --margin-m 1500
    --density-per-km 100,200,300 --pool etsi-10mhz --subchannels 4 --effective-height-m 1.5 --antenna-gain-dbi 0
    --noise-figure-db 10.43 --sensitivity-dbm -90.5 --duration-s 20 --warmup-s 10 --seeds 4 --json
    --no-in-band-emission"""  # Their settings list none, and their own model has none.

runs = json.loads(subprocess.check_output([sys.executable, "-m", "enb_scheduler", *COMMAND.split(), *sys.argv[1:]]))
print("| vehicles/km |", " | ".join(f"{distance} m" for distance in DISTANCES_M), "|")
differences = []
for ((_, density),), comparison in by_setting(runs).items():
    ours = np.interp(DISTANCES_M, *prr_curve(comparison["mode-4"]))
    differences.extend(np.abs(ours - PUBLISHED[density]))
    print(
        f"| {density:g} |", " | ".join(f"{a:.3f} ({b:.3f})" for a, b in zip(ours, PUBLISHED[density], strict=True)), "|"
    )
print(f"{sum(d <= 0.05 for d in differences)} of 18 within 0.05; the largest difference is {max(differences):.3f}")
