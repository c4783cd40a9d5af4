"""What users wait for: commands, large fleets and long roads."""

import itertools
import json
import statistics
import subprocess
import sys
import time

from enb_scheduler.client import Client, Report
from harness import channel, enodeb, freeway
from load import holds_at

# A child's peak starts at its parent's size, so a small process stands between this one and the command.
_WITH_PEAK = """import resource, subprocess, sys, time
started_s = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL)
print(time.perf_counter() - started_s, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"""


def command(arguments):
    """Its output, its time in s, and its peak memory in MiB, workers included."""
    words = [sys.executable, "-c", _WITH_PEAK, sys.executable, "-m", "enb_scheduler", *arguments.split()]
    done = subprocess.run(words, capture_output=True, check=True)
    took_s, peak_kib = map(float, done.stderr.split())
    return done.stdout, took_s, peak_kib / 1024


def help_page():
    times_s = [command("--help")[1] for _ in range(6)][1:]  # The first warms the caches.
    print(f"--help: {statistics.median(times_s):.2f} s")


def keeping_up():
    road = "--scenario freeway --density-per-km 120 --length-m 8333"
    for name, serving, driving in (
        ("210 vehicles, each", "", "--send each"),
        ("400 vehicles, each", "", "--send each --cluster-sizes 100,100,100,100"),
        ("1,000 on a road", "--pool etsi-10mhz", road),
        (
            "500 on a road, min-interference",
            "--pool etsi-10mhz --algorithm min-interference --share-subframes",
            "--scenario freeway --vehicles 500 --length-m 2083",
        ),
    ):
        with enodeb(*serving.split()) as (url, _):
            run = json.loads(command(f"emulate --url {url} {driving} --duration-s 15 --json")[0])
        print(
            f"{name}: kept up with {100 * run['cycles'] / run['service_cycles']:.1f}% of cycles, "
            f"{100 * run['on_time_ratio']:.1f}% on time, {run['conflicts']} conflicts, loss {run.get('loss_ratio')}"
        )


def long_roads():
    """A cycle's time is the difference between a longer and a shorter run, which leaves the start out."""

    def cycle(length_km, cycles):
        road = "simulate --scenario freeway --density-per-km 120 --pool etsi-10mhz --warmup-s 0"
        road += f" --length-m {1000 * length_km}"
        _, short_s, _ = command(f"{road} --duration-s 0.1")
        _, long_s, mib = command(f"{road} --duration-s {(1 + cycles) / 10}")
        return (long_s - short_s) / cycles, mib

    near_s, _ = cycle(4, 150)
    far_s, mib = cycle(40, 16)
    print(f"{1000 * near_s:.0f} ms a cycle at 4 km, {1000 * far_s:.0f} at 40 ({far_s / near_s:.1f} x), {mib:.0f} MiB")
    print("20,000 vehicles: {:.1f} s a cycle, {:.0f} MiB".format(*cycle(20_000 / 120, 3)))


def one_large_batch(vehicles=3000):
    sinr_db, times_ms = channel(vehicles), []
    with enodeb("--clock", "manual") as (url, _), Client(url) as client:
        for frame in itertools.islice(freeway(vehicles), 23):
            reports = [Report(*vehicle, sinr_db[row]) for row, vehicle in enumerate(frame.vehicles())]
            started_s = time.perf_counter()
            client.report_batch(reports)
            assert len(client.step().grants) == vehicles
            times_ms.append(1000 * (time.perf_counter() - started_s))
    low, middle, high = statistics.quantiles(times_ms[2:])  # The first two warm up.
    print(f"{middle:.0f} ms (quartiles {low:.0f} to {high:.0f})")


def largest_fleet():
    for vehicles in range(2000, 10_001, 500):
        with enodeb() as (url, _):
            if not holds_at(url, vehicles, 10):
                break
