"""What features cost those who do not use them: the checkout against the latest release, in turns."""

import contextlib
import time

import numpy as np

from enb_scheduler._fleet.emulator.own_connections import OwnConnections
from enb_scheduler.client import Client, Report
from harness import channel, enodeb, freeway
from release import LATEST, OURS, module, release_folder

ROUNDS = 41
CYCLES = {
    "bgm-sa, no sizes": {},
    "bgm-sa, 190 bytes": {"message_bytes": 190},
    "min-interference, sharing, 190 bytes": {
        "algorithm": "min-interference",
        "share_subframes": True,
        "message_bytes": 190,
    },
}


def against_the_latest_release():
    release_folder()
    with contextlib.ExitStack() as stack:
        contenders = [(LATEST, []), (OURS, []), (OURS, ["--allow-faults"])]
        urls = [
            stack.enter_context(enodeb("--clock=manual", "--expiry-cycles=1000", *flags, package=name))[0]
            for name, flags in contenders
        ]
        off, allowed = _ratios([_reporting(url) for url in urls])
        print(f"200 single reports: {off:.2f} of its time; with --allow-faults and none pending, {allowed:.2f}")
        (ratio,) = _ratios([stack.enter_context(Client(url)).step for url in urls[:2]])
        print(f"their cycle over HTTP: {ratio:.2f}")
    for name, settings in CYCLES.items():
        (ratio,) = _ratios([_cycling(package, settings) for package in (LATEST, OURS)])
        print(f"a cycle of 500 vehicles, {name}: {ratio:.2f}")


def _ratios(works):
    """Each later one's median time over the first's."""
    times_s = np.empty((ROUNDS, len(works)))
    for number in range(ROUNDS):
        for index in np.roll(range(len(works)), number):
            started_s = time.perf_counter()
            works[index]()
            times_s[number, index] = time.perf_counter() - started_s
    return np.median(times_s[:, 1:] / times_s[:, :1], axis=0)


def _reporting(url):
    connections = OwnConnections(url, None)
    reports = [Report(str(n), [str(n % 2)], sinr_db=sinr_db) for n, sinr_db in enumerate(channel(200))]
    return lambda: connections.report(reports, wait=False)


def _cycling(package, settings):
    chosen = module(package, "._cell.settings").CellSettings(clock="manual", pool="etsi-10mhz", **settings)
    cell, report = module(package, "._cell.cell").Cell(chosen), module(package, "._cell.reports").Report
    frames, sinr_db = freeway(500), channel(500, subchannels=5)

    def cycle():
        vehicles = zip(next(frames).vehicles(), sinr_db, strict=True)
        cell.submit([report(name, (), place, values) for (name, _, place), values in vehicles])
        cell.step()

    return cycle
