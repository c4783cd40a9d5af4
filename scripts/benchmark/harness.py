import contextlib
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from enb_scheduler._radio.paper_channel import draw_sinr_db
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings


@contextlib.contextmanager
def server(*arguments):
    """A Python process that prints its address; gives the address and the process id."""
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://\S+", process.stdout.readline())[0], process.pid
        finally:
            process.terminate()


def enodeb(*flags, package="enb_scheduler"):
    return server("-m", package, "serve", "--host", "127.0.0.1", "--port", 0, *flags)


def memory_mib(pid, field):
    """VmRSS is the resident size now, VmHWM its peak."""
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


@contextlib.contextmanager
def noting_stolen_time():
    """A virtual machine's host may pause its cores, and no deadline survives that; so say how much it did."""

    def ticks():
        user, nice, system, _, _, irq, softirq, steal = map(int, Path("/proc/stat").read_text().split()[1:9])
        return np.array([steal, user + nice + system + irq + softirq + steal])

    before = ticks()
    yield
    stolen, wanted = ticks() - before
    print(f"(the host withheld {100 * stolen / max(wanted, 1):.1f}% of the processor time asked for)")


def channel(vehicles, subchannels=7, seed=0):
    return draw_sinr_db(np.random.default_rng(seed), vehicles, 100, subchannels)


def freeway(vehicles, density_per_km=200):
    settings = TrafficSettings(scenario="freeway", vehicles=vehicles, length_m=1000 * vehicles / density_per_km)
    return Traffic(settings).frames(0.1, seed=0)


def on_time_percent(before, after):
    run, late, missed = (
        getattr(after, name) - getattr(before, name) for name in ("cycles_run", "late_cycles", "missed_cycles")
    )
    return 100 * (run - late) / (run + missed)
