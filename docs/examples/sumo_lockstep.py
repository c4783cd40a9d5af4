"""Live co-simulation: SUMO and the eNodeB's manual clock advance together, 100 ms at a time.

pip install '.[sumo]'
python docs/examples/sumo_lockstep.py [URL of an eNodeB that runs with --clock manual]
"""

import contextlib
import itertools
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import sumo
import traci

from enb_scheduler.client import Client, Report
from enb_scheduler.testing import embedded_enodeb

BIN = Path(sumo.SUMO_HOME, "bin")
STEPS = 600
ROUTES = """<routes>
  <flow id="east" from="left0A0" to="A0right0" end="60" period="1.5" departLane="best" departSpeed="max"/>
  <flow id="north" from="bottom0A0" to="A0top0" end="60" period="2" departLane="best" departSpeed="max"/>
</routes>"""


def start_sumo(folder, step_s):
    """A signalled crossing with arms of 300 m. Put your own `-c city.sumocfg` here."""
    net, routes = folder / "crossing.net.xml", folder / "crossing.rou.xml"
    shape = "--grid --grid.number 1 --grid.attach-length 300 --default.lanenumber 2 --tls.set A0"
    subprocess.run([BIN / "netgenerate", *shape.split(), "-o", net], check=True, stdout=subprocess.DEVNULL)
    routes.write_text(ROUTES)
    traci.start(
        [str(part) for part in (BIN / "sumo", "-n", net, "-r", routes, "--step-length", step_s, "--no-step-log")]
    )


service = contextlib.nullcontext(sys.argv[1]) if sys.argv[1:] else embedded_enodeb(pool="etsi-10mhz")
with service as url, Client(url) as enodeb, tempfile.TemporaryDirectory() as folder:
    config = enodeb.config()
    start_sumo(Path(folder), config.period_ms / 1000)
    granted = conflicts = 0
    for _ in range(STEPS):
        traci.simulationStep()
        for name in traci.simulation.getArrivedIDList():
            enodeb.detach(name)
        at_m = {name: traci.vehicle.getPosition(name) for name in traci.vehicle.getIDList()}
        enodeb.report_batch(Report(name, position_m=position_m) for name, position_m in at_m.items())
        schedule = enodeb.step()

        # Your radio model, or the vehicles' reaction through TraCI, goes here.
        grants = [grant for grant in schedule.grants if grant.status == "granted" and grant.vehicle_id in at_m]
        granted += len(grants)
        conflicts += sum(
            a.subframe == b.subframe and math.dist(at_m[a.vehicle_id], at_m[b.vehicle_id]) <= config.cluster_range_m
            for a, b in itertools.combinations(grants, 2)
        )
    print(f"SUMO at {traci.simulation.getTime():g} s, cycle {schedule.cycle}: {granted} grants, {conflicts} conflicts")
    traci.close()
