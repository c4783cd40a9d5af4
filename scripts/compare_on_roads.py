"""The tables of docs/roads.md and docs/messages.md, in about half an hour on one core.

Usage: python scripts/compare_on_roads.py [headline] [search] [elsewhere] [pacing] [mcs] [copies] [TRACE...]

With no table named, it prints all. Each trace adds a row to `elsewhere`.
"""

import contextlib
import functools
import json
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

import enb_scheduler
from enb_scheduler._fleet import local_cell
from enb_scheduler._studies.roads.comparison import prr_curve

LIGHT, FREEWAY = "--scenario freeway --density-per-km 40", "--scenario freeway --density-per-km 240"
JUNCTION = "--scenario crossing --length-m 120 --vehicles 150"
JAM = "--scenario freeway --length-m 1000 --density-per-km 800 --speed-kmh 10"
ROADS = {"Freeway": FREEWAY, "Junction": JUNCTION, "Jam": JAM}
METHOD = "--settings etsi-road --report-delay-cycles 1 --warmup-s 10 --duration-s 15"
OURS = "--algorithm min-interference"
BARE = f"--pool etsi-10mhz {OURS} --share-subframes"

MEASURES = {"loss": "loss_ratio", "data age": "data_age_mean_ms", "blind spots": "blind_spot_ratio"}
SEARCH_SEED = 100
MODE_4_CHOICES = (
    (
        "--pace=false --retransmit=false",
        "--pace=false --retransmit",
        "--pace --retransmit=false",
        "--pace --retransmit",
    ),
    ("--one-shots", "--one-shots=false"),
    tuple(f"--keep-probability {each}" for each in (0, 0.4, 0.8)),
    tuple(f"--selection-window-ms {each}" for each in (100, 50, 20)),
)


def mode_4(pace=False, retransmit=False, one_shots=False, keep=0, window_ms=100):
    switches = {"pace": pace, "retransmit": retransmit, "one-shots": one_shots}
    flags = " ".join(f"--{name}" if on else f"--{name}=false" for name, on in switches.items())
    return f"--algorithm mode-4 {flags} --keep-probability {keep} --selection-window-ms {window_ms}"


# What `search` finds.
BEST_MODE_4 = {
    "Freeway": {
        "loss": mode_4(keep=0.8),
        "data age": mode_4(one_shots=True, keep=0.8, window_ms=20),
        "blind spots": mode_4(pace=True, retransmit=True, one_shots=True),
    },
    "Junction": {
        "loss": mode_4(keep=0.8, window_ms=50),
        "data age": mode_4(one_shots=True, keep=0.4, window_ms=20),
        "blind spots": mode_4(one_shots=True, keep=0.4),
    },
    "Jam": {
        "loss": mode_4(keep=0.4),
        # The search's window for blind spots is 50 ms, but on the headline's seeds that has more of them than this.
        "data age and blind spots": mode_4(pace=True, retransmit=True, one_shots=True, window_ms=20),
    },
}
ELSEWHERE = {
    "Light freeway": LIGHT,
    "Crossing": "--scenario crossing --vehicles 600",
    "Urban grid, within 150 m": "--scenario urban --awareness-range-m 150",
    "Freeway, positions 40 m off": f"{FREEWAY} --position-error-m 40",
    "Freeway, a tenth of reports lost": f"{FREEWAY} --report-loss-ratio 0.1",
    "Freeway, phases not reported": f"{FREEWAY} --no-arrival-reports",
}
TRACES = [each for each in sys.argv[1:] if Path(each).is_file()]


def keywords(flags):
    for flag in f" {flags}".split(" --")[1:]:
        name, _, value = flag.strip().replace("=false", " false").partition(" ")
        with contextlib.suppress(ValueError):
            value = json.loads(value or "true")
        yield name.replace("-", "_"), value


def without_sinr():
    """The cell gets each report with no SINR, and so with no `sensed_cycle`."""
    whole = local_cell._in_columns
    return mock.patch.object(local_cell, "_in_columns", lambda reports: replace(whole(reports), sinr_db=None))


@functools.cache
def run(flags, seed, sinr=True):
    simulation = enb_scheduler.Simulation(**dict(keywords(flags)), seed=seed)
    with contextlib.nullcontext() if sinr else without_sinr():
        while not simulation.done:
            simulation.step()
    return simulation.summary()


def simulate(flags, seeds=1, sinr=True):
    runs = [run(flags, seed, sinr) for seed in range(seeds)]
    assert not any(each["conflicts"] or each["validation_failures"] for each in runs if each["algorithm"] != "mode-4")
    return runs


