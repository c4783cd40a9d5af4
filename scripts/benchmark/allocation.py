import statistics
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from enb_scheduler import allocate
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._cell.sites import Site, write_sites
from enb_scheduler._traffic.layouts import LAYOUTS, Layout
from harness import channel, freeway


def plain_bgm_sa(sinr_db, clusters, maximum_first=False):
    """The paper, written down as it reads: every edge's rate, then one matching for each cluster."""
    if maximum_first:  # The first thing that a careful author would improve.
        best, subchannel = 1.26e6 * np.log2(1 + 10 ** (sinr_db.max(axis=2) / 10)), sinr_db.argmax(axis=2)
    else:
        rates = 1.26e6 * np.log2(1 + 10 ** (sinr_db / 10))
        best, subchannel = rates.max(axis=2), rates.argmax(axis=2)
    subframe = np.full(len(best), -1)
    for cluster in sorted(map(np.array, clusters), key=len, reverse=True):
        todo, free = cluster[subframe[cluster] < 0], np.setdiff1d(np.arange(best.shape[1]), subframe[cluster])
        rows, columns = linear_sum_assignment(best[np.ix_(todo, free)], maximize=True)
        subframe[todo[rows]] = free[columns]
    return subframe, subchannel[np.arange(len(best)), subframe]


def elapsed_ms(work):
    started_s = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - started_s)


def against_a_plain_script():
    for name, layout in {
        "7": LAYOUTS["figure-7"],
        "8": LAYOUTS["figure-8"],
        "9, 90 shared": Layout((100,) * 4, 90),
    }.items():
        contenders = {
            "plain": plain_bgm_sa,
            "plain, maximum first": partial(plain_bgm_sa, maximum_first=True),
            **{each: partial(allocate, algorithm=each) for each in ("bgm-sa", "bgm-refined", "bgm-fair")},
        }
        times_ms, clusters = {each: [] for each in contenders}, layout.clusters()
        for seed in range(100):  # In turns, so that a drifting machine slows all alike; each warm from a first call.
            sinr_db = channel(layout.vehicles, seed=seed).astype(np.float64)
            for each, contender in contenders.items():
                contender(sinr_db, clusters)
                times_ms[each].append(elapsed_ms(partial(contender, sinr_db, clusters)))
        plain_ms, careful_ms = (statistics.median(times) for times in list(times_ms.values())[:2])
        for each, times in times_ms.items():
            ms = statistics.median(times)
            ratios = f"{ms / plain_ms:5.2f} x plain, {ms / careful_ms:5.2f} x maximum first"
            print(f"Figure {name}: {each:22} {ms:6.2f} ms, {ratios}")


def from_500_to_5000():
    for algorithm in (
        "bgm-sa",
        "bgm-pa",
        "bgm-refined",
        "bgm-fair",
        "min-interference",
        "bgm-predictive",
        "ordered",
        "max-reuse-distance",
    ):
        small, large = (cycles(algorithm, vehicles) for vehicles in (500, 5000))
        pairs_ms = [(elapsed_ms(next(small)), elapsed_ms(next(large))) for _ in range(11)][2:]
        small_ms, large_ms = np.median(pairs_ms, axis=0)
        small_mib, large_mib = peak_mib(next(small)), peak_mib(next(large))
        print(
            f"{algorithm:18} {small_ms:5.1f} to {large_ms:5.0f} ms ({large_ms / small_ms:4.1f} x), "
            f"{small_mib:4.1f} to {large_mib:5.1f} MiB ({large_mib / small_mib:4.1f} x)"
        )


def cycles(algorithm, vehicles):
    sharing = algorithm == "min-interference"
    cell, sinr_db = Cell(CellSettings(algorithm=algorithm, clock="manual", share_subframes=sharing)), channel(vehicles)
    phases_ms = np.random.default_rng(0).uniform(0, 100, vehicles)
    for frame in freeway(vehicles):
        fields = zip(frame.vehicles(), sinr_db + 15, phases_ms, strict=True)
        cycle = cell.published.cycle
        cell.submit(
            [
                Report(name, (), at_m, values, arrival_ms=at_ms, sensed_cycle=cycle)
                for (name, _, at_m), values, at_ms in fields
            ]
        )
        yield cell.step
        assert not cell.published.fallback


def peak_mib(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def from_3_sites_to_100():
    """The middle cell of a freeway, with the same 200 vehicles."""
    reports = [Report(f"v{row}", (), (8.6 * row - 860, 0), values) for row, values in enumerate(channel(200))]
    with tempfile.TemporaryDirectory() as folder:
        cells, path = [], Path(folder, "sites.toml")
        for count in (3, 100):
            places = range(-(count // 2), count - count // 2)
            write_sites(path, [Site(name=str(n), url=f"http://cell{n}", x_m=1732 * n, y_m=35) for n in places])
            cells.append(Cell(CellSettings(clock="manual", sites=path, site="0", expiry_cycles=10**6)))
            cells[-1].submit(reports)
    few_ms, many_ms = np.median([[elapsed_ms(cell.step) for cell in cells] for _ in range(200)], axis=0)
    print(f"{few_ms:.2f} ms with 3 sites, {many_ms:.2f} with 100 ({many_ms / few_ms:.2f} x)")
