"""Whether real time gives what the simulator promises, with the recommended settings as they ship."""

import json

from fleets import command
from harness import enodeb

_ON_TIME, _KEPT_UP = 0.99, 0.95  # Of the cycles, in a fleet that holds.


def as_shipped(fleets=(500, 1000, 1250, 1500, 2000, 2500, 3000), duration_s=20):
    for vehicles in fleets:
        if not _holds(f"{vehicles} vehicles at 200/km", f"--vehicles {vehicles} --length-m {5 * vehicles}", duration_s):
            break
    _holds("2 km at 240/km", "--density-per-km 240 --length-m 2000", duration_s)


def _holds(name, road, duration_s):
    flags = f"--settings etsi-road {road} --duration-s {duration_s} --seed 0 --json"
    ours, ordered = _emulated(flags), _emulated(flags, "--algorithm", "ordered")
    (simulated,) = json.loads(command(f"simulate {flags}")[0])
    holds = ours["on_time_ratio"] >= _ON_TIME and ours["kept_up_ratio"] >= _KEPT_UP

    def beside(other):
        times = f"{ours['loss_ratio'] / other['loss_ratio']:.2f} x" if other["loss_ratio"] else "against"
        return f"{times} the {other['loss_ratio']:.2%}"

    print(
        f"{name} {'holds' if holds else 'does not hold'}: of {ours['service_cycles']} cycles, "
        f"{ours['on_time_ratio']:.1%} on time, {ours['kept_up_ratio']:.1%} kept up with, "
        f"{ours['cut_short_ratio']:.1%} cut short; {ours['conflicts']} conflicts\n"
        f"  lost {ours['loss_ratio']:.2%}: {beside(simulated)} of simulate, and {beside(ordered)} of ordered "
        f"in real time, which was kept up with in {ordered['kept_up_ratio']:.1%}"
    )
    return holds


def _emulated(flags, *serving):
    """On a fresh cell, as every testbed's run is."""
    with enodeb("--settings", "etsi-road", *serving) as (url, _):
        return json.loads(command(f"emulate --url {url} {flags}")[0])
