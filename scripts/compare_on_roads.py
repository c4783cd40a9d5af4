"""The tables of docs/roads.md and docs/messages.md, in about a quarter of an hour.

Usage: python scripts/compare_on_roads.py [headline] [elsewhere] [pacing] [mcs] [copies] [TRACE...]

With no table named, it prints all. Each trace adds a row to `elsewhere`.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from enb_scheduler._studies.roads.comparison import prr_curve

LIGHT, FREEWAY = "--scenario freeway --density-per-km 40", "--scenario freeway --density-per-km 240"
JUNCTION = "--scenario crossing --length-m 120 --vehicles 150"
JAM = "--scenario freeway --length-m 1000 --density-per-km 800 --speed-kmh 10"
PATTERN = "--message-pattern tr-36.885"
BEST = "--algorithm min-interference --share-subframes"
ALL_STAGES = "--adapt-mcs --retransmit --pace"
SCHEMES = {
    "`min-interference`": f"{BEST} {ALL_STAGES}",
    "`ordered`": f"--algorithm ordered --share-subframes {ALL_STAGES}",
    "Mode 4, plain": "--algorithm mode-4 --adapt-mcs",
    "Mode 4, as deployed": f"--algorithm mode-4 {ALL_STAGES}",
}
ELSEWHERE = {
    "Light freeway": LIGHT,
    "Crossing": "--scenario crossing --vehicles 600",
    "Urban grid, within 150 m": "--scenario urban --awareness-range-m 150",
    "Freeway, positions 40 m off": f"{FREEWAY} --position-error-m 40",
    "Freeway, unknown path loss": f"{FREEWAY} --true-height-m 1.5",
    "Freeway, reports lost and late": f"{FREEWAY} --report-loss-ratio 0.1 --report-delay-cycles 1",
    "Freeway, phases not reported": f"{FREEWAY} --no-arrival-reports",
}
TRACES = [each for each in sys.argv[1:] if Path(each).is_file()]


def simulate(flags, *more, seeds=3):
    command = f"-m enb_scheduler simulate --pool etsi-10mhz --seeds {seeds} --json {flags}"
    runs = json.loads(subprocess.check_output([sys.executable, *command.split(), *more], stderr=subprocess.DEVNULL))
    assert not any(run["conflicts"] or run["validation_failures"] for run in runs if run["algorithm"] != "mode-4")
    return runs


def percent(runs, key):
    return f"{100 * np.mean([run[key] for run in runs]):.2f}"


def age_ms(runs):
    return f"{np.mean([run['data_age_mean_ms'] for run in runs]):.0f}"


def figures(runs):
    return percent(runs, "loss_ratio"), age_ms(runs), percent(runs, "blind_spot_ratio")


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def headline():
    print_row("Road", "Scheme", "Lost", "Data age", "Blind spots", "Withheld", "Within 50 m", "PRR at 400 m", "Range")
    for road, traffic in {"Freeway": FREEWAY, "Junction": JUNCTION, "Jam": JAM}.items():
        for scheme, flags in SCHEMES.items():
            runs = simulate(f"{traffic} {PATTERN} {flags}")
            more = [percent(runs, key) for key in ("loss_paced_ratio", "loss_within_50m_ratio")]
            far, lost = np.interp(400, *prr_curve(runs)), [100 * run["loss_ratio"] for run in runs]
            print_row(road, scheme, *figures(runs), *more, f"{far:.2f}", f"{min(lost):.2f} to {max(lost):.2f}")


def elsewhere():
    print_row("Ours / deployed mode 4", "Lost", "Data age", "Blind spots", "Within 50 m")
    roads = {name: flags.split() for name, flags in ELSEWHERE.items()} | {each: ["--trace", each] for each in TRACES}
    for road, traffic in roads.items():
        both = [
            simulate(f"{PATTERN} {SCHEMES[name]}", *traffic, seeds=2)
            for name in ("`min-interference`", "Mode 4, as deployed")
        ]
        columns = zip(*([*figures(runs), percent(runs, "loss_within_50m_ratio")] for runs in both), strict=True)
        print_row(road, *map(" / ".join, columns))


def pacing():
    print_row("Without / with --pace", "Lost", "Data age", "Blind spots")
    for road, traffic, size, mcs in (("Jam", JAM, 190, 5), ("Jam", JAM, 300, 11), ("Freeway", FREEWAY, 190, 5)):
        flags = f"{traffic} {BEST} --message-bytes {size} --mcs {mcs}"
        columns = zip(*(figures(simulate(f"{flags} {pace}", seeds=2)) for pace in ("", "--pace")), strict=True)
        print_row(f"{road}, {size} bytes at MCS {mcs}", *map(" / ".join, columns))


def mcs():
    choices = "--mcs 5", "--mcs 7", "--mcs 11", "--adapt-mcs"
    print_row("Road", "Bytes", *choices)
    for road, traffic in {"Light freeway": LIGHT, "Freeway": FREEWAY}.items():
        for size in (190, 300):
            runs = [simulate(f"{traffic} {BEST} --message-bytes {size} {choice}", seeds=2) for choice in choices]
            print_row(road, str(size), *(percent(each, "loss_ratio") for each in runs))


def copies():
    print_row("Road", "One copy", "--retransmit")
    for road, traffic in {"Light, within 500 m": f"{LIGHT} --awareness-range-m 500", "Freeway": FREEWAY}.items():
        flags = f"{traffic} {BEST} --message-bytes 190 --mcs 5"
        print_row(road, *(percent(simulate(f"{flags} {each}", seeds=2), "loss_ratio") for each in ("", "--retransmit")))


TABLES = {table.__name__: table for table in (headline, elsewhere, pacing, mcs, copies)}
for name in [each for each in sys.argv[1:] if each not in TRACES] or TABLES:
    TABLES[name]()