def percent(runs, key):
    return f"{100 * np.mean([each[key] for each in runs]):.2f}"


def figures(runs):
    age_ms = np.mean([each["data_age_mean_ms"] for each in runs])
    return percent(runs, "loss_ratio"), f"{age_ms:.0f}", percent(runs, "blind_spot_ratio")


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def headline():
    more = {"Withheld": "loss_paced_ratio", "Moved": "grant_change_ratio", "Within 50 m": "loss_within_50m_ratio"}
    print_row("Road", "Scheme", "Lost", "Data age", "Blind spots", *more, "PRR at 400 m", "Range")
    for road, traffic in ROADS.items():
        schemes = [("`min-interference`", OURS, True), ("The same, with no SINR", OURS, False)]
        schemes += [(f"`{name}`", f"--algorithm {name}", True) for name in ("ordered", "bgm-sa")]
        schemes += [(f"Mode 4, best for {measure}", flags, True) for measure, flags in BEST_MODE_4[road].items()]
        for scheme, flags, sinr in schemes:
            runs = simulate(f"{METHOD} {traffic} {flags}", 3, sinr)
            far, lost = np.interp(400, *prr_curve(runs)), [100 * each["loss_ratio"] for each in runs]
            shares = [percent(runs, key) for key in more.values()]
            print_row(road, scheme, *figures(runs), *shares, f"{far:.2f}", f"{min(lost):.2f} to {max(lost):.2f}")


def tried_for_mode_4(traffic):
    """The runs of a coordinate search for each measure, by their flags."""
    tried = {}
    for key in MEASURES.values():
        best = [choices[0] for choices in MODE_4_CHOICES]
        for place, choices in enumerate(MODE_4_CHOICES):
            scores = {}
            for choice in choices:
                flags = " ".join([*best[:place], choice, *best[place + 1 :]])
                tried[flags] = run(f"{METHOD} {traffic} --algorithm mode-4 {flags}", SEARCH_SEED)
                scores[choice] = tried[flags][key]
            best[place] = min(scores, key=scores.get)
    return tried


def search():
    print_row("Road", "Mode 4", "Lost", "Data age", "Blind spots", "Best for")
    for road, traffic in ROADS.items():
        tried = tried_for_mode_4(traffic)
        for flags, found in tried.items():
            wins = [name for name, key in MEASURES.items() if found[key] == min(each[key] for each in tried.values())]
            print_row(road, flags, *figures([found]), ", ".join(wins))


def elsewhere():
    print_row("Ours / mode 4", "Lost", "Data age", "Blind spots")
    for road, traffic in (ELSEWHERE | {each: f"--trace {each}" for each in TRACES}).items():
        both = [simulate(f"{METHOD} {traffic} {flags}") for flags in (OURS, BEST_MODE_4["Freeway"]["data age"])]
        print_row(road, *map(" / ".join, zip(*map(figures, both), strict=True)))


def pacing():
    print_row("Without / with --pace", "Lost", "Data age", "Blind spots")
    flags = f"{JAM} {BARE} --message-bytes 190 --mcs 5"
    columns = zip(*(figures(simulate(f"{flags} {pace}")) for pace in ("--pace=false", "--pace")), strict=True)
    print_row("Jam, 190 bytes at MCS 5", *map(" / ".join, columns))


def mcs():
    choices = "--mcs 5", "--mcs 7", "--mcs 11", "--adapt-mcs"
    print_row("Road", "Bytes", *choices)
    for road, traffic in {"Light freeway": LIGHT, "Freeway": FREEWAY}.items():
        for size in (190, 300):
            runs = [simulate(f"{traffic} {BARE} --message-bytes {size} {choice}") for choice in choices]
            print_row(road, str(size), *(percent(each, "loss_ratio") for each in runs))


def copies():
    print_row("Road", "One copy", "--retransmit")
    for road, traffic in {"Light, within 500 m": f"{LIGHT} --awareness-range-m 500", "Freeway": FREEWAY}.items():
        flags = f"{traffic} {BARE} --message-bytes 190 --mcs 5"
        print_row(road, *(percent(simulate(f"{flags} {each}"), "loss_ratio") for each in ("", "--retransmit")))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (headline, search, elsewhere, pacing, mcs, copies)}
    for name in [each for each in sys.argv[1:] if each not in TRACES] or tables:
        tables[name]()
