"""Measures each speed and memory figure on loopback, beside its baseline if it has one. Linux; about 30 minutes."""

import argparse
import gc
import os
import platform
import sys

from threadpoolctl import threadpool_limits

import air
import allocation
import cycles
import fleets
import image
import load
import memory
import page
import real_time
import towns
import unused
from harness import noting_stolen_time

SECTIONS = {
    "allocate": allocation.against_a_plain_script,
    "scaling": allocation.from_500_to_5000,
    "sites": allocation.from_3_sites_to_100,
    "requests": load.against_a_tutorial_route,
    "vehicles": load.each_vehicle_on_its_own_connection,
    "emulate": fleets.keeping_up,
    "deadline": real_time.as_shipped,
    "cycles": cycles.against_the_latest_release,
    "air": air.post_to_inbox,
    "towns": towns.among_buildings,
    "roads": fleets.long_roads,
    "batch": fleets.one_large_batch,
    "batches": fleets.largest_fleet,
    "help": fleets.help_page,
    "page": page.watching_a_thousand_vehicles,
    "stop": load.sigterm_with_waits_open,
    "crowd": memory.ten_thousand_together,
    "unused": unused.against_the_latest_release,
    "image": image.building_again,
    "soak": memory.endless_coming_and_going,
}

parser = argparse.ArgumentParser(prog="scripts/run.py benchmark", description=__doc__)
parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
chosen = parser.parse_args().sections or list(SECTIONS)
if unknown := set(chosen) - set(SECTIONS):
    parser.error(f"no such section: {', '.join(unknown)}")
threadpool_limits(1)
gc.freeze()  # Or the load generator would stall while collecting its own imports.
sys.stdout.reconfigure(line_buffering=True)
print(f"{platform.machine()}, {os.cpu_count()} logical cores, Python {platform.python_version()}")
for name in chosen:
    print(f"\n== {name}")
    with noting_stolen_time():
        SECTIONS[name]()
