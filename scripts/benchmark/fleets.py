"""What users wait for, in the checkout and in the release."""

import json
import os
import statistics
import subprocess
import sys
import time

from harness import channel, enodeb, freeway
from load import holds_at
from release import OURS, RELEASE, module, release_folder

PACKAGES = (RELEASE, OURS)


def command(package, arguments):
    """Its output, its time in s, and its peak memory in MiB, workers included."""
    release_folder()
    started_s = time.perf_counter()
    words = [sys.executable, "-m", package, *arguments.split()]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as running:
        output, (_, status, usage) = running.stdout.read(), os.wait4(running.pid, 0)
    assert status == 0, words
    return output, time.perf_counter() - started_s, usage.ru_maxrss / 1024


def help_page():
    rounds = [[command(package, "--help")[1] for package in PACKAGES] for _ in range(6)][1:]
    ratios = sorted(new / old for old, new in rounds)
    print(
        f"--help: {statistics.median(new for _, new in rounds):.2f} s, "
        f"{ratios[0]:.2f} to {ratios[-1]:.2f} x the release"
    )


def never_late(fleets=(500, 1000, 2000, 2500, 3000, 4000), duration_s=6):
    """Until a fleet does not hold. A cycle is on time or not whether the emulator keeps up with it or not."""
    serving = "--pool etsi-10mhz --algorithm min-interference --share-subframes --message-bytes 190 --mcs 5"
    for vehicles in fleets:
        road = f"--scenario freeway --vehicles {vehicles} --length-m {5 * vehicles} --duration-s {duration_s}"
        with enodeb(*serving.split()) as (url, _):
            run = json.loads(command(OURS, f"emulate --url {url} {road} --json")[0])
        print(
            f"{vehicles} vehicles: {100 * run['on_time_ratio']:.1f}% of {run['service_cycles']} cycles on time, "
            f"{100 * run['loss_ratio']:.2f}% of packets lost, {run['conflicts']} conflicts; "
            f"the emulator kept up with {100 * run['kept_up_ratio']:.0f}%"
        )
        if run["on_time_ratio"] < 0.99:
            break


def keeping_up():
    """The release gets a short run, since it slows its traffic down so far."""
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
        for package, duration_s in zip(PACKAGES, (0.6, 15), strict=True):
            if package == RELEASE and "--share" in serving:
                continue
            release_folder()
            with enodeb(*serving.split(), package=package) as (url, _):
                run = json.loads(command(package, f"emulate --url {url} {driving} --duration-s {duration_s} --json")[0])
            print(
                f"{name}, {package}: kept up with {100 * run['cycles'] / run['service_cycles']:.1f}% of cycles, "
                f"{100 * run['on_time_ratio']:.1f}% on time, {run['conflicts']} conflicts, loss {run.get('loss_ratio')}"
            )


def long_roads():
    """A cycle's time is the difference between a longer and a shorter run, which leaves the start out."""

    def cycle(package, length_km, cycles):
        road = "simulate --scenario freeway --density-per-km 120 --pool etsi-10mhz --warmup-s 0"
        road += f" --length-m {1000 * length_km}"
        (_, short_s, _), (_, long_s, mib) = (
            command(package, f"{road} --duration-s {each / 10}") for each in (1, 1 + cycles)
        )
        return (long_s - short_s) / cycles, mib

    for package, cycles in zip(PACKAGES, (3, 16), strict=True):
        (near_s, _), (far_s, mib) = cycle(package, 4, 150), cycle(package, 40, cycles)
        print(
            f"{package}: {1000 * near_s:.0f} ms a cycle at 4 km, "
            f"{1000 * far_s:.0f} at 40 ({far_s / near_s:.1f} x), {mib:.0f} MiB"
        )
    print("20,000 vehicles: {:.1f} s a cycle, {:.0f} MiB".format(*cycle(OURS, 20_000 / 120, 3)))


def one_large_batch(vehicles=3000):
    apis, sinr_db = [module(package, ".client") for package in PACKAGES], channel(vehicles)
    with enodeb("--clock", "manual", package=RELEASE) as (old_url, _), enodeb("--clock", "manual") as (new_url, _):
        clients, rounds = [api.Client(url) for api, url in zip(apis, (old_url, new_url), strict=True)], []
        for frame, _ in zip(freeway(vehicles), range(23), strict=False):
            rounds.append([])
            for api, client in zip(apis, clients, strict=True):
                reports = [api.Report(*vehicle, sinr_db[row]) for row, vehicle in enumerate(frame.vehicles())]
                started_s = time.perf_counter()
                client.report_batch(reports)
                assert len(client.step().grants) == vehicles
                rounds[-1].append(1000 * (time.perf_counter() - started_s))
    low, middle, high = statistics.quantiles(new / old for old, new in rounds[2:])
    print(
        f"{statistics.median(new for _, new in rounds):.0f} ms, "
        f"{middle:.2f} x the release (quartiles {low:.2f} to {high:.2f})"
    )


def largest_fleet():
    for package in PACKAGES:
        print(package)
        for vehicles in range(2000, 10_001, 500):
            api = module(package, ".client")
            with enodeb(package=package) as (url, _):
                if not holds_at(url, vehicles, 10, api):
                    break
