import itertools
import time
from collections import Counter, deque

from enb_scheduler.client import Client, Report
from harness import channel, enodeb, memory_mib


def ten_thousand_together():
    sinr_db = channel(10_000)
    for name, where in {"at one spot": {"position_m": (5, 5)}, "in one cluster": {"clusters": ["a"]}}.items():
        with enodeb("--clock", "manual", "--expiry-cycles", 100) as (url, pid), Client(url) as client:
            empty_mib = memory_mib(pid, "VmHWM")
            client.report_batch(Report(str(row), sinr_db=values, **where) for row, values in enumerate(sinr_db))
            turns = Counter(
                grant.vehicle_id for _ in range(100) for grant in client.step().grants if grant.status == "granted"
            )
            print(
                f"{name}: {len(turns)} served in 100 cycles, each at most {max(turns.values())} x; "
                f"peak {memory_mib(pid, 'VmHWM'):.0f} MiB ({empty_mib:.0f} empty); "
                f"cycle {client.status().cycle_time_ms:.0f} ms"
            )


def endless_coming_and_going(cycles=100_000):
    """Each cycle two vehicles join under fresh names; one is detached later, and one left to expire."""
    sinr_db, recent, conflicts, sizes_mib = channel(2), deque(maxlen=5), 0, []
    with enodeb("--clock", "manual") as (url, pid), Client(url) as client:
        started_s = time.monotonic()
        for cycle in range(1, cycles + 1):
            clusters = [f"cluster-{cycle // 3}", f"cluster-{cycle // 3 + 1}"]
            client.report_batch(
                Report(f"{kind}-{cycle}", clusters, None, sinr_db[row]) for row, kind in enumerate("ab")
            )
            recent.append(f"a-{cycle}")
            if cycle >= recent.maxlen:
                client.detach(recent[0])
            held = [(int(grant.vehicle_id[2:]) // 3, grant.subframe) for grant in client.step().grants]
            conflicts += sum(a[1] == b[1] and abs(a[0] - b[0]) <= 1 for a, b in itertools.combinations(held, 2))
            if cycle % (cycles // 10) == 0:
                sizes_mib.append(memory_mib(pid, "VmRSS"))
    print(
        f"{cycles} cycles in {time.monotonic() - started_s:.0f} s, {conflicts} conflicts; "
        f"{sizes_mib[0]:.1f} MiB after a tenth, {sizes_mib[-1]:.1f} MiB at the end"
    )
