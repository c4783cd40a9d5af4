"""What buildings cost a simulated cycle, in an invented town that is as dense as a real centre."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from enb_scheduler import Simulation

BLOCK_M, VEHICLES_PER_BLOCK, HOUSES_PER_BLOCK, SPEED_M_S, CYCLES = 125, 5.6, 14, 6, 16


def among_buildings():
    """100 blocks have 560 vehicles and 1,400 buildings."""
    figures = {}
    for side in (10, 32):
        with tempfile.TemporaryDirectory() as folder:
            trace, buildings = _write_town(Path(folder), side)
            times_s = _cycle_times_s(_run(trace, None), _run(trace, buildings))
            tracemalloc.start()
            _run(trace, buildings).step()
            figures[side] = times_s[1], tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
        print(
            f"{side**2} blocks: {1000 * times_s[1]:.0f} ms a cycle, {times_s[1] / times_s[0]:.2f} of that without "
            f"buildings; peak {figures[side][1]:.0f} MiB"
        )
    print("growth for 10.2 times the town: time {:.1f}, memory {:.1f}".format(*np.divide(figures[32], figures[10])))


def _run(trace, buildings):
    return Simulation(trace=trace, buildings=buildings, pool="etsi-10mhz", warmup_s=0)


def _cycle_times_s(*runs):
    """In turns. The first cycle traces every link, and is left out."""
    times_s = np.zeros((CYCLES, len(runs)))
    for cycle, number in np.ndindex(times_s.shape):
        started_s = time.process_time()
        runs[number].step()
        times_s[cycle, number] = time.process_time() - started_s
    return times_s[1:].mean(axis=0)


def _write_town(folder, side):
    rng, count = np.random.default_rng(0), round(VEHICLES_PER_BLOCK * side**2)
    start_m = np.column_stack([rng.uniform(0, side, count), rng.integers(side, size=count)]) * BLOCK_M
    velocity = np.column_stack([rng.uniform(-2, 2, count) * SPEED_M_S, np.zeros(count)])
    start_m[::2], velocity[::2] = start_m[::2, ::-1], velocity[::2, ::-1]
    rows = [f"{t},v{row},{x},{y}" for t in range(3) for row, (x, y) in enumerate(start_m + t * velocity)]
    (folder / "trace.csv").write_text("\n".join(["time,id,x,y", *rows]))
    blocks_m = BLOCK_M * np.array(list(np.ndindex(side, side))).repeat(HOUSES_PER_BLOCK, axis=0)
    outlines = (blocks_m + rng.uniform(10, 100, blocks_m.shape))[:, None] + [[0, 0], [15, 0], [15, 12], [0, 12]]
    shapes = (" ".join(f"{x},{y}" for x, y in outline) for outline in outlines)
    polygons = "".join(f'<poly id="{number}" type="building" shape="{shape}"/>' for number, shape in enumerate(shapes))
    (folder / "town.poly.xml").write_text(f"<additional>{polygons}</additional>")
    return folder / "trace.csv", folder / "town.poly.xml"
